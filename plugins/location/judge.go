package location

import (
	"cmp"
	"fmt"
	"iter"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/mayday/mayday/plugins/location/internal/quality"
	"github.com/mayday/mayday/plugins/location/internal/table"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
)

// rank is a finding's turn. One with a flaw waits for all sound ones, and still comes before the default.
type rank int

const (
	valueRank rank = iota
	referenceRank
	derivedRank // RFC 6881 SP-21
	siteRank
	lisRank
	coarseRank
	staleRank
	// onFileRank is that of an address that the operator has for the caller, who may be elsewhere.
	onFileRank
	vagueRank
	defaultRank
)

// The flaws.
const (
	derived = "derived"
	coarse  = "coarse"
	stale   = "stale"
	vague   = "vague"
)

const maxCandidates = 8

// enqueue keeps the queue in order of rank, and stale findings in order of age.
func (s *search) enqueue(f finding) {
	at := slices.IndexFunc(s.queue, func(other finding) bool {
		return other.rank > f.rank || other.rank == staleRank && f.rank == staleRank && *other.age > *f.age
	})
	if at < 0 {
		at = len(s.queue)
	}
	s.queue = slices.Insert(s.queue, at, f)
}

// inTurn takes the findings off the queue. It asks a server when its turn comes, and judges the answer.
func (s *search) inTurn() iter.Seq[finding] {
	return func(yield func(finding) bool) {
		for len(s.queue) > 0 {
			f := s.queue[0]
			s.queue = s.queue[1:]
			if ask, rank := f.ask, f.rank; ask != nil {
				f = ask()
				if f.rank = rank; !s.setAsideFlawed(&f) {
					continue
				}
			}
			if !yield(f) {
				return
			}
		}
	}
}

// judge queues findings that are at hand.
func (s *search) judge(findings []finding) {
	for _, f := range findings {
		if s.setAsideFlawed(&f) {
			s.enqueue(f)
		}
	}
}

// setAsideFlawed queues each flawed place as a finding of its own, and tells whether any of f is left.
func (s *search) setAsideFlawed(f *finding) bool {
	if f.Outcome != "" {
		return true
	}
	if len(f.places) == 0 { // a table names only the PSAP
		if f.age != nil && s.limits.IsStale(*f.age) {
			f.rank, f.flaw, f.why = staleRank, stale, describeAge(*f.age)
		}
		return true
	}
	if isCallersOwn(f.Source) {
		f.places = s.limits.Separate(f.places, s.finest)
	}
	var sound []pidf.Location
	for i := range f.places {
		one := *f
		one.places, one.age = f.places[i:i+1], s.ageOf(f, &f.places[i])
		if s.findFlaw(&one); one.flaw == "" {
			sound = append(sound, f.places[i])
		} else {
			s.enqueue(one)
		}
	}
	f.places = sound
	return len(sound) > 0
}

func (s *search) ageOf(f *finding, place *pidf.Location) *time.Duration {
	if f.site != "" {
		return f.age
	}
	return quality.Age(place, s.request.Context.Time)
}

func (s *search) findFlaw(f *finding) {
	switch place, own := &f.places[0], isCallersOwn(f.Source); {
	case !isUseful(*place) && f.psap == "":
		f.rank, f.flaw, f.why = vagueRank, vague, "the address names no more than a country or a state"
	case isDefault(place):
		f.rank, f.flaw, f.why = vagueRank, vague, "it is its sender's default location"
	case f.age != nil && s.limits.IsStale(*f.age):
		f.rank, f.flaw, f.why = staleRank, stale, describeAge(*f.age)
	case own && s.limits.IsCoarse(place, s.finest):
		f.rank, f.flaw = coarseRank, coarse
		f.why = fmt.Sprintf("its uncertainty of %.0f km is over %g times that of a current source", quality.Uncertainty(place.Shape)/1000, s.limits.CoarseFactor)
	case own && strings.EqualFold(place.Method, "derived"):
		f.rank, f.flaw, f.why = derivedRank, derived, "it is derived from another location"
	}
}

func describeAge(age time.Duration) string {
	const day = 24 * time.Hour
	for _, unit := range []struct {
		length time.Duration
		name   string
	}{{365 * day, "years"}, {day, "days"}, {time.Hour, "hours"}, {time.Minute, "minutes"}} {
		if age >= 2*unit.length {
			return fmt.Sprintf("it is %d %s old", age/unit.length, unit.name)
		}
	}
	return fmt.Sprintf("it is %d seconds old", age/time.Second)
}

// finestOf returns the least uncertainty, in metres, of the findings that are current. It is infinite without one.
func (s *search) finestOf(findings []finding) float64 {
	finest := math.Inf(1)
	for i := range findings {
		f := &findings[i]
		places := f.places
		if len(places) == 0 && f.site != "" {
			places = []pidf.Location{{}}
		}
		for j := range places {
			place := &places[j]
			if age := s.ageOf(f, place); age != nil && s.limits.IsStale(*age) || isDefault(place) {
				continue
			}
			switch metres := quality.Comparable(place); {
			case metres > 0:
				finest = min(finest, metres)
			case strings.HasSuffix(f.Source, fromCell):
				finest = min(finest, table.UsualCellRange)
			case strings.HasSuffix(f.Source, fromLine) && (isUseful(*place) || f.psap != ""), place.Civic["HNO"] != "":
				finest = 0
			}
		}
	}
	return finest
}

// addCandidate tells policy of a place, which is nil where a table names only the PSAP.
func (s *search) addCandidate(f *finding, place *pidf.Location, psaps []sdk.PSAP) {
	if len(s.location.Candidates) == maxCandidates {
		return
	}
	c, age := sdk.Candidate{Source: f.Source, Flaw: f.flaw}, f.age
	if place != nil {
		c.Uncertainty, age = int(math.Ceil(quality.Uncertainty(place.Shape))), s.ageOf(f, place)
		if c.Uncertainty > 0 && f.site == "" && f.Source != fromDefault {
			c.Confidence = int(math.Round(quality.Confidence(place)))
		}
	}
	if age != nil {
		c.Age = new(int(age.Seconds()))
	}
	if len(psaps) > 0 {
		c.PSAP = psaps[0].URI
	}
	s.location.Candidates = append(s.location.Candidates, c)
}

// listUnneeded adds what is at hand but had no turn, so that policy can choose otherwise and the record says why.
func (s *search) listUnneeded() {
	for i := range s.queue {
		f := &s.queue[i]
		if f.ask != nil || f.Outcome != "" || f.Source == fromDefault || len(s.location.Candidates) == maxCandidates {
			continue
		}
		if f.flaw != "" {
			s.location.Tried = append(s.location.Tried, f.attempt(yielded))
		}
		if len(f.places) == 0 {
			s.addCandidate(f, nil, s.mapLocally(nil, f))
		}
		for j := range f.places {
			s.addCandidate(f, &f.places[j], s.mapLocally(&f.places[j], f))
		}
	}
}

// attempt names the flaw before the repairs. An outcome that the finding has already stands.
func (f *finding) attempt(outcome string) sdk.Attempt {
	return sdk.Attempt{Source: f.Source, Outcome: cmp.Or(f.Outcome, outcome), Detail: strings.Trim(f.why+"; "+f.Detail, "; ")}
}
