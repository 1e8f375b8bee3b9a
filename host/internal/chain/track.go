package chain

import (
	"cmp"
	"context"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/store"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	// afterEnd outlasts the last transaction of a call (64*T1).
	afterEnd = 40 * time.Second
	// unsettled keeps a standalone request, or a call whose target has failed while others remain.
	unsettled = 5 * time.Minute
)

func (r *run) firstTTL() time.Duration {
	if r.in.Message.Method == "INVITE" {
		return r.Config.CallTTL
	}
	return min(unsettled, r.Config.CallTTL)
}

// reserve takes a reference number at each PSAP that has a pool, and a URL for the caller's location.
func (r *run) reserve(ctx context.Context, key string) {
	d := &r.Decision
	if r.LRF == nil || r.in.Dry || r.Facts.Emergency == nil || !r.traits.Has(sdk.AsECSCF) || d.Privacy || d.Action != sdk.Route {
		return
	}
	r.in.Context.LocationURL = r.LRF.URL(key, r.firstTTL())
	if len(r.Config.LRF.PSAPs) == 0 {
		return
	}
	ctx, cancel := context.WithDeadline(ctx, r.by(decideBy))
	defer cancel()
	for i, target := range d.Targets {
		reference, err := r.LRF.Reserve(ctx, key, target.URI, r.firstTTL())
		if d.Targets[i].Reference = reference; err != nil {
			r.degrade("lrf", err)
		}
	}
}

// remember stores a call at its first request.
func (r *run) remember(key string) {
	if r.in.Dry {
		return
	}
	m := r.in.Message
	call := &calls.Call{
		ID: r.Verdict.ID, Trusted: r.in.Context.Trusted, Emergency: r.Facts.Emergency, Registration: r.Facts.Registration,
		Decision: r.Decision, State: r.keepState(nil),
	}
	call.Decision.Reason, call.Decision.Warnings = "", nil // the record has them
	call.CSeq, call.Method = m.CSeq()
	if !r.bare {
		call.CallID = m.Get("Call-ID")
		call.Caller = calls.Party{Address: m.Get("From"), Contact: contact(m), CSeq: call.CSeq, Route: m.List("Record-Route")}
	}
	r.keepPlace(call)
	if err := r.Calls.Put(key, call, r.firstTTL()); err != nil {
		r.degrade("store", err)
	}
}

func contact(m *sipmsg.Message) string { return sipmsg.ParseAddress(m.Get("Contact")).URI }

func (r *run) keepPlace(call *calls.Call) {
	if l := r.Facts.Location; l != nil && l.Place != nil && !r.traits.Has(sdk.ToCaller) {
		call.Place, call.PlaceTime = l.Place, r.in.Context.Time
	}
}

// track brings the stored call up to date with one of its later messages.
func (r *run) track(ctx context.Context, key string, call *calls.Call, target int) {
	if r.in.Dry {
		return
	}
	err := r.Calls.Update(ctx, key, call, func(call *calls.Call) time.Duration {
		call.State = r.keepState(call.State)
		r.keepPlace(call)
		r.keepParties(call)
		ttl := r.advance(call, target)
		r.settleReferences(key, call, ttl)
		return ttl
	})
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		r.degrade("store", err)
	}
}

func (r *run) keepParties(call *calls.Call) {
	m, toCaller := r.in.Message, r.traits.Has(sdk.ToCaller)
	cseq, method := m.CSeq()
	if r.bare || m.Status >= 300 {
		return
	}
	sender := &call.Caller
	if toCaller {
		sender = &call.Callee
	}
	if m.IsRequest() {
		sender.CSeq = max(sender.CSeq, cseq)
	}
	if method == "INVITE" || method == "UPDATE" {
		sender.Contact = cmp.Or(contact(m), sender.Contact)
	}
	switch {
	case call.Confirmed:
	case m.Method == "ACK" && !toCaller: // it tells all that the 2xx would have
		call.Callee.Address, call.Callee.Contact, call.Callee.Route = m.Get("To"), m.URI, m.List("Route")
	case !m.IsRequest() && method == call.Method && toCaller:
		call.Callee.Address, call.Callee.Route = m.Get("To"), m.List("Record-Route")
	}
}

// advance moves the call along its life, and returns how long to keep it from now.
func (r *run) advance(call *calls.Call, target int) time.Duration {
	m := r.in.Message
	cseq, method := m.CSeq()
	ofFirst := cseq == call.CSeq && r.traits.Has(sdk.ToCaller) != m.IsRequest()
	answersFirst := ofFirst && !m.IsRequest() && method == call.Method
	acknowledgesFailure := m.Method == "ACK" && strings.HasSuffix(call.LastFailure, " "+m.Tag("To"))
	switch {
	case m.Method == "BYE":
		if call.Ended = true; r.Verdict.Follow != nil && !r.Verdict.Follow.All {
			return 0
		}
	case call.Confirmed:
	case answersFirst && m.Status/100 == 2, ofFirst && m.Method == "ACK" && !call.Ended && !acknowledgesFailure:
		call.Confirmed, call.Ended, call.Target = true, false, target
	case answersFirst && m.Status >= 300:
		// Without a mark the failure is taken for the current target's, so its retransmission must not count.
		failure := strconv.Itoa(m.Status) + " " + m.Tag("To")
		if r.in.Dialog == "" && failure == call.LastFailure && !call.Ended {
			return min(unsettled, r.Config.CallTTL)
		}
		call.LastFailure = failure
		if targets := call.Decision.Targets; target < len(targets)-1 &&
			(&verdict.Target{FailoverOn: config.FailoverOn(targets[target].Hop)}).FailsOver(m.Status) {
			call.Target = max(call.Target, target+1)
			return min(unsettled, r.Config.CallTTL)
		}
		call.Ended = true
	case answersFirst:
		call.Target = max(call.Target, target)
	}
	if m.Status/100 == 2 && (method == "INVITE" || method == "UPDATE") && r.Decision.SessionExpires > 0 {
		call.SessionSeconds = r.agreedInterval()
	}
	switch {
	case call.Ended:
		return afterEnd
	case call.Method != "INVITE":
		return min(unsettled, r.Config.CallTTL)
	case call.SessionSeconds > 0: // RFC 4028 §8.3: at expiry the state goes, and no BYE is sent
		return min(time.Duration(call.SessionSeconds)*time.Second+afterEnd, r.Config.CallTTL)
	}
	return r.Config.CallTTL
}

// agreedInterval reads Session-Expires from a 2xx as it is forwarded.
func (r *run) agreedInterval() int {
	header := r.in.Message.Get("Session-Expires")
	for _, target := range r.Verdict.Targets {
		for _, added := range target.Add {
			if added.Name == "Session-Expires" {
				header = added.Value
			}
		}
	}
	text, _ := sipmsg.CutParams(header)
	seconds, _ := strconv.ParseUint(text, 10, 31) // 0, for no timer, if it is absent or malformed
	return int(seconds)
}

// settleReferences holds a reference number exactly as long as its PSAP may still have the call.
func (r *run) settleReferences(key string, call *calls.Call, ttl time.Duration) {
	for i := range call.Decision.Targets {
		switch target := &call.Decision.Targets[i]; {
		case target.Reference == "" || r.LRF == nil:
		case call.Ended, i < call.Target, call.Confirmed && i != call.Target:
			r.LRF.Release(target.Reference, key)
			target.Reference = ""
		default:
			r.LRF.Extend(target.Reference, key, ttl)
		}
	}
}
