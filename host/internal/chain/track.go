package chain

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/host/internal/store"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	// afterEnd outlasts the last transaction of a call (64*T1).
	afterEnd = 40 * time.Second
	// unsettled keeps a standalone request, or a call whose target has failed while others remain.
	unsettled = 5 * time.Minute
	// maxOthers bounds the second dialogs that a caller can have us keep.
	maxOthers = 8
)

func contact(m *sipmsg.Message) string { return sipmsg.ParseAddress(m.Get("Contact")).URI }

func (r *run) report() *dispatch.Report {
	if r.in.Link == nil {
		return nil
	}
	return r.in.Link.Report
}

// track brings the stored call up to date with one of its later messages.
func (r *run) track(ctx context.Context, f *found, target int, stray bool) {
	err := r.Calls.Update(ctx, f.key, f.call, func(call *calls.Call) (ttl time.Duration) {
		if stray {
			return r.trackOther(call, f, target)
		}
		call.State = r.keepState(call.State)
		r.keepPlace(call)
		r.keepParties(call)
		if link := r.in.Link; link != nil && !r.in.Message.IsRequest() {
			call.Raise = max(call.Raise, link.Raise)
		}
		ttl = r.advance(ctx, call, target)
		r.settleReferences(f.key, call, ttl)
		return ttl
	})
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		r.degrade("store", err)
	}
}

// trackOther notes a second dialog from its 2xx to its BYE. A handset may keep that one and end the first.
func (r *run) trackOther(call *calls.Call, f *found, target int) time.Duration {
	m := r.in.Message
	tag := m.Tag(calleeHeader(f.callerIsFrom))
	at := slices.IndexFunc(call.Others, func(o calls.Other) bool { return o.Target == target && tagOf(o.Callee) == tag })
	acknowledges := m.Method == "ACK" && f.signed && f.callerIsFrom && !strings.HasSuffix(call.LastFailure, " "+tag)
	cseq, method := m.CSeq()
	offers := m.Status/100 == 2 && method == "INVITE" && cseq == call.CSeq && f.callerIsFrom
	answerUnseen := r.in.Link == nil || !r.in.Link.BringsAll
	switch ends := m.Method == "BYE"; {
	case call.Ended || call.Cause != "":
		return 0
	case ends && at >= 0:
		call.Others[at].Ended = true
	case acknowledges && at >= 0:
		call.Others[at].Offered = false
	case (ends || offers || acknowledges && answerUnseen) && at < 0 && !r.bare && len(call.Others) < maxOthers:
		callee := calls.Party{Address: m.Get(calleeHeader(f.callerIsFrom))}
		call.Others = append(call.Others, calls.Other{Target: target, Callee: callee, Offered: offers, Ended: ends})
	default:
		return 0
	}
	return r.lifetime(call)
}

func (r *run) keepPlace(call *calls.Call) {
	if l := r.Facts.Location; l != nil && l.Place != nil && !r.traits.Has(sdk.ToCaller) && !call.Ended {
		was := call.Place
		call.Place, call.PlaceTime = l.Place, r.in.Context.Time
		r.tellMoved(call, was)
	}
}

func (r *run) keepParties(call *calls.Call) {
	m, toCaller := r.in.Message, r.traits.Has(sdk.ToCaller)
	cseq, method := m.CSeq()
	if gate := r.gate(); gate != nil && gate.NextHop != "" && !call.Confirmed && toCaller && !m.IsRequest() && m.Status < 300 && method == call.Method {
		call.Onward = placeOf(gate.NextHop)
	}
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
	case m.Method == "ACK" && !toCaller && r.ackConfirms(call): // it tells all that the 2xx would have
		call.Callee.Address, call.Callee.Contact, call.Callee.Route = m.Get("To"), m.URI, m.List("Route")
	case !m.IsRequest() && method == call.Method && toCaller:
		call.Callee.Address, call.Callee.Route = m.Get("To"), m.List("Record-Route")
	}
}

// ackConfirms tells whether an ACK stands in for a 2xx that the proxy did not have to bring.
func (r *run) ackConfirms(call *calls.Call) bool {
	return (!call.Hunted || r.report() != nil) && !strings.HasSuffix(call.LastFailure, " "+r.in.Message.Tag("To"))
}

// advance moves the call along its life, and returns how long to keep it from now.
func (r *run) advance(ctx context.Context, call *calls.Call, target int) time.Duration {
	m := r.in.Message
	cseq, method := m.CSeq()
	ofFirst := !call.Confirmed && cseq == call.CSeq && r.traits.Has(sdk.ToCaller) != m.IsRequest()
	if ofFirst && !call.Ended {
		r.tellAttempts(call, target)
	}
	switch answersFirst := ofFirst && !m.IsRequest() && method == call.Method; {
	case call.Ended && (call.Hunted || !answersFirst):
	case answersFirst && m.Status/100 == 2, ofFirst && m.Method == "ACK" && r.ackConfirms(call):
		r.confirm(call, target)
		r.settleChat(ctx, call)
	case answersFirst && m.Status >= 300:
		if r.fail(call, target) {
			return min(unsettled, r.Config.CallTTL)
		}
	case answersFirst && !call.Hunted:
		call.Target = max(call.Target, target)
	case method == "BYE" && (call.Confirmed || !call.Hunted): // that of an early dialog ends no hunt
		if wait := r.hangUp(call); wait > 0 {
			return wait
		}
	case call.Confirmed && m.Status == 481 && (method == "INVITE" || method == "UPDATE"): // RFC 3261 §12.2.1.2
		r.endDialog(call, calls.DialogLost)
	case call.Method == "INVITE" && m.Status/100 == 2 && cseq != call.CSeq && (method == "INVITE" || method == "UPDATE"):
		call.Cause = "" // the call goes on after a BYE that was refused
	}
	if m.Status/100 == 2 && (method == "INVITE" || method == "UPDATE") && r.Decision.SessionExpires > 0 {
		call.SessionSeconds = r.agreedInterval()
	}
	return r.lifetime(call)
}

func (r *run) lifetime(call *calls.Call) time.Duration {
	switch {
	case call.Ended:
		return afterEnd
	case call.Method != "INVITE":
		return min(unsettled, r.Config.CallTTL)
	case call.Cause != "": // a BYE is under way
		return max(time.Until(call.Deadline), time.Millisecond)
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
func (c *Chain) settleReferences(key string, call *calls.Call, ttl time.Duration) {
	for i := range call.Decision.Targets {
		switch target := &call.Decision.Targets[i]; {
		case target.Reference == "" || c.LRF == nil:
		case call.Ended, i < call.Target, call.Confirmed && i != call.Target:
			c.LRF.Release(target.Reference, key)
			target.Reference = ""
		default:
			c.LRF.Extend(target.Reference, key, ttl)
		}
	}
}
