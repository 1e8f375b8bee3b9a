package location

import (
	"math"
	"slices"

	"github.com/mayday/mayday/sdk"
)

// later returns a place only when the message has news: a location of the handset's own, or another cell or line.
// One that is stale or a default is news only for a call that has nothing better.
func (s *search) later() sdk.Result {
	l, before := &s.location, readState(s.request.State)
	after, known := before, math.Inf(1)
	if best := slices.IndexFunc(s.sites, func(f finding) bool { return len(f.places) > 0 }); best < 0 && before.Finest != nil {
		known = *before.Finest
	} else if best >= 0 && !slices.Contains(before.Sites, s.sites[best].site) {
		after = s.siteState()
		after.Unlocated = before.Unlocated
	}
	s.gather(known)
	settled := false // by a cell or line that the call has had before
	for f := range s.inTurn() {
		i := slices.IndexFunc(f.places, isUseful)
		isSite := f.site != "" || f.rank == siteRank
		switch {
		case isSite && (i < 0 || settled):
			continue
		case isSite && slices.Contains(before.Sites, f.site):
			settled = true
			continue
		case i < 0:
			l.Tried = append(l.Tried, f.attempt(unknown))
			continue
		case f.rank >= coarseRank && (settled || !before.Unlocated):
			l.Tried = append(l.Tried, f.attempt(yielded))
			continue
		}
		s.take(&f.places[i], &f)
		s.credit(&f)
		l.Tried, after.Unlocated = append(l.Tried, f.attempt(unmapped)), !s.located
		break
	}
	result := sdk.Result{Facts: sdk.Facts{Access: s.accessFact()}}
	if after.Unlocated != before.Unlocated || !slices.Equal(after.Sites, before.Sites) {
		after.Contacts = nil
		result.State = after.encode()
	}
	if len(l.Tried) > 0 {
		result.Facts.Location, result.Warnings = l, s.warnings()
	}
	return result
}
