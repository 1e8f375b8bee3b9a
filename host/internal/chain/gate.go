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
			link.CallerMark = r.Marks.Sign(forCaller, dialogOf(m, "From"), nextHop)
		}
		return link.Belongs || !link.OnlyKnown
	case f.callerIsFrom:
		link.Belongs = r.reaches(ctx, f) || f.call != nil && leadsToCallee(f.call, nextHop)
	default:
		link.Belongs = fromPSAPSide || f.call != nil && (!f.call.Sealed || answeredFrom(f.call, link.Gate.Sender))
	}
	return link.Belongs
}

// reaches tells whether the caller's request goes where its mark allows.
func (r *run) reaches(ctx context.Context, f *found) bool {
	return r.gate() != nil && f.signed && r.Marks.Reaches(ctx, f.mark, placeOf(r.gate().NextHop))
}

func placeOf(uri string) string { return strings.ToLower(dispatch.Literal(uri).HostPort()) }

// leadsToCallee leaves out the entries of the route set that the caller's side wrote.
func leadsToCallee(call *calls.Call, nextHop string) bool {
	isNextHop := func(entry string) bool { return placeOf(sipmsg.ParseAddress(entry).URI) == nextHop }
	return call.Callee.Contact != "" && placeOf(call.Callee.Contact) == nextHop ||
		slices.ContainsFunc(call.Callee.Route, isNextHop) && !slices.ContainsFunc(call.Caller.Route, isNextHop)
}

func answeredFrom(call *calls.Call, sender netip.Addr) bool {
	return slices.ContainsFunc(call.Attempts, func(a calls.Attempt) bool {
		_, address, _ := strings.Cut(a.Server, ":")
		server, err := netip.ParseAddrPort(address)
		return a.Result == hunt.Answered && err == nil && server.Addr() == sender
	})
}
