package location

import (
	"cmp"
	"context"
	"crypto/rand"
	"slices"

	"github.com/mayday/mayday/plugins/location/internal/lrf"
	"github.com/mayday/mayday/plugins/location/internal/settings"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

func (p *plugin) apply(_ context.Context, request *sdk.Request) (sdk.Result, error) {
	if request.Traits.Has(sdk.ToCaller) {
		return sdk.Result{Edits: advertisePublish(request.Message)}, nil
	}
	if reply := answerPublish(request); reply != nil {
		return sdk.Result{Reply: reply}, nil
	}
	checked := dropClaims(request.Message, request.Context.Trusted)
	var added []sdk.Edit
	var contacts []lrf.Contact
	if request.Traits.Has(sdk.Initial | sdk.Emergency | sdk.AsECSCF) {
		added, contacts = p.enrich(request), readState(request.State).Contacts
	}
	if !request.Traits.Has(sdk.Private) && len(contacts) == 0 {
		return sdk.Result{Edits: append(checked, added...)}, nil
	}
	// These edits follow the standing ones, so none may bring back what privacy has removed.
	var result sdk.Result
	for i, target := range request.Decision.Targets {
		if request.Decision.Withholds(target) {
			continue
		}
		for _, edit := range slices.Concat(checked, fromContact(request.Message, contacts, target, added)) {
			result.Edits = append(result.Edits, edit.For(i))
		}
	}
	return result, nil
}

// fromContact returns the headers that the LRF embedded for this target. Its location stands in for ours.
func fromContact(message *sipmsg.Message, contacts []lrf.Contact, target sdk.Target, ours []sdk.Edit) []sdk.Edit {
	i := slices.IndexFunc(contacts, func(c lrf.Contact) bool { return c.URI == target.URI })
	if i < 0 {
		return ours
	}
	edits := slices.Clip(ours)
	if contacts[i].Geolocation != "" {
		edits = addGeolocation(message, contacts[i].Geolocation)
	}
	if contacts[i].Identity != "" {
		edits = append(edits, sdk.SetHeader("P-Asserted-Identity", contacts[i].Identity))
	}
	return edits
}

type conveyance int

const (
	conveyNothing conveyance = iota
	conveyValue
	conveyReference
)

// conveyance tells how to add a location to a call. One that has its own gets none (RFC 6442 §4.1).
func (p *plugin) conveyance(request *sdk.Request, l *sdk.Location) conveyance {
	hasOwn := func(a sdk.Attempt) bool {
		return isCallersOwn(a.Source) && (a.Outcome == mapped || a.Outcome == unmapped)
	}
	switch {
	case l == nil || l.Place == nil || !isUseful(*l.Place) || slices.ContainsFunc(l.Tried, hasOwn) || p.addLocation == settings.AddNone:
		return conveyNothing
	case p.addLocation != settings.AddValue && request.Context.LocationURL != "":
		return conveyReference
	case p.addLocation != settings.AddReference && !request.Message.Truncated:
		return conveyValue
	}
	return conveyNothing
}

func (p *plugin) enrich(request *sdk.Request) []sdk.Edit {
	domain, source := "mayday.invalid", ""
	if isHostName(p.network) {
		domain, source = p.network, ";"+locationSource+"="+p.network
	}
	switch p.conveyance(request, request.Facts.Location) {
	case conveyReference:
		edits := addGeolocation(request.Message, "<"+request.Context.LocationURL+">"+source)
		if !request.Message.Lists("Supported", "geolocation-http") { // RFC 6442 §4.6
			edits = append(edits, sdk.AddHeader("Supported", "geolocation-http"))
		}
		return edits
	case conveyValue:
		id := rand.Text() + "@" + domain
		origin := pidf.Origin{ProvidedBy: cmp.Or(p.network, domain), Time: request.Context.Time}
		if vouched := identities(request); len(vouched) > 0 {
			origin.Entity = vouched[0]
		}
		return append(addGeolocation(request.Message, "<cid:"+id+">"+source),
			sdk.AddPart(pidf.MediaType, id, pidf.Marshal(*request.Facts.Location.Place, origin)))
	}
	return nil
}

// addGeolocation puts the value last. It allows routing only where the location is ours alone, since the absence
// of Geolocation-Routing beside the caller's own means no (RFC 6442 §4.2.1).
func addGeolocation(message *sipmsg.Message, value string) []sdk.Edit {
	edits := []sdk.Edit{sdk.AddHeader(geolocation, value)}
	if !message.Has(geolocation) && !message.Has(geolocationRouting) {
		edits = append(edits, sdk.AddHeader(geolocationRouting, "yes"))
	}
	return edits
}
