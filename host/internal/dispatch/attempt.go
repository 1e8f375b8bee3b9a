package dispatch

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/hunt"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// Attempt is one request to one server, as it stands now.
type Attempt struct {
	// Index is that of its target in the verdict, which has the Destination, the NextHop and the Mark.
	Index                      int
	Destination, NextHop, Mark string
	Server                     Server
	// Connect is how long a connection may take, and Silence how long a response.
	Connect, Silence time.Duration

	Form    hunt.Form
	Repeats int
	Sent    time.Duration
	Status  int
	Result  hunt.Result
	Rang    bool

	leg *leg
}

// Attempt returns the one that an action names.
func (p *Pursuit) Attempt(index int) Attempt {
	made := p.hunt.Attempts()[index]
	l := p.legs[made.Target]
	a := Attempt{
		Index: made.Target, Destination: l.Destination, NextHop: l.NextHop, Mark: l.Dialog, Silence: l.waits.Silence,
		Form: made.Form, Repeats: made.Repeats, Sent: made.Sent, Status: made.Status, Result: made.Result, Rang: made.Rang, leg: l,
	}
	if made.Server != hunt.None {
		a.Server, a.Connect = l.servers[made.Server], l.connect[made.Server]
	}
	return a
}

// Request returns a copy of the attempt's request, in its form. The carrier adds Form.Raise to its CSeq.
func (p *Pursuit) Request(a Attempt) *sipmsg.Message {
	form := a.leg.full
	if a.Form.Plain {
		form = a.leg.plain
	}
	m := form().Clone()
	if a.Form.Interval > 0 {
		setInterval(m, a.Form.Interval)
	}
	if a.Server.Downgraded {
		dropTLS(m)
	}
	for _, c := range p.answered(a) {
		c.answer(m, p.peer(a), c.count)
	}
	return m
}

// Plain returns what makes the request of a first attempt in its plain form, or nil if it has none.
// That may be called from any goroutine.
func (p *Pursuit) Plain(a Attempt) func() *sipmsg.Message {
	return func() *sipmsg.Message {
		if a.Form.Plain = true; a.leg.plain() == nil {
			return nil
		}
		return p.Request(a)
	}
}

// answered is a challenge, and how many requests have answered it.
type answered struct {
	challenge
	count int
}

// answered returns the latest challenge of each realm among the attempts that this one repeats.
func (p *Pursuit) answered(a Attempt) (list []answered) {
	for count := 1; a.Repeats != hunt.None; count++ {
		before := p.Attempt(a.Repeats)
		if before.Form.Challenges < a.Form.Challenges {
			if c, _ := challengeIn(p.failures[a.Repeats]); !slices.ContainsFunc(list, func(later answered) bool { return later.sameRealm(c) }) {
				list = append(list, answered{c, count})
			}
		}
		a = before
	}
	return list
}

// Failure returns the response that refused an attempt, or nil if it had none.
func (p *Pursuit) Failure(attempt int) *sipmsg.Message { return p.failures[attempt] }

// OwnFailure returns what the carrier answers by itself when a hunt fails with this attempt. The status is 0 if the
// attempt's Failure is to be relayed.
func (p *Pursuit) OwnFailure(attempt int) (status int, reason string) {
	switch a := p.Attempt(attempt); {
	case a.Result == hunt.Silent:
		return 408, "Request Timeout"
	case p.Failure(attempt) == nil:
		return 500, "Next Hop Unreachable"
	case a.Status == 503: // it would put the proxy out of use (RFC 3261 §16.7 step 6)
		return 500, "Server Internal Error"
	}
	return 0, ""
}

// Report tells the host how the hunt went. The cause is empty if a target answered.
func (p *Pursuit) Report(cause calls.Cause) *Report {
	report := &Report{Cause: cause, Attempts: make([]calls.Attempt, len(p.hunt.Attempts()))}
	for i := range report.Attempts {
		a, line := p.Attempt(i), &report.Attempts[i]
		*line = calls.Attempt{Target: a.Destination, Status: a.Status, Result: a.Result, AfterMillis: a.Sent.Milliseconds()}
		if a.Server.Transport != "" {
			line.Server = strings.ToLower(cmp.Or(p.transports[i], a.Server.Transport)) + ":" + a.Server.HostPort()
		}
		note := func(holds bool, word string) {
			if holds {
				line.Form = append(line.Form, word)
			}
		}
		note(a.Form.Plain, "plain")
		note(a.Form.Interval > 0, "session_expires="+strconv.Itoa(a.Form.Interval))
		note(a.Form.Challenges > 0, "credentials")
		note(a.Server.Downgraded, "without_tls")
		if a.Result == hunt.Answered {
			report.Interval = a.Form.Interval
		}
	}
	return report
}
