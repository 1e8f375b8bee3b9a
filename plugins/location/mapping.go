package location

import (
	"errors"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/civic"
	"github.com/mayday/mayday/plugins/location/internal/geo"
	"github.com/mayday/mayday/plugins/location/internal/lost"
	"github.com/mayday/mayday/plugins/location/internal/lrf"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sos"
)

// mapPlace asks LoST before the local data, except where a table names the PSAP itself.
func (s *search) mapPlace(place *pidf.Location, f *finding) []sdk.PSAP {
	if s.servers.LoST != nil && s.asECSCF && f.psap == "" {
		if psaps := s.askLoST(*place, f.Source); len(psaps) > 0 {
			return psaps
		}
	}
	return s.mapLocally(place, f)
}

// mapLocally lists the PSAPs of the service, and after them those of each more general one. The place may be nil.
func (s *search) mapLocally(place *pidf.Location, f *finding) []sdk.PSAP {
	var (
		psaps     []sdk.PSAP
		footprint *geo.Footprint
		address   civic.Address
	)
	if place != nil && place.Shape != nil {
		footprint = new(geo.NewFootprint(place.Shape))
	}
	if place != nil && len(place.Civic) > 0 && len(s.rules) > 0 {
		address = civic.Fold(place.Civic)
	}
	for service := s.service; service != ""; service = service.Parent() {
		if f.psap != "" && service == sos.Any {
			psaps = append(psaps, sdk.PSAP{URI: f.psap, Service: service, By: strings.TrimPrefix(f.Source, networkPrefix)})
		}
		if footprint != nil {
			for _, match := range s.boundaries.Find(footprint, service, s.request.Context.Time) {
				psaps = append(psaps, sdk.PSAP{URI: match.URI, Name: match.Name, Service: service, By: "boundary", Overlap: match.Share})
			}
		}
		if address != nil {
			for _, rule := range s.rules.Find(address, service) {
				psaps = append(psaps, sdk.PSAP{URI: rule.URI, Name: rule.Name, Service: service, By: "civic"})
			}
		}
	}
	return psaps
}

func (s *search) note(source, outcome, detail string) {
	s.location.Tried = append(s.location.Tried, sdk.Attempt{Source: source, Outcome: outcome, Detail: detail})
}

func (s *search) askLoST(place pidf.Location, source string) []sdk.PSAP {
	now := s.request.Context.Time
	if !s.online && !s.lostFailed {
		s.lostFailed = true
		s.note(fromLoST, refused, errNoServers.Error())
	}
	if !s.lostFailed {
		ctx, cancel := s.allow(s.servers.LIS != nil && source != fromLIS && source != fromDefault)
		defer cancel()
		switch answer, err := s.servers.LoST.Find(ctx, lost.Question{Place: place, Service: s.service, Time: now, Call: s.nenaCall()}); {
		case errors.Is(err, lost.ErrNotFound):
			s.note(fromLoST, unmapped, err.Error())
			return nil
		case err != nil:
			s.lostFailed = true
			s.note(fromLoST, failed, err.Error())
		case answer.Default:
			s.lastResort = answer.PSAPs
			s.note(fromLoST, unmapped, "the server gave its default PSAP")
			return nil
		case answer.Cached:
			s.note(fromLoST, mapped, "from the cache")
			return answer.PSAPs
		default:
			s.note(fromLoST, mapped, "")
			return answer.PSAPs
		}
	}
	psaps := s.servers.LoST.Recall(place, s.service, now)
	if len(psaps) > 0 {
		s.note(fromLoST, mapped, "from the cache, perhaps stale")
	}
	return psaps
}

// nenaCall names the call as its Call-Info will, if the operator has NENA's identifiers on.
func (s *search) nenaCall() (call lost.Call) {
	if s.network.NENAIdentifiers {
		call.ID, call.Incident = s.request.NENAIdentifiers(s.network.Name)
	}
	return call
}

// askLRF puts the LRF's Contacts first among the PSAPs, and returns those that come with headers.
func (s *search) askLRF() []lrf.Contact {
	if !s.online {
		s.note(fromLRF, refused, errNoServers.Error())
		return nil
	}
	request := s.request.Message.Clone()
	for _, edit := range dropClaims(request, s.request.Context.Trusted) {
		edit.Apply(request, 0)
	}
	if emergency := s.request.Facts.Emergency; emergency != nil {
		request.SetURI(emergency.Service.URN())
	}
	if !s.request.Context.Trusted {
		for _, name := range []string{"P-Asserted-Identity", "P-Preferred-Identity", "P-Charging-Vector", "P-Charging-Function-Addresses"} {
			request.Remove(name)
		}
		if vouched := identities(s.request); len(vouched) > 0 {
			request.Add("P-Asserted-Identity", "<"+vouched[0]+">")
		}
	}
	ctx, cancel := s.allow(s.servers.Count > 1)
	defer cancel()
	contacts, err := s.servers.LRF.Ask(ctx, request)
	if err != nil {
		s.note(fromLRF, failed, err.Error())
		return nil
	}
	s.note(fromLRF, mapped, "")
	s.online, s.lostFailed = false, true // what is known here only adds to the answer
	var withHeaders []lrf.Contact
	for _, contact := range contacts[:min(len(contacts), maxPSAPs)] {
		s.addPSAPs([]sdk.PSAP{{URI: contact.URI, Name: contact.Name, Service: s.service, By: fromLRF}})
		if contact.Identity != "" || contact.Geolocation != "" {
			withHeaders = append(withHeaders, contact)
		}
	}
	return withHeaders
}
