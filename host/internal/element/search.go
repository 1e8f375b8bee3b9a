package element

import (
	"cmp"
	"context"
	"crypto/rand"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/host/internal/hunt"
	"github.com/mayday/mayday/host/internal/workers"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// search drives the hunt for one request. It is RFC 3261's response context. One goroutine owns it, and all
// others post their events to that one.
type search struct {
	*Exchange
	id       string
	pursuit  *dispatch.Pursuit
	branches map[int]*branch
	events   chan func()
	done     chan struct{}
	// running counts the goroutines that will still post an event.
	running int
	// sources has the response that refused each attempt, as sipgo has it.
	sources map[int]*sip.Response
	// failed tells that the caller has been sent a failure.
	failed bool
	// wanted ends when the caller cancels.
	wanted context.Context
}

// received is a response in both forms.
type received struct {
	*sipmsg.Message
	source *sip.Response
}

// search returns when the caller has a final response and every branch has ended.
func (x *Exchange) search(message *sipmsg.Message, targets []verdict.Target) {
	s := &search{
		Exchange: x, id: x.e.boot + rand.Text()[:16] + x.serviceDigest(), branches: map[int]*branch{}, sources: map[int]*sip.Response{},
		events: make(chan func()), done: make(chan struct{}),
	}
	callerGone, hangUp := context.WithCancel(context.Background())
	defer hangUp()
	s.wanted = callerGone
	// sipgo answers a CANCEL and its INVITE by itself.
	if x.Request.IsInvite() && !x.OnCancel(func(*sip.Request) { hangUp() }) && !x.detached.Load() {
		x.ownFailure(sip.StatusRequestTerminated, "Request Terminated", cmp.Or(targets[0].Dialog, x.Mark), &dispatch.Report{Cause: calls.Cancelled})
		return
	}
	x.SayTrying()
	if targets[0].Dialog != "" {
		x.e.searches.Store(s.id, s)
		defer x.e.searches.Delete(s.id)
	}
	var first []hunt.Action
	s.pursuit, first = dispatch.Pursue(message, targets, dispatch.Options{
		Network: x.e.network.Load(), ResolvesNames: x.e.Dial == nil, Hint: x.serverHint(), Rest: x.Link.Rest, Peer: x.Link.Peer,
	})
	s.carryOut(first, received{})
	s.loop(callerGone, cmp.Or(targets[0].Dialog, x.Mark))
	if close(s.done); s.failed {
		x.awaitAck()
	}
}

func (s *search) loop(callerGone context.Context, mark string) {
	timer := time.NewTimer(hunt.Never)
	defer timer.Stop()
	cancelled, over, stopped := callerGone.Done(), s.Done(), s.e.stopped
	// A branch that was given up stays until its transaction ends, as it may yet ring or answer.
	for s.running > 0 || !s.pursuit.Over() {
		if wait, due := s.pursuit.Due(); due {
			timer.Reset(wait)
		}
		event := func() {}
		select {
		case event = <-s.events:
		case <-timer.C:
			event = func() { s.carryOut(s.pursuit.Tick(), received{}) }
		case <-cancelled:
			cancelled = nil
		case <-over:
			if over = nil; !s.detached.Load() {
				s.abandon(mark, calls.Cancelled)
			}
		case <-stopped:
			stopped = nil
			s.abandon(mark, calls.Stopped)
		}
		if callerGone.Err() != nil { // before the event, so that nothing further is tried
			s.abandon(mark, calls.Cancelled)
		}
		event()
	}
}

// post hands an event to the search, and tells whether that was still there.
func (s *search) post(event func()) bool {
	select {
	case s.events <- event:
		return true
	case <-s.done:
		return false
	}
}

// spawn runs slow work aside, and then its result as an event.
func (s *search) spawn(work func() (then func())) {
	s.running++
	workers.Go(func() {
		then := work()
		s.post(func() {
			s.running--
			then()
		})
	})
}

// abandon ends the hunt without a failure of a target's, and has the host free the call.
func (s *search) abandon(mark string, cause calls.Cause) {
	if s.pursuit.Over() {
		return
	}
	s.carryOut(s.pursuit.Abandon(), received{})
	if cause == calls.Stopped {
		_ = s.send(s.ownFailure(sip.StatusServiceUnavailable, "Service Unavailable", mark, s.report(cause))) // nothing more can be done
	} else {
		s.ownFailure(sip.StatusRequestTerminated, "Request Terminated", mark, s.report(cause))
	}
	s.Settle()
}

func (s *search) report(cause calls.Cause) *dispatch.Report {
	if !s.Routed() {
		return nil
	}
	return s.pursuit.Report(cause)
}

func (s *search) carryOut(actions []hunt.Action, response received) {
	answered := false
	for _, action := range actions {
		switch index := action.Index; action.Kind {
		case hunt.Locate:
			s.spawn(func() func() {
				servers := s.pursuit.Resolve(index)
				return func() { s.carryOut(s.pursuit.Located(index, servers), received{}) }
			})
		case hunt.Reconsider:
			s.spawn(func() func() {
				rest := s.pursuit.Reconsider(s.wanted)
				return func() { s.carryOut(s.pursuit.Extend(rest), received{}) }
			})
		case hunt.Send:
			s.start(index)
		case hunt.Cancel:
			s.branches[index].answeredElsewhere.Store(answered)
			s.branches[index].giveUp()
		case hunt.Progress:
			if b := s.branches[index]; s.send(s.upstream(b, response, nil)) != nil {
				defer s.abandon(cmp.Or(b.attempt.Mark, s.Mark), calls.Cancelled)
			}
		case hunt.Answer:
			answered = true
			s.relayAnswer(s.branches[index], response, s.report(""))
		case hunt.Surplus:
			s.relaySurplus(s.branches[index], response)
		case hunt.Fail:
			s.fail(index)
		}
	}
}

func (s *search) start(index int) {
	a, id := s.pursuit.Attempt(index), newBranchID()
	if a.Mark != "" {
		id = branchID{a.Mark, s.id, index, a.Form.Raise}.String()
	}
	s.Link.Sends(a.Destination)
	b := &branch{outgoing: s.outgoing(a, s.pursuit.Request(a), id), attempt: a}
	b.wanted, b.giveUp = context.WithCancel(context.Background())
	if s.branches[index] = b; a.Destination != "" && a.Repeats == hunt.None && !a.Form.Plain {
		plainForm := s.pursuit.Plain(a)
		b.small = func() *outgoing {
			if plain := plainForm(); plain != nil {
				return s.outgoing(a, plain, id)
			}
			return nil
		}
	}

	// sipgo keeps repeat for as long as a 2xx may be repeated, so that must not hold on to the search.
	x, relayed := s.Exchange, make(chan struct{})
	b.repeat = &repeater{e: s.e}
	b.repeat.Store(new(func(res *sip.Response) {
		if message, err := fromSipgo(res); err == nil {
			<-relayed
			x.relaySurplus(b, received{message, res})
		}
	}))
	ended := func() {}
	if a.Mark != "" && s.Request.IsInvite() {
		ended = s.e.watch(b.wanted)
	}
	s.spawn(func() func() {
		defer ended()
		result := b.run(func(res *sip.Response) { s.receive(index, res) })
		return func() {
			close(relayed)
			if result == hunt.Silent && a.Mark != "" && s.Request.IsInvite() {
				s.e.timedOut.Add(id, b.cancellation(a.Server))
			}
			if result != "" {
				s.logFailure(index, string(result))
				s.carryOut(s.pursuit.Lost(index, result), received{})
			}
		}
	})
}

// receive posts a response, and tells whether the search was still there.
func (s *search) receive(index int, res *sip.Response) bool {
	message, err := fromSipgo(res)
	return err == nil && s.post(func() {
		if s.branches[index] == nil {
			return
		}
		if message.Status >= 300 {
			s.sources[index] = res
			s.logFailure(index, message.Status)
		}
		s.pursuit.HeardOver(index, res.Transport())
		s.carryOut(s.pursuit.Received(index, message), received{message, res})
	})
}

// logFailure names only a PSAP or an E-CSCF: any other next hop may be a person.
func (s *search) logFailure(index int, status any) {
	if a := s.pursuit.Attempt(index); a.Destination != "" && a.Result == "" {
		s.e.Log.Warn("a target failed", "id", s.Verdict.ID, "target", a.Destination, "status", status)
	}
}

func (s *search) fail(index int) {
	var res *sip.Response
	a, failure, report := s.pursuit.Attempt(index), s.pursuit.Failure(index), s.report(calls.Unanswered)
	if a.Result == hunt.Silent || failure == nil { // the host is told of that inside a dialog too
		report = s.pursuit.Report(calls.Unanswered)
	}
	if status, reason := s.pursuit.OwnFailure(index); status != 0 {
		res = s.ownFailure(status, reason, cmp.Or(a.Mark, s.Mark), report)
	} else {
		res = s.upstream(s.branches[index], received{failure, s.sources[index]}, report)
	}
	if s.Request.IsInvite() {
		s.failed = s.send(res) == nil
	} else {
		s.sendLast(res)
	}
	s.Settle()
}
