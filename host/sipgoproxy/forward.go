package sipgoproxy

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// timerC ends an INVITE that has made no progress for over three minutes (RFC 3261 §16.6 step 11).
const timerC = 181 * time.Second

// attempt is a target with the request that it gets.
type attempt struct {
	verdict.Target
	message *sipmsg.Message
}

// search tries the targets of one request in order. It is RFC 3261's response context.
type search struct {
	*exchange
	untried []attempt
	events  chan event
	// current is the branch that the caller waits for. It is nil once the caller has a final response.
	current *branch
	running int
	// silence and ringing are the two timers of the current branch.
	silence, ringing <-chan time.Time
	// answered tells that the final response was a 2xx.
	answered bool
}

func (p *Proxy) forward(x *exchange, attempts []attempt) {
	switch hops := x.request.MaxForwards(); {
	case hops != nil && hops.Val() == 0:
		x.reply(sip.StatusTooManyHops, "Too Many Hops")
	case x.request.IsAck():
		req, err := p.outgoing(x, &attempts[0])
		if err == nil {
			err = p.ua.TransportLayer().WriteMsg(req)
		}
		if err != nil {
			p.options.Log.Warn("an ACK could not be forwarded", "id", x.verdict.ID)
		}
	default:
		(&search{exchange: x, untried: attempts, events: make(chan event)}).run()
	}
}

func (s *search) run() {
	callerGone, hangUp := context.WithCancel(context.Background())
	defer hangUp()
	if s.request.IsInvite() {
		// sipgo answers a CANCEL and its INVITE by itself.
		if !s.OnCancel(func(*sip.Request) { hangUp() }) {
			s.review(s.response(sip.StatusRequestTerminated, "Request Terminated"), cmp.Or(s.untried[0].Dialog, s.dialog))
			return
		}
		_ = s.ServerTransaction.Respond(s.response(sip.StatusTrying, "Trying"))
	}
	s.tryNext()
	cancelled, over := callerGone.Done(), s.Done()
	// A branch that was given up stays until its transaction ends, as it may yet ring or answer.
	for awaitsAck := s.request.IsInvite(); s.running > 0 || awaitsAck; {
		select {
		case e := <-s.events:
			s.handle(e, callerGone.Err() != nil)
		case <-s.silence:
			s.noAnswer(callerGone.Err() != nil, sip.StatusRequestTimeout, "Request Timeout")
		case <-s.ringing:
			s.noAnswer(callerGone.Err() != nil, sip.StatusRequestTimeout, "Request Timeout")
		case <-cancelled:
			cancelled = nil
			s.abandon()
		case <-over:
			over, awaitsAck = nil, false
			s.abandon()
		case ack := <-s.Acks():
			if awaitsAck = false; s.answered {
				go s.onAck(ack, s.ServerTransaction)
			}
		}
	}
}

func (s *search) tryNext() {
	s.leave()
	s.current, s.untried = s.proxy.startBranch(s.exchange, s.untried[0], s.events), s.untried[1:]
	s.running++
	s.silence, s.ringing = after(s.current.TimeoutMillis), after(s.current.RingMillis)
	s.restartTimerC()
}

func after(millis int) <-chan time.Time {
	if millis <= 0 {
		return nil
	}
	return time.After(time.Duration(millis) * time.Millisecond)
}

func (s *search) restartTimerC() {
	if s.current.RingMillis <= 0 {
		s.ringing = time.After(timerC)
	}
}

// leave stops waiting for the current branch.
func (s *search) leave() {
	if s.current != nil {
		s.current.giveUp()
	}
	s.current, s.silence, s.ringing = nil, nil, nil
}

// abandon ends the search for a caller who is gone, and has the host free the call.
func (s *search) abandon() {
	if b := s.current; b != nil {
		s.leave()
		s.review(s.response(sip.StatusRequestTerminated, "Request Terminated"), s.markFor(b))
	}
}

func (s *search) markFor(b *branch) string { return cmp.Or(b.Dialog, s.dialog) }

func (s *search) handle(e event, cancelled bool) {
	res := e.response
	if res == nil {
		s.running--
	}
	switch {
	case res != nil && res.IsSuccess():
		s.accept(e.branch, res, cancelled)
	case e.branch != s.current:
	case res == nil && errors.Is(e.err, sip.ErrTransactionTimeout):
		s.noAnswer(cancelled, sip.StatusRequestTimeout, "Request Timeout")
	case res == nil:
		s.noAnswer(cancelled, sip.StatusInternalServerError, "Next Hop Unreachable")
	case cancelled:
		s.abandon()
	case res.IsProvisional():
		s.silence = nil
		if res.StatusCode != sip.StatusTrying {
			s.restartTimerC()
			_ = s.ServerTransaction.Respond(s.review(s.upstream(res), s.markFor(e.branch)))
		}
	case len(s.untried) > 0 && e.branch.FailsOver(res.StatusCode):
		s.logFailure(res.StatusCode)
		s.tryNext()
	default:
		s.fail(s.upstream(res))
	}
}

func (s *search) noAnswer(cancelled bool, status int, reason string) {
	s.logFailure(status)
	switch {
	case cancelled:
		s.abandon()
	case len(s.untried) > 0:
		s.tryNext()
	default:
		s.fail(s.response(status, reason))
	}
}

// logFailure names only a PSAP or an E-CSCF: any other next hop may be a person.
func (s *search) logFailure(status int) {
	if s.current.Destination != "" {
		s.proxy.options.Log.Warn("a target failed", "id", s.verdict.ID, "target", s.current.Destination,
			"status", status, "targets_left", len(s.untried))
	}
}

func (s *search) fail(res *sip.Response) {
	if res.StatusCode == sip.StatusServiceUnavailable { // it would put this proxy out of use (RFC 3261 §16.7 step 6)
		res.StatusCode, res.Reason = sip.StatusInternalServerError, "Server Internal Error"
	}
	mark := s.markFor(s.current)
	s.leave()
	_ = s.ServerTransaction.Respond(s.review(res, mark))
}

// accept relays a 2xx. Those to an INVITE all go to the caller, whichever branch they are from and however late:
// only the caller can acknowledge them (RFC 3261 §16.7 step 5).
func (s *search) accept(from *branch, res *sip.Response, cancelled bool) {
	first := s.current != nil && !cancelled
	if !first && !s.request.IsInvite() {
		return
	}
	s.leave()
	res = s.review(s.upstream(res), s.markFor(from))
	if first && s.ServerTransaction.Respond(res) == nil {
		s.answered = true
		return
	}
	_ = s.proxy.ua.TransportLayer().WriteMsgTo(res, s.request.Source(), s.request.Transport())
}

// upstream turns a branch's response toward the caller. It takes the Via list from the request, as some
// servers answer with less.
func (s *search) upstream(received *sip.Response) *sip.Response {
	own, res := s.response(sip.StatusTrying, ""), received.Clone()
	removeAll(res, "Via")
	for vias := own.GetHeaders("Via"); len(vias) > 0; vias = vias[:len(vias)-1] {
		res.PrependHeader(vias[len(vias)-1])
	}
	res.SetTransport(own.Transport())
	res.SetDestination(own.Destination())
	return res
}
