// Package boundary reads service boundaries from GeoJSON with NENA's field names, and maps shapes to them.
package boundary

import (
	"cmp"
	"slices"
	"time"

	"github.com/mayday/mayday/plugins/location/internal/geo"
	"github.com/mayday/mayday/plugins/location/internal/receipt"
	"github.com/mayday/mayday/sdk/sos"
)

// Boundary is the area in which one PSAP answers for one service.
type Boundary struct {
	Name, URI string
	Service   sos.Service
	// Effective and Expire are zero where there is no limit.
	Effective, Expire time.Time
	Region            geo.Region

	area float64
}

// InForce tells whether the boundary holds at this time.
func (b *Boundary) InForce(now time.Time) bool {
	return (b.Effective.IsZero() || !now.Before(b.Effective)) && (b.Expire.IsZero() || now.Before(b.Expire))
}

// Set is all the boundaries, with an index for each service.
type Set struct {
	// All is in the order of the files.
	All []*Boundary
	// Receipts has one for each file that Load read.
	Receipts receipt.List

	layers map[sos.Service]*layer
}

type layer struct {
	boundaries []*Boundary // the smallest first
	index      *geo.Index
}

// NewSet indexes the boundaries.
func NewSet(all []*Boundary) *Set {
	set := &Set{All: all, layers: map[sos.Service]*layer{}}
	for _, b := range all {
		if set.layers[b.Service] == nil {
			set.layers[b.Service] = &layer{}
		}
		b.area = b.Region.Area()
		set.layers[b.Service].boundaries = append(set.layers[b.Service].boundaries, b)
	}
	for _, l := range set.layers {
		slices.SortStableFunc(l.boundaries, func(a, b *Boundary) int { return cmp.Compare(a.area, b.area) })
		l.index = geo.NewIndex(Regions(l.boundaries))
	}
	return set
}

// Regions returns the region of each boundary.
func Regions(boundaries []*Boundary) []geo.Region {
	regions := make([]geo.Region, len(boundaries))
	for i, b := range boundaries {
		regions[i] = b.Region
	}
	return regions
}

// Match is a boundary and the share of a footprint that lies in it.
type Match struct {
	*Boundary
	Share float64
}

// Find returns the boundaries of this very service that hold some of the footprint. The greatest share comes
// first and, of equal shares, the smaller boundary: a campus wins over the town around it.
func (s *Set) Find(footprint *geo.Footprint, service sos.Service, now time.Time) []Match {
	l := s.layers[service]
	if l == nil {
		return nil
	}
	var room [8]geo.Hit
	hits := l.index.Hits(room[:0], footprint)
	slices.SortFunc(hits, func(a, b geo.Hit) int { return cmp.Or(cmp.Compare(b.Share, a.Share), a.Region-b.Region) })
	var matches []Match
	for _, hit := range hits {
		if b := l.boundaries[hit.Region]; b.InForce(now) {
			matches = append(matches, Match{b, hit.Share})
		}
	}
	return matches
}
