package location

import (
	"cmp"
	"context"
	"crypto/rand"
	"slices"
	"sync"

	"github.com/mayday/mayday/plugins/location/internal/lrf"
	"github.com/mayday/mayday/plugins/location/internal/settings"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
)

func (p *plugin) apply(_ context.Context, request *sdk.Request) (sdk.Result, error) {
	if request.Traits.Has(sdk.ToCaller) {
		return sdk.Result{Edits: advertisePublish(request.Message)}, nil
	}
	if reply := answerPublish(request); reply != nil {
		return sdk.Result{Reply: reply}, nil
	}
	checked := dropClaims(request.Message, request.Context.Trusted)
	adding := p.newAdding(request)
	targets := request.Decision.Targets
	if len(targets) == 0 && !request.Traits.Has(sdk.Private) {
		return sdk.Result{Edits: append(checked, adding.toward(sdk.Target{})...)}, nil
	}
	// These edits follow the standing ones, so none may bring back what privacy has removed.
	var result sdk.Result
	if !slices.ContainsFunc(targets, func(t sdk.Target) bool { return !adding.isAlike(t, targets[0]) }) && !request.Traits.Has(sdk.Private) {
		result.Edits = append(checked, adding.toward(targets[0])...) // one copy of the document for all
		return result, nil
	}
	for i, target := range targets {
		if request.Decision.Withholds(target) {
			continue
		}
		for _, edit := range slices.Concat(checked, adding.toward(target)) {
			result.Edits = append(result.Edits, edit.For(i))
		}
	}
	return result, nil
}

// hasPlaceToAdd tells whether a call needs a location from us. One that has its own gets none (RFC 6442 §4.1).
func hasPlaceToAdd(l *sdk.Location) bool {
	hasOwn := func(a sdk.Attempt) bool {
		return isCallersOwn(a.Source) && (a.Outcome == mapped || a.Outcome == unmapped)
	}
	return l != nil && l.Place != nil && isUseful(*l.Place) && !slices.ContainsFunc(l.Tried, hasOwn)
}

// adding is what may be added to one request.
type adding struct {
	*plugin
	request  *sdk.Request
	hasPlace bool
	// contacts are those for which an external LRF gave headers.
	contacts []lrf.Contact
	byValue  func() []sdk.Edit
}

func (p *plugin) newAdding(request *sdk.Request) *adding {
	a := &adding{plugin: p, request: request}
	if request.Traits.Has(sdk.Initial | sdk.Emergency | sdk.AsECSCF) {
		a.hasPlace, a.contacts = hasPlaceToAdd(request.Facts.Location), readState(request.State).Contacts
	}
	a.byValue = sync.OnceValue(a.writeValue)
	return a
}

func (a *adding) isAlike(one, other sdk.Target) bool {
	return len(a.contacts) == 0 && a.conveyance(one) == a.conveyance(other)
}

// conveyance tells how our place reaches the target. The target's own setting wins over add_location.
func (a *adding) conveyance(target sdk.Target) sdk.Conveyance {
	wish, served := cmp.Or(string(target.Location), a.addLocation), a.request.Context.LocationURL != ""
	switch {
	case !a.hasPlace, wish == settings.AddNone, wish == settings.AddReference && target.Location == "" && !served:
		return sdk.NoLocation
	case wish != settings.AddValue && served && !target.NoLRFAccess:
		return sdk.ByReference
	case a.request.Message.Truncated:
		return sdk.NoLocation
	}
	return sdk.ByValue
}

// toward returns the edits for one target. An external LRF's location stands in for ours, unless the target
// needs a value.
func (a *adding) toward(target sdk.Target) []sdk.Edit {
	var edits []sdk.Edit
	var contact lrf.Contact
	if i := slices.IndexFunc(a.contacts, func(c lrf.Contact) bool { return c.URI == target.URI }); i >= 0 {
		contact = a.contacts[i]
	}
	if contact.Identity != "" {
		edits = append(edits, sdk.SetHeader("P-Asserted-Identity", contact.Identity))
	}
	if contact.Geolocation != "" && target.Location != sdk.NoLocation {
		if edits = append(edits, a.addGeolocation(contact.Geolocation)...); target.Location != sdk.ByValue {
			return edits
		}
	}
	switch a.conveyance(target) {
	case sdk.ByReference:
		edits = append(edits, a.addGeolocation("<"+a.request.Context.LocationURL+">"+a.sourceParam())...)
		if !a.request.Message.Lists("Supported", "geolocation-http") { // RFC 6442 §4.6
			edits = append(edits, sdk.AddHeader("Supported", "geolocation-http"))
		}
	case sdk.ByValue:
		edits = append(edits, a.byValue()...)
	}
	return edits
}

func (p *plugin) sourceParam() string {
	if !isHostName(p.network) {
		return ""
	}
	return ";" + locationSource + "=" + p.network
}

func (a *adding) writeValue() []sdk.Edit {
	domain := "mayday.invalid"
	if isHostName(a.network) {
		domain = a.network
	}
	id := rand.Text() + "@" + domain
	origin := pidf.Origin{ProvidedBy: cmp.Or(a.network, domain), Time: a.request.Context.Time}
	if vouched := identities(a.request); len(vouched) > 0 {
		origin.Entity = vouched[0]
	}
	return append(a.addGeolocation("<cid:"+id+">"+a.sourceParam()),
		sdk.AddPart(pidf.MediaType, id, pidf.Marshal(*a.request.Facts.Location.Place, origin)))
}

// addGeolocation puts the value last. It allows routing only where the location is ours alone, since the absence
// of Geolocation-Routing beside the caller's own means no (RFC 6442 §4.2.1).
func (a *adding) addGeolocation(value string) []sdk.Edit {
	edits := []sdk.Edit{sdk.AddHeader(geolocation, value)}
	if message := a.request.Message; !message.Has(geolocation) && !message.Has(geolocationRouting) {
		edits = append(edits, sdk.SetHeader(geolocationRouting, "yes"))
	}
	return edits
}
