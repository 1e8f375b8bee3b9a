package chain

import (
	"cmp"
	"reflect"
	"slices"
	"strings"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// These bound what a caller can put into an observer's queue.
const (
	maxObservedText       = 512
	maxObservedIdentities = 8
)

// tellDecided begins a call's events. The call then holds what the later ones need.
func (r *run) tellDecided(call *calls.Call) {
	if call.Emergency == nil || !r.Observers.Any() {
		return
	}
	from := sipmsg.ParseAddress(r.in.Message.Get("From"))
	from.Params = nil
	call.Observed = &calls.Observed{
		ID: cmp.Or(r.observedAs, call.ID), Role: r.in.Context.Role, FollowUp: r.chatAnswered,
		From: clip(from.String()), Identities: r.observedIdentities(),
	}
	if l := r.Facts.Location; l != nil {
		call.Observed.Site, call.Place = l.Site, l.Place
	}
	r.Observers.Call(sdk.CallDecided, call)
	if call.Hunted {
		r.in.Link.Attempted = r.Observers.Attempts(call)
	} else if r.Verdict.Action != verdict.Respond {
		r.Verdict.Follow = &verdict.Follow{All: true} // only the responses tell how the call fares
		r.tellAttempts(call, 0)
	}
}

func clip(text string) string { return strings.Clone(text[:min(len(text), maxObservedText)]) }

// observedIdentities returns those that a trusted sender asserts, or else those that the proxy names.
func (r *run) observedIdentities() []string {
	uris := r.asserted()
	if len(uris) == 0 {
		uris = slices.Clone(r.in.Context.Identities)
		wish := sipmsg.ParseURI(sipmsg.ParseAddress(r.in.Message.Get("P-Preferred-Identity")).URI).Identity()
		if at := slices.IndexFunc(uris, func(uri string) bool { return sipmsg.ParseURI(uri).Identity() == wish }); at > 0 {
			uris[0], uris[at] = uris[at], uris[0]
		}
	}
	uris = slices.Clone(uris[:min(len(uris), maxObservedIdentities)])
	for i := range uris {
		uris[i] = clip(uris[i])
	}
	return uris
}

// tellAttempts is for a proxy that hunts by itself, and has come as far as this target.
func (r *run) tellAttempts(call *calls.Call, target int) {
	if call.Observed == nil || call.Hunted {
		return
	}
	for told := &call.Observed.Attempted; *told <= target && *told < len(call.Decision.Targets); *told++ {
		r.Observers.Attempts(call)(call.Decision.Targets[*told].URI)
	}
}

// tellMoved takes a call whose place has just been set, and the one that it had.
func (r *run) tellMoved(call *calls.Call, was *pidf.Location) {
	if call.Observed != nil && (was == nil || !reflect.DeepEqual(was.Shape, call.Place.Shape) || !reflect.DeepEqual(was.Civic, call.Place.Civic)) {
		r.Observers.Call(sdk.CallMoved, call)
	}
}
