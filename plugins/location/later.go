package location

import (
	"cmp"
	"slices"

	"github.com/mayday/mayday/plugins/location/internal/access"
	"github.com/mayday/mayday/sdk"
)

// later returns a place only when the message has news: a location of the handset's own, or another cell or line.
func (s *search) later() sdk.Result {
	l, before := &s.location, readState(s.request.State).Sites
	take := func(f finding) {
		if i := slices.IndexFunc(f.places, isUseful); i >= 0 {
			l.Place, l.Source, f.Outcome = &f.places[i], f.Source, unmapped
		}
		f.Outcome = cmp.Or(f.Outcome, unknown)
		l.Tried = append(l.Tried, f.Attempt)
	}
	for f := range s.callersOwn() {
		if take(f); l.Place != nil {
			break
		}
	}
	result, now := sdk.Result{Facts: sdk.Facts{Access: access.Fact(s.entries)}}, s.siteKeys()
	if best := slices.IndexFunc(s.sites, func(f finding) bool { return len(f.places) > 0 }); best >= 0 && !slices.Contains(before, s.sites[best].site) {
		if l.Place == nil {
			take(s.sites[best])
		}
		result.State = state{Sites: now}.encode()
	}
	if len(l.Tried) > 0 {
		result.Facts.Location, result.Warnings = l, s.warnings()
	}
	return result
}
