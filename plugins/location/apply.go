package location

import (
	"cmp"
	"context"
	"crypto/rand"
	"slices"
	"strings"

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
	adding, targets := p.newAdding(request), request.Decision.Targets
	var first sdk.Target // policy may leave the routing to the proxy
	if len(targets) > 0 {
		first = targets[0]
	}
	if !request.Traits.Has(sdk.Private) && !slices.ContainsFunc(targets, func(t sdk.Target) bool { return !adding.isAlike(t, first) }) {
		return sdk.Result{Edits: append(checked, adding.toward(first)...)}, nil // one copy of the document for all
	}
	// These edits follow the standing ones, so none may bring back what privacy has removed.
	var result sdk.Result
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

// hasPlaceToAdd tells whether a call needs a location from us. One whose own is in good form, and did not yield
// to a better one, gets none (RFC 6442 §4.1).
func hasPlaceToAdd(l *sdk.Location) bool {
	hasOwn := func(a sdk.Attempt) bool {
		return isConveyed(a.Source) && (a.Outcome == mapped || a.Outcome == unmapped)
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
	// id and document are those of our body part, once a target has needed it.
	id       string
	document []byte
}

func (p *plugin) newAdding(request *sdk.Request) *adding {
	a := &adding{plugin: p, request: request}
	if request.Traits.Has(sdk.Initial | sdk.Emergency | sdk.AsECSCF) {
		a.hasPlace, a.contacts = hasPlaceToAdd(request.Facts.Location), readState(request.State).Contacts
	}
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
	var values []string
	how := a.conveyance(target)
	if i := slices.IndexFunc(a.contacts, func(c lrf.Contact) bool { return c.URI == target.URI }); i >= 0 {
		contact := a.contacts[i]
		if contact.Identity != "" {
			edits = append(edits, sdk.SetHeader("P-Asserted-Identity", contact.Identity))
		}
		if contact.Geolocation != "" && target.Location != sdk.NoLocation {
			if values = append(values, contact.Geolocation); target.Location != sdk.ByValue {
				how = sdk.NoLocation
			}
		}
	}
	domain, source := "mayday.invalid", ""
	if isHostName(a.network.Name) {
		domain, source = a.network.Name, ";"+locationSource+"="+a.network.Name
	}
	switch how {
	case sdk.ByReference:
		values = append(values, "<"+a.request.Context.LocationURL+">"+source)
		if !a.request.Message.Lists("Supported", "geolocation-http") { // RFC 6442 §4.6
			edits = append(edits, sdk.AddHeader("Supported", "geolocation-http"))
		}
	case sdk.ByValue:
		if a.id == "" {
			a.id, a.document = rand.Text()+"@"+domain, a.writeDocument(domain)
		}
		values, edits = append(values, "<cid:"+a.id+">"+source), append(edits, sdk.AddPart(pidf.MediaType, a.id, a.document))
	}
	return append(a.addGeolocation(values), edits...)
}

func (a *adding) writeDocument(domain string) []byte {
	origin := pidf.Origin{
		ProvidedBy: cmp.Or(a.network.Name, domain), ContactURI: a.network.ContactURI, Language: a.network.Language,
		Time: a.request.Context.Time,
	}
	if vouched := identities(a.request); len(vouched) > 0 {
		origin.Entity = vouched[0]
	}
	return pidf.Marshal(*a.request.Facts.Location.Place, origin)
}

// addGeolocation puts the values last (RFC 6442 §4.1), or first as NENA i3 has it. It allows routing only where the
// location is ours alone, since the absence of Geolocation-Routing beside the caller's own means no (§4.2.1).
func (a *adding) addGeolocation(values []string) (edits []sdk.Edit) {
	message := a.request.Message
	if len(values) == 0 {
		return nil
	}
	if a.addFirst && message.Has(geolocation) {
		checked := message.Clone()
		for _, edit := range dropClaims(message, a.request.Context.Trusted) {
			edit.Apply(checked, 0)
		}
		// A value that no edit may hold would have all edits refused. It then stays where it is.
		if own := checked.Values(geolocation); !strings.ContainsAny(strings.Join(own, ""), "\r\x00") {
			edits, values = append(edits, sdk.RemoveHeader(geolocation)), append(values, own...)
		}
	}
	for _, value := range values {
		edits = append(edits, sdk.AddHeader(geolocation, value))
	}
	if !message.Has(geolocation) && !message.Has(geolocationRouting) {
		edits = append(edits, sdk.AddHeader(geolocationRouting, "yes"))
	}
	return edits
}
