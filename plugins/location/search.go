package location

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/mayday/mayday/plugins/location/internal/access"
	"github.com/mayday/mayday/plugins/location/internal/settings"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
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

	entries     []access.Entry
	sites       []finding
	rncSearches int
	// queue has the findings whose turn has not come, the best first.
	queue []finding
	// finest is the least uncertainty of a current source, in metres.
	finest float64

	location sdk.Location
	// located tells that the place is neither stale, nor vague, nor the default.
	located bool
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
	s.sites = s.lookUpSites()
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
	saved := s.siteState()
	if s.servers.LRF != nil && s.asECSCF {
		saved.Contacts = s.askLRF()
	}
	s.gather(math.Inf(1))
	if s.servers.LIS != nil && s.asECSCF {
		s.enqueue(finding{rank: lisRank, ask: s.askLIS})
	}
	onFile := s.lookUpOnFile()
	s.judge(onFile)
	if s.fallback != nil {
		s.enqueue(finding{Attempt: sdk.Attempt{Source: fromDefault}, places: []pidf.Location{*s.fallback}, rank: defaultRank})
	}
	s.locate()
	s.listUnneeded()
	s.location.Site = s.siteOf(onFile)
	result := sdk.Result{Facts: sdk.Facts{Access: s.accessFact(), Location: &s.location}, Warnings: s.warnings()}
	if s.asECSCF {
		result.WantApply = len(saved.Contacts) > 0 || hasPlaceToAdd(&s.location)
		if saved.Unlocated = !s.located; len(saved.Sites) > 0 || len(saved.Contacts) > 0 || saved.Unlocated {
			result.State = saved.encode()
		}
	}
	return result
}

// gather queues what the message itself holds or points to. A fix is measured against the best that is in the
// message, or against an uncertainty that is known from before.
func (s *search) gather(known float64) {
	values, references := conveyed(s.request.Message)
	if s.request.Context.Trusted && s.request.Traits.Has(sdk.Initial) {
		s.location.CallbackNumbers = suppliedNumbers(values)
	}
	s.finest = min(known, s.finestOf(values), s.finestOf(s.sites))
	s.queue = make([]finding, 0, len(values)+len(s.sites)+1)
	s.judge(values)
	s.askReferences(references)
	s.judge(s.sites)
}

func (s *search) accessFact() *sdk.Access { return access.Fact(s.entries, s.limits.IsStale) }

// locate goes through the sources until it has a place and a PSAP.
func (s *search) locate() {
	l, done := &s.location, false
	for f := range s.inTurn() {
		outcome := unmapped
		switch {
		case f.Outcome != "":
		case !done:
			outcome, done = s.consider(&f)
		case len(f.places) > 0: // a line gave a PSAP but no place
			s.take(&f.places[0], &f)
			s.addCandidate(&f, l.Place, s.mapLocally(l.Place, &f))
		}
		if l.Tried = append(l.Tried, f.attempt(outcome)); done && l.Place != nil {
			break
		}
	}
	if !done {
		s.addPSAPs(s.lastResort)
	}
}

func (s *search) take(place *pidf.Location, f *finding) {
	s.location.Place, s.located = place, f.rank < staleRank || f.rank == onFileRank
}

func (s *search) credit(f *finding) {
	s.location.Source, s.location.Doubtful = f.Source, f.flaw == stale || f.guessed
}

// consider maps a source's places in turn, and tells whether one has a PSAP.
func (s *search) consider(f *finding) (outcome string, found bool) {
	var psaps []sdk.PSAP
	if len(f.places) == 0 {
		psaps = s.mapLocally(nil, f)
		s.addCandidate(f, nil, psaps)
	}
	// A flawed place may pick the PSAP where a better one could not, but the better one stays the caller's place.
	outranked := f.flaw != "" && s.location.Place != nil && isUseful(*s.location.Place)
	for i := 0; i < len(f.places) && len(psaps) == 0; i++ {
		place := &f.places[i]
		psaps = s.mapPlace(place, f)
		if s.addCandidate(f, place, psaps); !outranked && s.improves(place, f.Source, len(psaps) > 0) {
			s.take(place, f)
			s.credit(f)
		}
	}
	if found = len(psaps) > 0; found {
		s.credit(f)
		s.addPSAPs(psaps)
	}
	switch {
	case outranked && found:
		f.why += ", but it picks the PSAP, as no better place has one"
		return yielded, true
	case outranked:
		return yielded, false
	case found:
		return mapped, true
	case !slices.ContainsFunc(f.places, isUseful):
		return unknown, false
	}
	return unmapped, false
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

func isDefault(place *pidf.Location) bool {
	return strings.EqualFold(place.Method, settings.DefaultMethod)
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

// siteState is what later messages are compared with.
func (s *search) siteState() (saved state) {
	for _, f := range s.sites {
		if f.site != "" && !slices.Contains(saved.Sites, f.site) {
			saved.Sites = append(saved.Sites, f.site)
		}
	}
	if finest := s.finestOf(s.sites); !math.IsInf(finest, 0) {
		saved.Finest = new(math.Ceil(finest))
	}
	return saved
}
