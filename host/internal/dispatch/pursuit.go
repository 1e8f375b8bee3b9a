package dispatch

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mayday/mayday/host/internal/hunt"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// ordinarySize is the largest request from which we learn that a PSAP is silent, or wants the plain form.
const ordinarySize = 4096

// recovery is how long after a fault a plugin may still be on its way back. A frozen one takes 2 s to be replaced.
const recovery = 4 * time.Second

// Pursuit is the hunt for one request, on the clock and in terms of SIP messages. It is not safe for concurrent
// use, but for Resolve and Reconsider. Its actions are the hunt's, less Overdue and most of Locate, which it sees to by itself.
type Pursuit struct {
	Options
	request *sipmsg.Message
	legs    []*leg
	hunt    *hunt.Hunt
	// listed is when the latest targets were.
	began, listed time.Time
	// failures has the response that refused each attempt.
	failures map[int]*sipmsg.Message
	// transports has each attempt's that is not its server's, as a large request goes by TCP (RFC 3261 §18.1.1).
	transports map[int]string
}

// Options says what a pursuit can draw on.
type Options struct {
	// Network may be nil. Each target then has the one server that its URI names, and only the verdict's waits.
	Network *Network
	// ResolvesNames tells that the carrier has a resolver of its own, for a name that the network cannot find.
	ResolvesNames bool
	// KeepsCSeq tells that the carrier cannot raise it, and so cannot answer a challenge.
	KeepsCSeq bool
	// Hint is that of the server that has the dialog, which is then tried first.
	Hint string
	// Rest and Peer are those of the request's link.
	Rest Rest
	Peer config.Peer
}

// Pursue begins with the request as it arrived, and at least one target that has a next hop.
func Pursue(request *sipmsg.Message, targets []verdict.Target, options Options) (*Pursuit, []hunt.Action) {
	p := &Pursuit{Options: options, request: request, began: time.Now()}
	var actions []hunt.Action
	p.hunt, actions = hunt.Start(p.list(targets), options.Rest != nil)
	return p, p.carryOut(actions)
}

func (p *Pursuit) list(targets []verdict.Target) []hunt.Target {
	p.listed = time.Now()
	waits := make([]hunt.Target, len(targets))
	for i, target := range targets {
		l := newLeg(p.request, target, i == len(targets)-1, p.settings())
		if p.legs, waits[i] = append(p.legs, l), l.waits; p.Network != nil && target.Destination != "" {
			p.Network.learnt.Add(l.way(), p.listed)
		}
	}
	return waits
}

// Reconsider is the slow part of the action of that name.
func (p *Pursuit) Reconsider(ctx context.Context) []verdict.Target {
	return p.Rest(ctx, p.began.Add(recovery))
}

// Extend takes the result of Reconsider.
func (p *Pursuit) Extend(targets []verdict.Target) []hunt.Action {
	return p.carryOut(p.hunt.Extend(p.now(), p.list(targets)))
}

func (p *Pursuit) settings() *settings {
	if p.Network == nil {
		return nil
	}
	return p.Network.settings.Load()
}

func (p *Pursuit) now() time.Duration { return time.Since(p.began) }

// Over tells that the caller has a final response, or has gone.
func (p *Pursuit) Over() bool { return p.hunt.Over() }

// Due returns how long from now Tick must be called, if at all.
func (p *Pursuit) Due() (wait time.Duration, due bool) {
	at := p.hunt.Due()
	return at - p.now(), at < hunt.Never
}

// Tick is the timer that Due asks for.
func (p *Pursuit) Tick() []hunt.Action { return p.carryOut(p.hunt.Tick(p.now())) }

// Abandon ends the hunt for a caller who has cancelled or gone.
func (p *Pursuit) Abandon() []hunt.Action { return p.hunt.Abandon() }

// Resolve is the slow part of the action Locate. All of a request's names together get one answer_timeout.
func (p *Pursuit) Resolve(target int) []Server {
	ctx, cancel := context.WithDeadline(context.Background(), p.listed.Add(p.settings().Routing.AnswerTimeout))
	defer cancel()
	for _, later := range p.legs[target+1:] {
		p.Network.known(later.way()) // which starts the look-up
	}
	return p.Network.resolve(ctx, p.legs[target].way())
}

// Located takes the result of Resolve.
func (p *Pursuit) Located(target int, servers []Server) []hunt.Action {
	return p.carryOut(p.locate(target, servers))
}

func (p *Pursuit) locate(target int, servers []Server) []hunt.Action {
	l := p.legs[target]
	wait := l.waits.Silence
	if literal := Literal(l.NextHop); len(servers) == 0 && p.ResolvesNames && literal.Domain != "" {
		if servers = []Server{literal}; p.Network != nil {
			wait = max(wait-time.Since(p.listed), 0) // the name has had the rest
		}
	}
	return p.hunt.Located(p.now(), target, l.arrange(p.Network, Prefer(servers, p.Hint), wait))
}

// HeardOver notes, for the report, the transport by which an attempt's response came.
func (p *Pursuit) HeardOver(attempt int, transport string) {
	if transport == p.Attempt(attempt).Server.Transport {
		return
	}
	if p.transports == nil {
		p.transports = map[int]string{}
	}
	p.transports[attempt] = transport
}

// Received takes a response to an attempt, also after the hunt is over.
func (p *Pursuit) Received(attempt int, response *sipmsg.Message) []hunt.Action {
	a := p.Attempt(attempt)
	if p.watches(a) {
		p.Network.health.Heard(time.Now(), a.Destination, a.Server.Server, response.Status)
		p.learnForm(a, response.Status)
	}
	r := hunt.Response{Status: response.Status}
	if r.Status >= 300 && a.Result == "" {
		if p.failures == nil {
			p.failures = map[int]*sipmsg.Message{}
		}
		p.failures[attempt] = response
		r = p.readFailure(a, response)
	}
	return p.carryOut(p.hunt.Received(p.now(), attempt, r))
}

// Lost takes an attempt that could not be sent, or whose transaction has timed out.
func (p *Pursuit) Lost(attempt int, result hunt.Result) []hunt.Action {
	if a := p.Attempt(attempt); result == hunt.Unreachable && a.Result == "" && p.watches(a) {
		p.Network.health.Unreachable(time.Now(), a.Destination, a.Server.Server)
	}
	return p.carryOut(p.hunt.Lost(p.now(), attempt, result))
}

func (p *Pursuit) watches(a Attempt) bool { return p.Network != nil && a.Destination != "" }

func (p *Pursuit) carryOut(actions []hunt.Action) (left []hunt.Action) {
	for ; len(actions) > 0; actions = actions[1:] {
		switch action := actions[0]; action.Kind {
		case hunt.Overdue:
			// A large request may have been lost as fragments, which must not send other callers elsewhere.
			if a := p.Attempt(action.Index); p.watches(a) && (a.Status != 0 || len(p.request.Bytes()) <= ordinarySize) {
				p.Network.health.Missed(time.Now(), p.began.Add(a.Sent), a.Destination, a.Server.Server, a.Status == 100)
			}
		case hunt.Locate:
			servers, settled := []Server(nil), true
			if p.Network != nil {
				servers, settled = p.Network.known(p.legs[action.Index].way())
			}
			if settled {
				actions = append(actions, p.locate(action.Index, servers)...)
			} else {
				left = append(left, action)
			}
		default:
			left = append(left, action)
		}
	}
	return left
}

func (p *Pursuit) readFailure(a Attempt, response *sipmsg.Message) hunt.Response {
	l := p.legs[a.Index]
	r := hunt.Response{Status: response.Status, HasPlain: l.plain() != nil, Acknowledges: acknowledgesData(p.request, response)}
	switch r.Status {
	case 422:
		if l.full().Get("Session-Expires") != p.request.Get("Session-Expires") {
			text, _ := sipmsg.CutParams(response.Get("Min-SE"))
			seconds, _ := strconv.ParseUint(text, 10, 31) // 0 if it is malformed
			r.MinSE = int(seconds)
		}
	case 482:
		r.MayBeMerged = !p.KeepsCSeq && a.Destination != ""
	case 401, 407:
		// A realm that asks again has refused the password, unless it is only the nonce that is stale.
		c, found := challengeIn(response)
		r.Answerable = found && !p.KeepsCSeq && p.peer(a).Username != "" && (c.Stale || !slices.ContainsFunc(p.answered(a), func(earlier answered) bool {
			return earlier.sameRealm(c)
		}))
	}
	return r
}

func (p *Pursuit) peer(a Attempt) config.Peer {
	if !p.watches(a) {
		return p.Peer
	}
	return p.settings().Routing.Peer(a.Destination, a.NextHop)
}

// learnForm remembers a PSAP that answers the plain form after refusing the full one. One that rang first could
// read it. And we learn only from an ordinary request, so that no caller's odd body costs the others their location.
func (p *Pursuit) learnForm(a Attempt, status int) {
	if a.Repeats == hunt.None || status/100 != 2 {
		return
	}
	switch before := p.Attempt(a.Repeats); {
	case before.Form.Plain && !a.Form.Plain:
		p.Network.wantsPlain.Delete(a.Destination)
	case a.Form.Plain && !before.Form.Plain && !before.Rang && len(p.request.Bytes()) <= ordinarySize &&
		!strings.HasPrefix(strings.ToLower(p.request.Get("Content-Type")), "multipart/"):
		p.Network.rememberPlain(a.Destination, before.Status)
	case a.Form.Plain == before.Form.Plain:
		p.learnForm(before, status)
	}
}
