package soak

import (
	"fmt"
	"hash/crc32"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// SIP's timers (RFC 3261 §17).
const (
	t1             = 500 * time.Millisecond
	t2             = 4 * time.Second
	transactionEnd = 64 * t1
)

const clock = "15:04:05.000"

// call is one call as all its ends have seen it. They share a lock and a diary, and learn nothing from each other
// but by SIP.
type call struct {
	lot
	number int
	// arrived is called whenever a desk gets a message.
	arrived func()

	mu      sync.Mutex
	started time.Time
	caller  *caller
	callees map[string]*callee
	diary   []entry
	faults  []fault
	// unlocated tells that the east, once offeredEast, lacked the position of the cell, which takes a failed plugin.
	unlocated, offeredEast bool
}

type entry struct {
	at             time.Duration
	who, did, what string
	lost           bool
}

// fault is something that must not happen. Its kind is what the judge counts.
type fault struct{ kind, detail string }

// The kinds of fault.
const (
	lost      = "lost"
	mixed     = "carried another call's data"
	leaked    = "leaked"
	altered   = "altered"
	misrouted = "misrouted"
	misled    = "got the wrong failure, or none"
	dangling  = "left an end waiting"
	cutOff    = "cut off"
	misfiled  = "recorded wrongly"
)

func (c *call) complain(kind, format string, args ...any) {
	c.faults = append(c.faults, fault{kind, fmt.Sprintf(format, args...)})
}

func (c *call) after(wait time.Duration, do func()) {
	time.AfterFunc(wait, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		do()
	})
}

func (c *call) story() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s at %s: %v\n", c.token("call"), c.started.UTC().Format(clock), c.lot)
	for _, e := range c.diary {
		fmt.Fprintf(&text, "%8v  %-8s %-6s %s\n", e.at.Round(time.Millisecond), e.who, e.did, e.what)
	}
	return text.String()
}

// party is what the caller and each desk have in common: a lossy link, transactions and dialogs.
type party struct {
	*call
	name    string
	losses  int
	copies  map[string]int
	dialogs []*dialog
}

func label(m *sipmsg.Message) string {
	cseq, method := m.CSeq()
	if m.IsRequest() {
		return fmt.Sprint(m.Method, " ", cseq)
	}
	return fmt.Sprint(m.Status, " to ", method, " ", cseq)
}

// passes notes a message, and tells whether it gets through. The first few copies of a kind are the ones lost.
func (p *party) passes(did string, m *sipmsg.Message, w *way) bool {
	what, passes := label(m), true
	if kind := did + strings.TrimRight(what, "0123456789"); p.losses > 0 && !w.tcp {
		if p.copies == nil {
			p.copies = map[string]int{}
		}
		p.copies[kind]++
		dice := crc32.ChecksumIEEE(fmt.Append(nil, *seed, p.number, p.name, kind)) % 6
		lost := min([]int{0, 0, 0, 1, 1, 2}[dice], p.losses)
		if m.Status/100 == 1 { // with two INVITEs lost as well, the fourth gets a response
			lost = min(lost, 1)
		}
		passes = p.copies[kind] > lost
	}
	if what += ", " + w.transport() + " " + w.to.String(); !passes {
		what += ", lost"
	}
	p.diary = append(p.diary, entry{time.Since(p.started), p.name, did, what, !passes})
	return passes
}

func (p *party) send(m *sipmsg.Message, w *way) {
	if p.passes("sends", m, w) {
		w.send(m.Bytes())
	}
}

// repeat sends a message until it has done its job or its transaction is over. Only a 2xx to an INVITE is repeated
// on a sound stream too (RFC 3261 §13.3.1.4).
func (p *party) repeat(m *sipmsg.Message, w *way, done func() bool) {
	p.send(m, w)
	end, wait := time.Now().Add(transactionEnd), t1
	var again func()
	again = func() {
		if done() || time.Now().After(end) {
			return
		}
		if !w.reliable() || m.Status/100 == 2 {
			p.send(m, w)
		}
		if wait *= 2; m.Method != "INVITE" {
			wait = min(wait, t2)
		}
		p.after(wait, again)
	}
	p.after(wait, again)
}

// compose makes a message of a start line and headers.
func compose(start string, headers []string, body string) *sipmsg.Message {
	m, err := sipmsg.Parse(fmt.Appendf(nil, "%s\r\n%s\r\nContent-Length: %d\r\n\r\n%s", start, strings.Join(headers, "\r\n"), len(body), body))
	if err != nil {
		panic(err)
	}
	return m
}

func reply(request *sipmsg.Message, status int, reason, tag string) *sipmsg.Message {
	response := request.Reply(status, reason, tag)
	response.Add("Content-Length", "0")
	return response
}

// noSuchCall tells an end's own 481 from one of the network's.
const noSuchCall = "Unknown To This End"

// dialog is one end's view of it (RFC 3261 §12).
type dialog struct {
	way *way
	// local and remote are From and To, and more has the further headers of each request.
	local, remote, target string
	route, more           []string
	// cseq is that of this end's INVITE, if any, and remoteCSeq that of the other's latest request.
	cseq, remoteCSeq uint32

	// bye is this end's, and byeAnswer its final response. theirBye is the other's.
	bye, byeAnswer, theirBye *sipmsg.Message
}

func tagOf(address string) string { return sipmsg.ParseAddress(address).Params.Get("tag") }

func (d *dialog) ended() bool { return d.byeAnswer != nil || d.bye == nil && d.theirBye != nil }

func (p *party) request(d *dialog, method string, cseq uint32) *sipmsg.Message {
	branch := fmt.Sprint("z9hG4bK", p.token("branch"), ".", p.name, method, slices.Index(p.dialogs, d))
	headers := append([]string{
		"Via: SIP/2.0/" + d.way.transport() + " " + d.way.address + ";rport;branch=" + branch, "Max-Forwards: 70",
		"From: " + d.local, "To: " + d.remote, "Call-ID: " + p.token("call"), "CSeq: " + strconv.Itoa(int(cseq)) + " " + method,
	}, d.more...)
	for _, entry := range d.route {
		headers = append(headers, "Route: "+entry)
	}
	return compose(method+" "+d.target+" SIP/2.0", headers, "")
}

func (p *party) hangUp(d *dialog) {
	if d.bye == nil && d.theirBye == nil {
		d.bye = p.request(d, "BYE", d.cseq+1)
		p.repeat(d.bye, d.way, func() bool { return d.byeAnswer != nil })
	}
}

// dialogOf finds a message's dialog by the header that names the other end.
func (p *party) dialogOf(m *sipmsg.Message, remote, local string) *dialog {
	for _, d := range p.dialogs {
		if tagOf(d.remote) == m.Tag(remote) && tagOf(d.local) == m.Tag(local) {
			return d
		}
	}
	return nil
}

func (p *party) takeBye(m *sipmsg.Message, from *way) {
	d := p.dialogOf(m, "From", "To")
	cseq, _ := m.CSeq()
	if d == nil || d.theirBye == nil && d.ended() {
		p.send(reply(m, 481, noSuchCall, ""), from)
		return
	}
	if d.theirBye == nil {
		if d.theirBye = m; cseq <= d.remoteCSeq {
			p.complain(altered, "%s got a BYE with CSeq %d after %d", p.name, cseq, d.remoteCSeq)
		}
	}
	p.send(reply(m, 200, "OK", ""), from)
}

func (p *party) takeByeAnswer(m *sipmsg.Message) {
	d := p.dialogOf(m, "To", "From")
	switch {
	case d == nil || d.bye == nil || !answersTo(m, d.bye):
		p.complain(altered, "%s got a response to a BYE that it did not send:\n%s", p.name, m.Bytes())
	case m.Status >= 200 && d.byeAnswer == nil:
		d.byeAnswer = m
	}
}

func answersTo(response, request *sipmsg.Message) bool {
	return branchOf(response) == branchOf(request) && len(response.List("Via")) == 1 && response.Get("CSeq") == request.Get("CSeq")
}
