package soak

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// callee is one desk's part in a call.
type callee struct {
	party
	role
	legs []*leg
}

// leg is an INVITE's server transaction.
type leg struct {
	invite  *sipmsg.Message
	from    *way
	tag     string
	arrived time.Time
	// response is the latest, if there was any. dialog is set with a 2xx.
	response *sipmsg.Message
	acked    bool
	dialog   *dialog
}

func (l *leg) isFinal() bool { return l.response != nil && l.response.Status >= 200 }

// deskOf reads the desk from Route, or from the Request-URI, or from the tag that the desk has given the dialog.
func deskOf(m *sipmsg.Message) string {
	tag := m.Tag("From")
	if m.IsRequest() {
		tag = m.Tag("To")
	}
	if tag != "" {
		return deskIn(tag)
	}
	return sipmsg.ParseURI(cmp.Or(sipmsg.ParseAddress(m.Get("Route")).URI, m.URI)).User
}

func deskIn(tag string) string {
	desk, _, _ := strings.Cut(tag, ".")
	return desk
}

// reach takes a message that has come to a station of desks.
func (c *call) reach(m *sipmsg.Message, from *way) {
	c.arrived()
	desk := deskOf(m)
	at := slices.IndexFunc(c.roles, func(r role) bool { return r.desk == desk })
	if at < 0 {
		c.complain(misrouted, "desk %q got:\n%s", desk, m.Bytes())
		return
	}
	p := c.callees[desk]
	if p == nil {
		p = &callee{party: party{call: c, name: desk, losses: c.roles[at].losses}, role: c.roles[at]}
		c.callees[desk] = p
	}
	if c.checkAtDesk(m, desk); !p.passes("gets", m, from) {
		return
	}
	switch m.Method {
	case "INVITE":
		p.takeInvite(m, from)
	case "CANCEL":
		p.takeCancel(m, from)
	case "ACK":
		p.takeAck(m)
	case "BYE":
		p.takeBye(m, from)
	default:
		p.takeByeAnswer(m)
	}
}

func (p *callee) legOf(m *sipmsg.Message) *leg {
	for _, l := range p.legs {
		if branchOf(l.invite) == branchOf(m) {
			return l
		}
	}
	return nil
}

// isMerged tells whether the station has had this CSeq by another branch, at any of its desks (RFC 3261 §8.2.2.2).
func (p *callee) isMerged(m *sipmsg.Message, at *agent) bool {
	for _, other := range p.callees {
		if slices.ContainsFunc(other.legs, func(l *leg) bool {
			return l.from.agent == at && other.manner != silent && l.invite.Get("CSeq") == m.Get("CSeq")
		}) {
			return true
		}
	}
	return false
}

func (p *callee) takeInvite(m *sipmsg.Message, from *way) {
	if l := p.legOf(m); l != nil {
		if l.response != nil && l.dialog == nil {
			p.send(l.response, from)
		}
		return
	}
	merged := p.isMerged(m, from.agent)
	l := &leg{invite: m, from: from, tag: fmt.Sprint(p.desk, ".", p.token("tag"), ".", len(p.legs)), arrived: time.Now()}
	p.legs = append(p.legs, l)
	final := 200
	switch {
	case p.manner == silent:
		return
	case merged:
		p.respond(l, 482)
	case p.manner == busy, p.manner == picky && strings.HasPrefix(m.Get("Content-Type"), "multipart/"):
		p.respond(l, p.refusal)
	case p.manner == stalls:
		p.respond(l, 100)
		return
	case p.manner == rings:
		p.respond(l, 180)
		return
	case p.manner == declines:
		final = p.refusal
		p.respond(l, 180)
	case p.manner == queues:
		p.respond(l, 182)
	case p.manner != late:
		p.respond(l, 180)
	}
	p.after(p.delay, func() { p.respond(l, final) })
}

// respond does nothing after a final response.
func (p *callee) respond(l *leg, status int) {
	if l.isFinal() {
		return
	}
	response := reply(l.invite, status, "By Lot", l.tag)
	if l.response = response; status > 100 && status < 300 {
		for _, entry := range l.invite.Values("Record-Route") {
			response.Add("Record-Route", entry)
		}
		response.Add("Contact", "<sip:"+p.desk+"@"+l.from.address+">")
	}
	if status < 200 {
		p.send(response, l.from)
		return
	}
	if status == 200 {
		response.SetBody("application/sdp", []byte(p.sdp(l.tag)))
		l.dialog = &dialog{
			local: response.Get("To"), remote: l.invite.Get("From"), target: sipmsg.ParseAddress(l.invite.Get("Contact")).URI,
			route: l.invite.List("Record-Route"),
		}
		l.dialog.way = l.from.toward(cmp.Or(sipmsg.ParseAddress(l.invite.Get("Record-Route")).URI, l.dialog.target))
		l.dialog.remoteCSeq, _ = l.invite.CSeq()
		p.dialogs = append(p.dialogs, l.dialog)
	}
	p.repeat(response, l.from, func() bool { return l.acked })
}

func (p *callee) takeCancel(m *sipmsg.Message, from *way) {
	switch l := p.legOf(m); {
	case p.manner == silent:
	case l == nil:
		p.send(reply(m, 481, noSuchCall, p.desk), from)
	default:
		p.send(reply(m, 200, "OK", l.tag), from)
		p.respond(l, 487)
	}
}

func (p *callee) takeAck(m *sipmsg.Message) {
	at := slices.IndexFunc(p.legs, func(l *leg) bool { return l.tag == m.Tag("To") && l.isFinal() })
	if at < 0 {
		p.complain(altered, "%s got an ACK to no response of its own:\n%s", p.desk, m.Bytes())
		return
	}
	l := p.legs[at]
	got, _ := m.CSeq()
	if want, _ := l.invite.CSeq(); got != want || l.dialog == nil && p.legOf(m) != l {
		p.complain(altered, "%s got an ACK that does not match its INVITE:\n%s", p.desk, m.Bytes())
		return
	}
	if !l.acked && l.dialog != nil && p.ender != byCaller {
		p.after(p.hold, func() { p.hangUp(l.dialog) })
	}
	l.acked = true
}
