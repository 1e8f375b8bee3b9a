package chain

import (
	"context"
	"errors"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/store"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

// later handles a response or a request inside a dialog, under the decision made for the first request.
func (r *run) later(ctx context.Context) {
	m := r.in.Message
	r.traits |= when(m.IsRequest(), sdk.InDialog) | when(!m.IsRequest(), sdk.Response)
	marked, hasMark := parseMark(r.in.Dialog)

	key, call, callerIsFrom := r.find(ctx)
	if call == nil {
		callerIsFrom = r.infer(marked, hasMark)
	}
	r.traits |= when(callerIsFrom != m.IsRequest(), sdk.ToCaller)
	target, stray := 0, call != nil && isStray(m, call, callerIsFrom)
	if call != nil {
		// Once a target has answered, a handset cannot pick another by changing the mark in its Route.
		if target = call.Target; hasMark && (!call.Confirmed || stray) {
			target = marked.target
		}
		target = r.resume(call, target)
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
	if call != nil && !stray {
		r.track(ctx, key, call, target)
	}
}

// isStray tells a message of a second dialog, as from a target that answered after it was given up on.
// The BYE that ends that one must not end the call.
func isStray(m *sipmsg.Message, call *calls.Call, callerIsFrom bool) bool {
	calleeTag := m.Tag("From")
	if callerIsFrom {
		calleeTag = m.Tag("To")
	}
	confirmed := sipmsg.ParseAddress(call.Callee.Address).Params.Get("tag")
	return call.Confirmed && confirmed != "" && calleeTag != confirmed && call.Method == "INVITE"
}

// find looks for the call under From's tag, and under To's in case the transaction is the callee's.
func (r *run) find(ctx context.Context) (key string, call *calls.Call, callerIsFrom bool) {
	m := r.in.Message
	for _, header := range []string{"From", "To"} {
		key = calls.Key(r.in.Context.Role, m.Get("Call-ID"), m.Tag(header))
		call, err := r.Calls.Get(ctx, key)
		if err == nil && call.Method == "REGISTER" {
			// The next REGISTER has the same Call-ID and tag, and may be a normal one.
			if cseq, _ := m.CSeq(); cseq != call.CSeq {
				break
			}
		}
		if err == nil {
			return key, call, header == "From"
		}
		if !errors.Is(err, store.ErrNotFound) {
			r.degrade("store", err)
			break
		}
	}
	return "", nil, false
}

// resume takes up a stored call with one of its targets, and returns that one's index.
func (r *run) resume(call *calls.Call, target int) int {
	r.Facts.Emergency, r.Facts.Registration, r.Decision = call.Emergency, call.Registration, call.Decision
	if targets := call.Decision.Targets; len(targets) > 0 {
		target = min(target, len(targets)-1)
		r.Decision.Targets = targets[target : target+1]
	}
	if r.traits.Has(sdk.ToCaller) {
		r.in.Context.Trusted = call.Trusted
		r.traits = r.traits&^sdk.Trusted | when(call.Trusted, sdk.Trusted)
	}
	for i := range r.members {
		r.members[i].state = call.State[r.members[i].Name]
	}
	return target
}

// infer recognises an emergency dialog that is not stored, by its mark or by the emergency identifier that
// stays in To or From, so that nothing leaks from it. Without a mark it assumes the strictest next hop.
func (r *run) infer(marked mark, hasMark bool) (callerIsFrom bool) {
	m := r.in.Message
	match := func(header string) *sos.Match { return r.Config.Numbers.Match(sipmsg.ParseAddress(m.Get(header)).URI) }
	r.Decision.Action, callerIsFrom = sdk.Pass, true
	if _, method := m.CSeq(); method == "REGISTER" || r.traits.Has(sdk.AsSCSCF) && !hasMark {
		return true
	}
	emergency := match("To")
	// A PSAP's callback has an emergency number in From too, so there only a service URN or a mark counts.
	if from := match("From"); emergency == nil && from != nil && (from.Recognised || hasMark) {
		emergency, callerIsFrom = from, false
	}
	switch {
	case emergency == nil && !hasMark:
		return true
	case emergency == nil:
		emergency = &sos.Match{Service: sos.Any, Recognised: true}
	}
	if !hasMark {
		marked = mark{hop: sdk.HopPSAP, private: m.AsksPrivacy() && r.Config.Policy.Settings.GrantPrivacy}
		if !r.traits.Has(sdk.AsECSCF) {
			marked.hop = sdk.HopECSCF
		}
	}
	// With an identity asserted, this may be the answer of a PSAP that has called back, and that must stay.
	emergency.Recognised = emergency.Recognised || m.Has("P-Asserted-Identity")
	r.Facts.Emergency = emergency
	r.Decision = sdk.Decision{Action: sdk.Route, Privacy: marked.private, Targets: []sdk.Target{{Hop: marked.hop}}}
	return callerIsFrom
}
