package chain

import (
	"cmp"
	"maps"
	"strconv"
	"strings"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/internal/trunk"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// A next hop's form is the host's to write, and no plugin's: a carrier refuses a call without it.

// applyForm puts the first request into the form of one target's next hop.
func (r *run) applyForm(target int, form *trunk.Form, request *sipmsg.Message) {
	shown := form.Apply(request, r.formFacts(r.Decision.Targets[target]))
	if shown.From != "" || shown.To != "" || shown.Identities != nil {
		if r.shown == nil {
			r.shown = map[int]trunk.Shown{}
		}
		r.shown[target] = shown
	}
}

func (r *run) formFacts(target sdk.Target) trunk.Facts {
	facts := r.Config.RouteFacts(target.URI, r.Facts.Emergency)
	facts[trunk.ID] = r.Verdict.ID
	if r.Decision.Withholds(target) {
		return facts
	}
	facts[trunk.Reference] = sipmsg.ParseURI(target.Reference).Number()
	caller := cmp.Or(r.Decision.StandIn, publicNumber(r.vouched()))
	_, national := sipmsg.SplitNumber(caller)
	facts[trunk.Caller], facts[trunk.CallerDigits], facts[trunk.CallerNational] = caller, strings.TrimPrefix(caller, "+"), national

	location := cmp.Or(r.Facts.Location, &sdk.Location{})
	if facts[trunk.Site] = location.Site; location.Place == nil {
		return facts
	}
	maps.Copy(facts, location.Place.Civic)
	if shape := location.Place.Shape; shape != nil {
		facts[trunk.Lat], facts[trunk.Lon] = strconv.FormatFloat(shape.Center.Lat, 'f', -1, 64), strconv.FormatFloat(shape.Center.Lon, 'f', -1, 64)
		if radius := max(shape.Radius, shape.SemiMajor, shape.OuterRadius); radius > 0 {
			facts[trunk.Radius] = strconv.FormatFloat(radius, 'f', 0, 64)
		}
	}
	return facts
}

// publicNumber returns the first global number among the URIs, or else the first that is too long for an extension.
func publicNumber(uris []string) (national string) {
	for _, uri := range uris {
		if number := sipmsg.ParseURI(uri).Number(); strings.HasPrefix(number, "+") {
			return number
		} else if len(number) >= config.LeastPublicDigits {
			national = cmp.Or(national, number)
		}
	}
	return national
}

// keepShown stores how the forms name the two ends, and what the caller must find again.
func (r *run) keepShown(call *calls.Call) {
	if r.shown == nil {
		return
	}
	if call.Shown == nil {
		call.Shown = map[int]trunk.Shown{}
	}
	maps.Copy(call.Shown, r.shown)
	call.Dialled = sipmsg.ParseAddress(r.in.Message.Get("To")).URI
}

// resumeForm takes up, for a later message, what its target's next hop has been shown and will ask for.
func (r *run) resumeForm(call *calls.Call, target int) {
	toCaller := r.traits.Has(sdk.ToCaller)
	if shown, formed := call.Shown[target]; formed {
		if r.ends = &shown; toCaller {
			r.ends = &trunk.Shown{From: sipmsg.ParseAddress(call.Caller.Address).URI, To: call.Dialled}
		}
	}
	// Only the hop knows that a request goes to the call's own PSAP, which alone may get our credentials.
	if link := r.in.Link; r.gate() != nil && r.in.Message.IsRequest() && !toCaller && target < len(call.Decision.Targets) {
		link.Raise = call.Raise
		if routing, to := &r.Config.Routing, call.Decision.Targets[target]; len(routing.Peers) > 0 {
			if way, err := routing.Resolve(to); err == nil {
				link.Peer = routing.Peer(to.URI, way.Route[0])
			}
		}
	}
}

// showEnds names the two ends in a later message as its receiver knows them.
func (r *run) showEnds(m *sipmsg.Message) {
	if r.ends == nil {
		return
	}
	callerIsFrom := m.IsRequest() != r.traits.Has(sdk.ToCaller)
	trunk.SetParty(m, calleeHeader(!callerIsFrom), r.ends.From)
	trunk.SetParty(m, calleeHeader(callerIsFrom), r.ends.To)
	if m.Has("P-Asserted-Identity") {
		r.ends.Assert(m)
	}
}
