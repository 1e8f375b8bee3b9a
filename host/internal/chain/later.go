package chain

import (
	"context"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

// later handles a response or a request inside a dialog, under the decision made for the first request.
func (r *run) later(ctx context.Context) {
	m, link := r.in.Message, r.in.Link
	f := r.find(ctx)
	if f.err != nil {
		r.degrade("store", f.err)
	}
	if r.gate() != nil && !r.passesGate(ctx, &f) {
		return
	}
	if link != nil && link.OnlyKnown && f.call == nil && !f.signed && sos.ParseService(sipmsg.ParseAddress(m.Get("To")).URI) == "" {
		return
	}
	if r.gate() == nil && posesAsCallee(m, &f) {
		f.callerIsFrom = true
	}
	r.in.Context.Role = f.role
	r.traits = contextTraits(&r.in.Context) | when(m.IsRequest(), sdk.InDialog) | when(!m.IsRequest(), sdk.Response)
	if f.call == nil {
		r.infer(&f)
	}
	r.traits |= when(f.callerIsFrom != m.IsRequest(), sdk.ToCaller)
	if link != nil {
		link.ToCaller = r.traits.Has(sdk.ToCaller)
	}
	target, stray := 0, false
	if f.call != nil {
		target, stray = r.targetOf(ctx, &f)
		target = r.resume(f.call, target)
		r.resumeForm(f.call, target)
	}
	if r.traits |= factTraits(&r.Facts); !r.admit(r.Facts.Emergency != nil || r.Facts.Registration != nil) {
		return
	}

	// The one target's traits hold from the start. Later facts cannot change what kind of call this is.
	emergency, traits := r.Facts.Emergency, r.targetTraits(r.traits)[0]
	r.inspect(ctx, traits)
	r.Facts.Emergency = emergency
	r.forward(ctx)

	if m.IsRequest() && m.Method != "ACK" && emergency != nil && r.Verdict.Action != verdict.Respond {
		r.Verdict.Follow = r.follow(r.traits&^sdk.InDialog ^ sdk.ToCaller | sdk.Response)
	}
	if f.call != nil && !r.in.Dry {
		r.track(ctx, &f, target, stray)
	}
}

// targetOf returns the target that a message is from or for, and whether that is another than has the call.
func (r *run) targetOf(ctx context.Context, f *found) (target int, stray bool) {
	stray = isStray(r.in.Message, f.call, f.callerIsFrom)
	// Once a target has answered, a handset cannot pick another by putting that one's mark into its Route.
	chosenByCaller := r.in.Message.IsRequest() && f.callerIsFrom && !r.reaches(ctx, f)
	if !f.signed || f.call.Confirmed && !stray && chosenByCaller {
		return f.call.Target, stray
	}
	return f.mark.Target, stray || f.call.Confirmed && f.mark.Target != f.call.Target
}

// resume takes up a stored call with one of its targets, and returns that one's index.
func (r *run) resume(call *calls.Call, target int) int {
	r.Facts.Emergency, r.Facts.Registration, r.Decision = call.Emergency, call.Registration, call.Decision
	if targets := call.Decision.Targets; len(targets) > 0 {
		target = min(target, len(targets)-1)
		r.Decision.Targets = targets[target : target+1]
	}
	// A caller who was not trusted at first does not become so by the way that a later message takes.
	if gate := r.gate(); r.traits.Has(sdk.ToCaller) || gate != nil && (gate.FromProxy || !call.Trusted) {
		r.in.Context.Trusted = call.Trusted
		r.traits = r.traits&^sdk.Trusted | when(call.Trusted, sdk.Trusted)
	}
	for i := range r.members {
		r.members[i].state = call.State[r.members[i].Name]
	}
	return target
}

// infer recognises an emergency dialog that is not stored, by its mark or by the emergency identifier that
// stays in To or From, so that nothing leaks from it. A mark that is not signed can only make that stricter.
func (r *run) infer(f *found) {
	m, hasMark := r.in.Message, r.in.Dialog != ""
	match := func(header string) *sos.Match { return r.Config.Numbers.Match(sipmsg.ParseAddress(m.Get(header)).URI) }
	r.Decision.Action = sdk.Pass
	if _, method := m.CSeq(); method == "REGISTER" || r.traits.Has(sdk.AsSCSCF) && !hasMark {
		return
	}
	emergency := match("To")
	// A PSAP's callback has an emergency number in From too, so there only a service URN or a mark counts.
	if from := match("From"); !f.callerIsFrom || !f.signed && emergency == nil && from != nil && (from.Recognised || hasMark) {
		emergency, f.callerIsFrom = from, false
	}
	switch {
	case emergency == nil && !hasMark:
		return
	case emergency == nil:
		emergency = &sos.Match{Service: sos.Any, Recognised: true}
	}
	hop, private := f.mark.Hop, f.mark.Private
	if !f.signed {
		private = private || m.AsksPrivacy() && r.Config.Policy.Settings.GrantPrivacy
		if hop = sdk.HopPSAP; !r.traits.Has(sdk.AsECSCF) && (!hasMark || f.mark.Hop == sdk.HopECSCF) {
			hop = sdk.HopECSCF
		}
	}
	// With an identity asserted, this may be the answer of a PSAP that has called back, and that must stay.
	emergency.Recognised = emergency.Recognised || m.Has("P-Asserted-Identity")
	r.Facts.Emergency = emergency
	r.Decision = sdk.Decision{Action: sdk.Route, Privacy: private, Targets: []sdk.Target{{Hop: hop}}}
}
