package location

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/mayday/mayday/plugins/location/internal/access"
	"github.com/mayday/mayday/plugins/location/internal/settings"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

// reserve is the time before the deadline that is kept for the local sources and for the answer's way back.
const reserve = 30 * time.Millisecond

var errNoServers = errors.New("no server may be asked for this message")

// search is the work on one message.
type search struct {
	*plugin
	ctx     context.Context
	request *sdk.Request
	service sos.Service
	// asECSCF tells that this hop picks the PSAP of a call, and online that it may ask servers.
	asECSCF, online bool

	documents  []sipmsg.Part
	references []string
	entries    []access.Entry
	sites      []finding

	location sdk.Location
	// lostFailed spares the later sources a second wait.
	lostFailed bool
	// lastResort is the default PSAP that a LoST server named.
	lastResort []sdk.PSAP
}

func (p *plugin) newSearch(ctx context.Context, request *sdk.Request) *search {
	s := &search{
		plugin: p, ctx: ctx, request: request, service: sos.Any,
		asECSCF:  request.Traits.Has(sdk.AsECSCF | sdk.Emergency),
		entries:  access.Read(request.Message, request.Context.Trusted),
		location: sdk.Location{PSAPs: []sdk.PSAP{}, Tried: []sdk.Attempt{}},
	}
	s.online = s.asECSCF && !request.Context.Offline
	s.documents, s.references = conveyed(request.Message)
	s.sites = p.lookUp(s.entries)
	if emergency := request.Facts.Emergency; emergency != nil {
		s.service = sos.Service(strings.TrimPrefix(string(emergency.Service), "test."))
	}
	return s
}

// allow gives a look-up the time that is left, or two thirds of it when another server may be needed afterwards.
func (s *search) allow(othersFollow bool) (context.Context, context.CancelFunc) {
	deadline, limited := s.ctx.Deadline()
	if !limited {
		deadline = time.Now().Add(time.Second)
	}
	left := time.Until(deadline) - reserve
	if othersFollow {
		left = left * 2 / 3
	}
	return context.WithTimeout(s.ctx, left)
}

// first locates the first request of a call or a registration.
func (s *search) first() sdk.Result {
	saved := state{Sites: s.siteKeys()}
	if s.servers.LRF != nil && s.asECSCF {
		saved.Contacts = s.askLRF()
	}
	s.locate()
	result := sdk.Result{Facts: sdk.Facts{Access: access.Fact(s.entries), Location: &s.location}, Warnings: s.warnings()}
	if s.asECSCF {
		result.WantApply = len(saved.Contacts) > 0 || hasPlaceToAdd(&s.location)
		if len(saved.Sites) > 0 || len(saved.Contacts) > 0 {
			result.State = saved.encode()
		}
	}
	return result
}

// locate goes through the sources until it has a place and a PSAP.
func (s *search) locate() {
	l, done := &s.location, false
	for f := range s.sources() {
		switch {
		case f.Outcome != "":
		case done: // a line gave a PSAP but no place
			f.Outcome = unmapped
			if len(f.places) > 0 {
				l.Place = &f.places[0]
			}
		default:
			done = s.consider(&f)
		}
		if l.Tried = append(l.Tried, f.Attempt); done && l.Place != nil {
			break
		}
	}
	if !done {
		s.addPSAPs(s.lastResort)
	}
}

// consider maps a source's places in turn, and tells whether one has a PSAP.
func (s *search) consider(f *finding) bool {
	l := &s.location
	f.Outcome = unmapped
	if len(f.places) == 0 {
		l.Source, f.Outcome = f.Source, mapped
		s.addPSAPs(s.mapLocally(nil, f))
		return true
	}
	for i := range f.places {
		place := &f.places[i]
		psaps := s.mapPlace(place, f)
		if s.improves(place, f.Source, len(psaps) > 0) {
			l.Place, l.Source = place, f.Source
		}
		if len(psaps) > 0 {
			l.Source, f.Outcome = f.Source, mapped
			s.addPSAPs(psaps)
			return true
		}
	}
	if !slices.ContainsFunc(f.places, isUseful) {
		f.Outcome, f.Detail = unknown, "the address names no more than a country or a state"
	}
	return false
}

// improves tells whether a place should replace the one from an earlier source. Where the caller is stays true
// when a coarser source has to pick the PSAP.
func (s *search) improves(place *pidf.Location, source string, hasPSAP bool) bool {
	switch held := &s.location; {
	case held.Place == nil:
		return true
	case source == fromDefault:
		return false
	case isUseful(*held.Place) != isUseful(*place):
		return isUseful(*place)
	default:
		return hasPSAP && (isCallersOwn(source) || !isCallersOwn(held.Source))
	}
}

// isUseful tells a place that help can be sent to from the bare country that handsets give on Wi-Fi.
func isUseful(place pidf.Location) bool {
	for element := range place.Civic {
		if element != "country" && element != "A1" {
			return true
		}
	}
	return place.Shape != nil || place.Method == settings.DefaultMethod
}

// maxPSAPs bounds the targets, each of which takes its share of the handset's patience.
const maxPSAPs = 5

func (s *search) addPSAPs(psaps []sdk.PSAP) {
	l := &s.location
	for _, psap := range psaps {
		if len(l.PSAPs) < maxPSAPs && !slices.ContainsFunc(l.PSAPs, func(p sdk.PSAP) bool { return p.URI == psap.URI }) {
			l.PSAPs = append(l.PSAPs, psap)
		}
	}
}

// warnings names the servers that failed.
func (s *search) warnings() []string {
	var warnings []string
	for _, attempt := range s.location.Tried {
		if attempt.Outcome == failed {
			warnings = append(warnings, attempt.Source+": "+attempt.Detail)
		}
	}
	return warnings
}

func (s *search) siteKeys() []string {
	var keys []string
	for _, f := range s.sites {
		if f.site != "" && !slices.Contains(keys, f.site) {
			keys = append(keys, f.site)
		}
	}
	return keys
}
