package chain

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// hasLeftoverTag tells a new emergency request whose To still has the tag of an earlier dialog or failure.
func (r *run) hasLeftoverTag(ctx context.Context) bool {
	m := r.in.Message
	if m.Method != "INVITE" && m.Method != "MESSAGE" || r.traits.Has(sdk.AsSCSCF) {
		return false
	}
	// No dialog has a service URN for its remote target, but a PSAP's Contact may well hold a number.
	evident := r.Config.Numbers.Match(m.URI)
	routedHere, hasMark := r.in.Link != nil && r.in.Link.BringsAll, r.in.Dialog != ""
	switch {
	case evident == nil:
		return false
	case evident.Recognised && routedHere:
		return true
	case !evident.Recognised && (hasMark && !routedHere || (hasMark || r.gate() == nil) && !addressesItsTo(m)):
		return false
	}
	f := r.find(ctx)
	if !evident.Recognised && hasMark { // it has the route set of an earlier call too
		return f.call == nil && f.err == nil && f.mark.Sealed() && !f.signed || f.call != nil && f.call.Ended && f.callerIsFrom
	}
	return f.call == nil || !f.call.Live() || f.callerIsFrom && isStray(m, f.call, true) && !f.signed
}

func addressesItsTo(m *sipmsg.Message) bool {
	return sipmsg.ParseURI(m.URI).Identity() == sipmsg.ParseURI(sipmsg.ParseAddress(m.Get("To")).URI).Identity()
}

// chooseKey finds where the call is to be stored: never in the place of a live one that has the same Call-ID and
// tag. The key is this request's until release is called.
func (r *run) chooseKey(ctx context.Context) (release func()) {
	m := r.in.Message
	if r.key = calls.Key(r.in.Context.Role, m.Get("Call-ID"), m.Tag("From")); r.in.Dry {
		return func() {}
	}
	if gate := r.gate(); gate != nil && gate.Again { // a host that is only frozen may yet write to the first key
		r.takeInstance()
		return func() {}
	}
	release = r.Calls.Hold(r.key, r.by(inspectBy))
	held, err := r.Calls.Get(ctx, r.key)
	if err != nil || held.Ended || held.Emergency == nil || held.Recorded {
		return release
	}
	sender, _, _ := strings.Cut(r.transaction(), ".")
	cseq, _ := m.CSeq()
	switch {
	case !held.Confirmed && held.Transaction == r.transaction(): // a proxy asks again
		if r.loan = held.Loan; held.Observed != nil {
			r.observedAs = held.Observed.ID
		}
	case !held.Live():
		r.endStored(ctx, r.key, held, calls.Expired)
	case !held.Confirmed && held.LastFailure != "" && cseq > held.CSeq && strings.HasPrefix(held.Transaction, sender+"."):
		r.endStored(ctx, r.key, held, calls.Unanswered) // the caller got that failure, and tries again
	default:
		r.takeInstance()
	}
	return release
}

func (r *run) takeInstance() {
	r.instance = rand.Uint32() | 1
	r.key = calls.Instance(r.key, r.instance)
}

func (r *run) transaction() string {
	m := r.in.Message
	return fmt.Sprintf("%x.%x", crc32.ChecksumIEEE([]byte(r.in.Context.Source)), crc32.ChecksumIEEE([]byte(m.Get("Via")+m.Get("CSeq"))))
}

func (r *run) firstTTL() time.Duration {
	if r.in.Message.Method == "INVITE" {
		return r.Config.CallTTL
	}
	return min(unsettled, r.Config.CallTTL)
}

var errShare = errors.New("no reference number: this sender has its share of the pool in set-up")

// reserve takes a URL for the caller's location and, for a voice call, a reference number at each PSAP that has a pool.
func (r *run) reserve(ctx context.Context, targets []sdk.Target) {
	d := &r.Decision
	if r.LRF == nil || r.in.Dry || r.Facts.Emergency == nil || !r.traits.Has(sdk.AsECSCF) || d.Privacy || d.Action != sdk.Route {
		return
	}
	if r.in.Context.LocationURL = r.LRF.URL(r.key, r.firstTTL()); r.in.Context.LocationURL != "" {
		for i, target := range targets {
			targets[i].NoLRFAccess = !r.LRF.MayAsk(target.URI)
		}
	}
	if len(r.Config.LRF.PSAPs) == 0 || r.in.Message.Method != "INVITE" {
		return
	}
	ctx, cancel := context.WithDeadline(ctx, r.by(decideBy))
	defer cancel()
	for i, target := range targets {
		share, pooled := r.LRF.Share(target.URI)
		err := errShare
		if link := r.in.Link; link == nil || link.SenderCalls <= share {
			targets[i].Reference, err = r.LRF.Reserve(ctx, r.key, target.URI, r.firstTTL())
		}
		if err != nil && pooled {
			r.degrade("lrf", err)
		}
	}
}

func (r *run) newCall() *calls.Call {
	m := r.in.Message
	call := &calls.Call{
		ID: r.Verdict.ID, Trusted: r.in.Context.Trusted, Emergency: r.Facts.Emergency, Registration: r.Facts.Registration,
		Decision: r.Decision, Started: r.started, CallID: m.Get("Call-ID"), Loan: r.loan,
	}
	call.CSeq, call.Method = m.CSeq()
	if r.bare {
		call.CallID = call.CallID[:min(len(call.CallID), 256)]
	}
	return call
}

// remember stores a call at its first request.
func (r *run) remember() {
	if r.in.Dry {
		return
	}
	m, call := r.in.Message, r.newCall()
	call.Decision.Reason, call.Decision.Warnings = "", nil // the record has them
	call.Sealed, call.Hunted, call.Transaction = true, r.in.Link != nil && r.ways != nil, r.transaction()
	call.State, call.Chats = r.keepState(nil), r.chats
	if !r.bare {
		call.Caller = calls.Party{Address: m.Get("From"), Contact: contact(m), CSeq: call.CSeq, Route: m.List("Record-Route")}
	}
	r.keepPlace(call)
	r.keepShown(call)
	r.tellDecided(call)
	if err := r.Calls.Put(r.key, call, r.firstTTL()); err != nil {
		r.degrade("store", err)
	}
}
