package soak

import (
	"cmp"
	"slices"
	"time"

	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	// patience is how long a caller waits for an answer. One whom no PSAP will answer stops sooner, to save time,
	// but not before the hunt has been to them all.
	patience      = 20 * time.Second
	shortPatience = 2*ringTimeout + time.Second
)

// caller is a handset that places one call.
type caller struct {
	party
	way    *way
	invite *sipmsg.Message
	heard  bool
	// gaveUp is when it stopped waiting. cancel may have to follow later (RFC 3261 §9.1).
	gaveUp         time.Time
	cancel         *sipmsg.Message
	cancelAnswered bool
	// final is the first final response, and finished when it came.
	final    *sipmsg.Message
	finished time.Time
	// leave is called when the caller no longer waits or talks, perhaps more than once.
	leave func()
}

// place dials a URI through a proxy.
func (c *call) place(uri string, proxy *way, leave func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.started = time.Now()
	u := &caller{party: party{call: c, name: "caller", losses: c.losses}, way: proxy, leave: leave}
	c.caller, c.callees = u, map[string]*callee{}
	content := c.offer()
	u.invite = compose("INVITE "+uri+" SIP/2.0", slices.Concat([]string{
		"Via: SIP/2.0/UDP " + proxy.address + ";rport;branch=z9hG4bK" + c.token("branch"), "Max-Forwards: 70",
		"From: <sip:" + c.token("user") + "@ims.example.net>;tag=" + c.token("tag"), "To: <" + uri + ">",
		"Call-ID: " + c.token("call"), "CSeq: 1 INVITE", "Contact: <sip:" + c.token("user") + "@" + proxy.address + ">",
		"Content-Type: " + content.Type,
	}, content.Headers, c.claims()), content.Body)
	u.repeat(u.invite, proxy, func() bool { return u.heard })
	wait := patience
	if c.prospect(c.roles) == unanswered {
		wait = shortPatience
	}
	c.after(cmp.Or(c.givesUp, wait), u.giveUp)
}

func (u *caller) giveUp() {
	if u.final == nil {
		u.gaveUp = time.Now()
		u.sendCancel()
		u.leave()
	}
}

func (u *caller) sendCancel() {
	if u.heard && u.cancel == nil && u.final == nil && !u.gaveUp.IsZero() {
		u.cancel = u.hopByHop("CANCEL", u.invite.Get("To"))
		u.repeat(u.cancel, u.way, func() bool { return u.cancelAnswered })
	}
}

func (u *caller) hopByHop(method, to string) *sipmsg.Message {
	return compose(method+" "+u.invite.URI+" SIP/2.0", []string{
		"Via: " + u.invite.Get("Via"), "Max-Forwards: 70", "From: " + u.invite.Get("From"), "To: " + to,
		"Call-ID: " + u.token("call"), "CSeq: 1 " + method,
	}, "")
}

func (u *caller) take(m *sipmsg.Message, from *way) {
	if !u.passes("gets", m, from) {
		return
	}
	switch _, method := m.CSeq(); {
	case m.Method == "BYE":
		u.takeBye(m, from)
	case method == "BYE":
		u.takeByeAnswer(m)
	case u.cancel != nil && answersTo(m, u.cancel):
		u.cancelAnswered = true
	case !m.IsRequest() && answersTo(m, u.invite):
		u.takeResponse(m)
	default:
		u.complain(altered, "the caller got what belongs to none of its transactions:\n%s", m.Bytes())
	}
	if u.final != nil && !slices.ContainsFunc(u.dialogs, func(d *dialog) bool { return !d.ended() }) {
		u.leave()
	}
}

func (u *caller) takeResponse(m *sipmsg.Message) {
	if u.heard = true; m.Status < 200 {
		u.sendCancel()
		return
	}
	if u.final == nil {
		u.final, u.finished = m, time.Now()
	}
	if m.Status >= 300 {
		u.send(u.hopByHop("ACK", m.Get("To")), u.way)
		return
	}
	d := u.dialogOf(m, "To", "From")
	if d != nil {
		u.send(u.request(d, "ACK", 1), u.way)
		return
	}
	u.checkAnswer(m)
	d = &dialog{
		way: u.way, local: u.invite.Get("From"), remote: m.Get("To"), target: sipmsg.ParseAddress(m.Get("Contact")).URI,
		route: m.List("Record-Route"), more: u.claims(), cseq: 1,
	}
	slices.Reverse(d.route)
	u.dialogs = append(u.dialogs, d)
	u.send(u.request(d, "ACK", 1), u.way)
	switch {
	case m != u.final || !u.gaveUp.IsZero(): // RFC 3261 §13.2.2.4
		u.hangUp(d)
	case u.ender != byCallee:
		u.after(u.hold, func() { u.hangUp(d) })
	}
}

// talked tells that the call was answered while the caller still waited. Its dialog is then the first.
func (u *caller) talked() bool { return u.final != nil && u.final.Status < 300 && u.gaveUp.IsZero() }

// failed tells that the caller got a failure while it still waited.
func (u *caller) failed() bool { return u.final != nil && u.final.Status >= 300 && u.gaveUp.IsZero() }
