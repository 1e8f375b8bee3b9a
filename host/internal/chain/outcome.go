package chain

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/hunt"
	"github.com/mayday/mayday/host/internal/record"
	"github.com/mayday/mayday/host/internal/store"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
)

// byePatience is how long the response to a BYE is waited for, from a proxy that may never tell of a timeout.
const byePatience = 4 * time.Second

// confirm takes the answer to the first request.
func (r *run) confirm(call *calls.Call, target int) {
	call.Confirmed, call.Ended, call.Cause, call.Target = true, false, "", target
	call.Answered, call.Status = r.started, cmp.Or(r.in.Message.Status, 200)
	if report := r.report(); report != nil && report.Attempts != nil {
		// Later requests of the call must not meet the same 422.
		call.Attempts, call.Decision.SessionExpires = report.Attempts, max(call.Decision.SessionExpires, report.Interval)
	} else {
		noteAttempt(call, target, call.Status, hunt.Answered)
	}
	if !call.Recorded {
		r.Settled(call)
	}
	r.Observers.Call(sdk.CallAnswered, call)
	if call.Method != "INVITE" { // it is kept a while longer, as the PSAP may yet fetch the location
		call.Cause = calls.Delivered
		r.returnNumber(call)
		r.writeLine(call)
	}
}

// fail takes a failure response to the first request, and tells whether a proxy that hunts by itself goes on.
func (r *run) fail(call *calls.Call, target int) (goesOn bool) {
	m := r.in.Message
	if report := r.report(); report != nil {
		if call.Status, call.Attempts = m.Status, report.Attempts; report.Attempts == nil && report.Cause == calls.Unanswered {
			noteAttempt(call, target, m.Status, hunt.Refused)
		}
		r.end(call, cmp.Or(report.Cause, calls.Unanswered))
	}
	if call.Hunted || call.Ended {
		return false
	}
	// Without a mark the failure is taken for the current target's, so its retransmission must not count.
	failure := strconv.Itoa(m.Status) + " " + m.Tag("To")
	if r.in.Dialog == "" && failure == call.LastFailure {
		return true
	}
	call.LastFailure, call.Status = failure, m.Status
	noteAttempt(call, target, m.Status, hunt.Refused)
	if targets := call.Decision.Targets; target < len(targets)-1 &&
		(&verdict.Target{FailoverOn: config.FailoverOn(targets[target].Hop)}).FailsOver(m.Status) {
		call.Target = max(call.Target, target+1)
		r.tellAttempts(call, call.Target)
		return true
	}
	r.end(call, failureCause(call))
	return false
}

func failureCause(call *calls.Call) calls.Cause {
	if call.Status == 487 {
		return calls.Cancelled
	}
	return calls.Unanswered
}

// noteAttempt is for a proxy that does not report its hunt. It has been through the earlier targets too.
func noteAttempt(call *calls.Call, target, status int, result hunt.Result) {
	for i, t := range call.Decision.Targets[:min(target+1, len(call.Decision.Targets))] {
		at := slices.IndexFunc(call.Attempts, func(a calls.Attempt) bool { return a.Target == t.URI })
		if at < 0 {
			at, call.Attempts = len(call.Attempts), append(call.Attempts, calls.Attempt{Target: t.URI})
		}
		if i == target {
			call.Attempts = slices.Clone(call.Attempts) // the record may be reading the old ones
			call.Attempts[at].Status, call.Attempts[at].Result = status, result
		}
	}
}

// hangUp takes a BYE or its response. It returns how long the call may last from now, if that is cut short.
func (r *run) hangUp(call *calls.Call) time.Duration {
	m, cause := r.in.Message, calls.CallerHungUp
	if r.traits.Has(sdk.ToCaller) == m.IsRequest() {
		cause = calls.CalleeHungUp
	}
	switch status := m.Status; {
	case m.IsRequest() && call.OpenOther() >= 0:
	case m.IsRequest() && r.in.Link == nil:
		call.Cause = cause
		return byePatience
	case status/100 == 2, status == 408, status == 481, r.report() != nil: // RFC 3261 §15.1.1
		r.endDialog(call, cause)
	case status == 401, status == 407:
		call.Cause = ""
	case m.IsRequest(), status >= 300 && call.Cause != "": // its sender has left, even if it is refused
		call.Cause = cause
		return afterEnd
	}
	return 0
}

// endDialog ends the call, unless the caller has kept another of its dialogs.
func (r *run) endDialog(call *calls.Call, cause calls.Cause) {
	at := call.OpenOther()
	if at < 0 {
		r.end(call, cause)
		return
	}
	kept := call.Others[at]
	call.Others[at] = calls.Other{Target: call.Target, Callee: calls.Party{Address: call.Callee.Address}, Ended: true}
	call.Target, call.Callee, call.Cause = kept.Target, kept.Callee, ""
}

func (c *Chain) end(call *calls.Call, cause calls.Cause) {
	call.Ended, call.Cause = true, cause
	c.returnNumber(call)
	c.writeLine(call)
	call.Place, call.PlaceTime = nil, time.Time{}
}

func (c *Chain) writeLine(call *calls.Call) {
	if !call.Recorded && call.Emergency != nil {
		if call.Recorded = true; !call.Confirmed {
			c.Settled(call)
		}
		ended := new(*call)
		ended.Decision.Targets = slices.Clone(call.Decision.Targets) // their reference numbers are about to go
		c.Ended(&record.Call{Call: ended, Time: time.Now()})
	}
}

// endStored ends a call that no message has ended. One that is Expired ends only if it still has no time left.
func (c *Chain) endStored(ctx context.Context, key string, call *calls.Call, cause calls.Cause) {
	_ = c.Calls.Update(ctx, key, call, func(call *calls.Call) time.Duration { // it is gone already
		switch {
		case call.Ended, cause == calls.Expired && call.Live():
			return 0
		case call.Cause != "":
			cause = call.Cause
		case !call.Confirmed && call.LastFailure != "":
			cause = failureCause(call)
		}
		c.end(call, cause)
		c.settleReferences(key, call, afterEnd)
		return afterEnd
	})
}

// Expire ends the calls that have run out of time.
func (c *Chain) Expire(ctx context.Context) {
	for _, key := range c.Calls.Overdue() {
		switch call, err := c.Calls.Get(ctx, key); {
		case err == nil && c.Calls.Keeps(call):
			c.endStored(ctx, key, call, calls.Expired)
		case err != nil && !errors.Is(err, store.ErrNotFound):
			c.Calls.Postpone(key)
		}
	}
}
