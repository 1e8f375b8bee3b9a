package chain

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sos"
)

// first handles a request outside a dialog: the only kind that policy decides on.
func (r *run) first(ctx context.Context) {
	m := r.in.Message
	r.traits |= sdk.Initial
	// The host's own reading sets the priority, and holds when detection is down or wrong.
	var evident *sos.Match
	if m.Method != "REGISTER" {
		evident = r.Config.Numbers.Match(m.URI)
	}
	if !r.admit(evident != nil || r.callsListedNumber()) {
		return
	}
	if evident == nil {
		r.findReturnCall(ctx)
	}
	if evident != nil && m.Method == "MESSAGE" {
		defer r.joinChat(evident)()
	}
	r.weigh(ctx, evident)
	r.keepChatTogether(ctx)
	cut := r.lacksFacts() || r.serverFailed()
	r.Timings.Decide = time.Since(r.started) - r.Timings.Inspect
	r.conclude(ctx)
	if cut && r.ways != nil && r.Facts.Emergency != nil && !r.bare {
		r.Cut = &Cut{id: r.Verdict.ID, key: r.key, instance: r.instance, emergency: r.Facts.Emergency, decision: r.Decision, ways: r.ways}
	}
}

// weigh has the plugins establish the facts, and policy decide on them.
func (r *run) weigh(ctx context.Context, evident *sos.Match) {
	if evident != nil {
		r.Facts.Location = r.in.OnFile
	}
	if evident != nil && r.in.Message.URI == evident.Service.URN() {
		// The canonical URN leaves nothing to detect, so the plugins that want emergencies need not wait for that.
		r.Facts.Emergency = evident
		r.traits |= factTraits(&r.Facts)
	}
	for more := true; more; {
		more = r.inspect(ctx, r.traits)
		if r.insist(evident) {
			more = true
		}
		r.traits |= factTraits(&r.Facts)
	}
	r.Timings.Inspect = time.Since(r.started)

	r.decide()
}

// conclude writes the verdict, and stores the call.
func (r *run) conclude(ctx context.Context) {
	m := r.in.Message
	if r.Facts.Emergency != nil || r.Facts.Registration != nil {
		defer r.chooseKey(ctx)()
	}
	if !r.carryOut(ctx) {
		// Sending the caller away is impossible, so serve them.
		r.degrade("policy", errors.New("no plugin wrote the 380"))
		r.failSafe()
		r.carryOut(ctx)
	}
	r.Timings.Apply = time.Since(r.started) - r.Timings.Inspect - r.Timings.Decide

	r.Verdict.Rule, r.Verdict.Reason = r.Decision.Rule, r.Decision.Reason
	r.Verdict.Warnings = slices.Concat(r.Decision.Warnings, r.Verdict.Warnings)
	r.Decided = r.Facts.Emergency != nil || r.Facts.Registration != nil || r.Decision.Callback || r.Facts.ReturnCall != nil
	if r.Verdict.Action == verdict.Respond {
		if r.Facts.Emergency != nil && !r.in.Dry {
			call := r.newCall()
			call.Status = r.Verdict.Reply.Status
			r.tellDecided(call)
			r.end(call, calls.TurnedAway)
		}
		return
	}
	if r.Facts.Registration != nil && m.Method == "REGISTER" {
		r.Verdict.Registrar = &verdict.Registrar{Replace: "emergency", Expires: r.Decision.RegistrationExpires}
	}
	if r.Facts.Emergency != nil || r.Facts.Registration != nil {
		r.Verdict.Follow = r.follow(r.traits&^sdk.Initial | sdk.Response | sdk.ToCaller)
		r.remember()
	}
}

// insist keeps a plugin from hiding an emergency, or from turning a live call into a test or the reverse.
func (r *run) insist(evident *sos.Match) (corrected bool) {
	if evident == nil || r.Facts.Emergency != nil && r.Facts.Emergency.Test == evident.Test {
		return false
	}
	if len(r.Verdict.Degraded) == 0 {
		r.degrade("emergency-detect", errors.New("it missed the emergency identifier in the Request-URI"))
	}
	r.Facts.Emergency = evident
	return true
}

// carryOut turns the decision into the verdict. It fails only for a 380 that no plugin wrote.
func (r *run) carryOut(ctx context.Context) bool {
	switch r.Decision.Action {
	case sdk.Reject:
		r.respond(rejection(&r.Decision))
	case sdk.Accept:
		r.respond(&sdk.Reply{Status: 200, Reason: "OK"})
	case sdk.AlternativeService:
		r.apply(ctx, r.targetTraits(r.traits))
		reply := r.takeReply()
		if reply == nil {
			return false
		}
		r.respond(reply)
	default:
		if r.retarget() {
			break
		}
		r.reserve(ctx, r.Decision.Targets)
		r.lendNumber(ctx)
		r.forward(ctx)
	}
	return true
}
