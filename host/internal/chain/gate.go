package chain

import (
	"context"
	"net/netip"
	"slices"
	"strings"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/host/internal/hunt"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// This file keeps the hop from being an open relay. The PSAP's side gets a mark that the caller never sees, and
// may send requests wherever the caller's side has said that it is. The caller gets one that is good for a single
// next hop. The stored call stands in for a mark that is missing, and knows of a PSAP that has moved.

func (r *run) gate() *dispatch.Gate {
	if r.in.Link == nil {
		return nil
	}
	return r.in.Link.Gate
}

// passesGate tells the hop whether a later message may go on, and gives it the caller's mark for a response.
func (r *run) passesGate(ctx context.Context, f *found) bool {
	link, m := r.in.Link, r.in.Message
	nextHop := placeOf(link.Gate.NextHop)
	fromPSAPSide := f.signed && f.mark.Sealed() && !f.mark.ForCaller
	switch {
	case !m.IsRequest():
		if link.Belongs = fromPSAPSide; fromPSAPSide && f.callerIsFrom {
			forCaller := f.mark
			forCaller.ForCaller = true
			link.CallerMark = r.Marks.Sign(forCaller, dialogOf(m, "From"), r.reach())
		}
		return link.Belongs || !link.OnlyKnown
	case f.callerIsFrom:
		tidiesUp := m.Method == "ACK" || m.Method == "BYE"
		link.Belongs = r.reaches(ctx, f) && (tidiesUp || !afterHangUp(m, f.call)) ||
			f.call != nil && leadsToCallee(f.call, nextHop) && (tidiesUp || !f.call.Ended && !isStray(m, f.call, true))
	default:
		link.Belongs = fromPSAPSide || f.call != nil && (!f.call.Sealed || answeredFrom(f.call, link.Gate.Sender)) && !posesAsCallee(m, f)
	}
	return link.Belongs
}

// reaches tells whether the caller's request goes where its mark allows.
func (r *run) reaches(ctx context.Context, f *found) bool {
	return r.gate() != nil && f.signed && r.Marks.Reaches(ctx, f.mark, r.reach())
}

// reach is what a caller's mark is good for: one dialog, by one next hop.
func (r *run) reach() string { return placeOf(r.gate().NextHop) + " " + r.in.Message.Tag("To") }

func afterHangUp(m *sipmsg.Message, call *calls.Call) bool {
	return call != nil && call.Ended && (call.Cause == calls.CallerHungUp || call.Cause == calls.CalleeHungUp) && !isStray(m, call, true)
}

func placeOf(uri string) string { return strings.ToLower(dispatch.Literal(uri).HostPort()) }

// leadsToCallee goes only by what the PSAP's side has written.
func leadsToCallee(call *calls.Call, nextHop string) bool {
	return call.Onward != "" && call.Onward == nextHop || call.Callee.Contact != "" && placeOf(call.Callee.Contact) == nextHop
}

// posesAsCallee tells a request with the tags changed round that goes to the PSAP.
func posesAsCallee(m *sipmsg.Message, f *found) bool {
	if !m.IsRequest() || f.callerIsFrom || f.call == nil || f.call.Callee.Contact == "" {
		return false
	}
	to := placeOf(m.URI)
	return to == placeOf(f.call.Callee.Contact) && f.call.Caller.Contact != "" && to != placeOf(f.call.Caller.Contact)
}

func answeredFrom(call *calls.Call, sender netip.Addr) bool {
	return slices.ContainsFunc(call.Attempts, func(a calls.Attempt) bool {
		_, address, _ := strings.Cut(a.Server, ":")
		server, err := netip.ParseAddrPort(address)
		return a.Result == hunt.Answered && err == nil && server.Addr() == sender
	})
}
