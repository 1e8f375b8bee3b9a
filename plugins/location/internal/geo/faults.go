package geo

import (
	"cmp"
	"maps"
	"slices"
)

// Gaps returns the areas that the regions enclose and that none of them covers.
func (x *Index) Gaps() []*Patch {
	s := newSweep(func(depth int) bool { return depth == 0 })
	for _, p := range x.parts {
		s.add(p, 0)
	}
	// What fills a gap beside 180° may be drawn on the other side of the map.
	gaps := slices.DeleteFunc(s.run(), func(gap *Patch) bool { return x.covers(gap.Inside) })
	for _, gap := range gaps {
		slices.Sort(gap.Regions)
	}
	return gaps
}

func (x *Index) covers(point Point) bool {
	return slices.ContainsFunc(turns[:], func(turn float64) bool {
		box := boxOf([]Point{point}).shifted(turn)
		return !x.tree.search(box, func(i int) bool { return !x.parts[i].contains(box.middle()) })
	})
}

// Overlaps returns one patch for each pair of regions that overlap.
func (x *Index) Overlaps() []*Patch {
	pairs := map[[2]int]*Patch{}
	for _, a := range x.parts {
		for _, turn := range turns {
			x.tree.search(a.box.shifted(turn), func(i int) bool {
				b := x.parts[i]
				if a.region >= b.region {
					return true
				}
				for _, patch := range overlap(a, b, turn) {
					pair := [2]int{a.region, b.region}
					pairs[pair] = cmp.Or(pairs[pair], &Patch{Regions: pair[:]})
					pairs[pair].absorb(patch)
				}
				return true
			})
		}
	}
	return slices.SortedFunc(maps.Values(pairs), func(a, b *Patch) int { return slices.Compare(a.Regions, b.Regions) })
}

func overlap(a, b part, turn float64) []*Patch {
	var common float64
	for _, ring := range a.Rings {
		common += b.common(ring, a.box.South, turn)
	}
	if east, north := metresPerDegree(a.box.South); common*east*north < leastWidth*leastWidth {
		return nil
	}
	s := newSweep(func(depth int) bool { return depth > 1 })
	s.add(a, turn)
	s.add(b, 0)
	return s.run()
}
