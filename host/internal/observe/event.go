package observe

import (
	"slices"
	"time"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/sdk"
)

// Call tells of a call as it stands, unless it began where nobody observed it.
func (o *Observers) Call(kind sdk.EventKind, call *calls.Call) {
	if call.Observed != nil && o.Any() {
		o.Tell(eventOf(kind, call))
	}
}

// Attempts returns what tells of each attempt of a call that is being set up. That may run on any goroutine.
func (o *Observers) Attempts(call *calls.Call) func(target string) {
	first := eventOf(sdk.CallAttempted, call)
	return func(target string) {
		event := *first
		event.Time, event.Target = time.Now(), target
		o.Tell(&event)
	}
}

func eventOf(kind sdk.EventKind, call *calls.Call) *sdk.Event {
	seen := call.Observed
	event := &sdk.Event{
		Kind: kind, Time: time.Now(), ID: seen.ID, CallID: call.CallID, Method: call.Method, Role: seen.Role,
		Emergency: *call.Emergency, FollowUp: seen.FollowUp, From: seen.From, Identities: seen.Identities, Site: seen.Site,
		Place: call.Place, Decision: call.Decision, Target: call.AnsweredBy(), Started: call.Started, Answered: call.Answered,
	}
	event.Decision.Targets = slices.Clone(call.Decision.Targets) // the call gives up its reference numbers in place
	if kind == sdk.CallAnswered || kind == sdk.CallEnded {
		event.Status = call.Status
	}
	if kind == sdk.CallEnded {
		event.Cause = string(call.Cause)
	}
	return event
}
