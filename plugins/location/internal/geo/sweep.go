package geo

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

const (
	// leastWidth, in metres, tells a real gap or overlap from the slivers that rounding leaves along a border.
	leastWidth = 1.0
	// leastOpening, in degrees, is the narrowest passage that joins two areas.
	leastOpening = 5e-6
	noise        = 1e-10
)

// Patch is a connected area that no region covers, or that two do.
type Patch struct {
	// Regions are those around a gap, or the two that overlap.
	Regions      []int
	SquareMetres float64
	// Inside is a point in its widest part.
	Inside Point

	perimeter, widest float64
	open              bool
	joined            *Patch
}

func (p *Patch) root() *Patch {
	for p.joined != nil {
		p.joined = cmp.Or(p.joined.joined, p.joined)
		p = p.joined
	}
	return p
}

func (p *Patch) borders(region int) {
	if !p.open && !slices.Contains(p.Regions, region) {
		p.Regions = append(p.Regions, region)
	}
}

func (p *Patch) absorb(other *Patch) {
	other.joined, p.open = p, p.open || other.open
	p.SquareMetres, p.perimeter = p.SquareMetres+other.SquareMetres, p.perimeter+other.perimeter
	if other.widest > p.widest {
		p.widest, p.Inside = other.widest, other.Inside
	}
	for _, region := range other.Regions {
		p.borders(region)
	}
}

type sweptEdge struct {
	edge
	region     int
	west, east float64 // its latitudes at the sides of the present slab
}

// side is the eastern side of a trapezoid in the last slab.
type side struct {
	south, north float64
	patch        *Patch
}

// sweep cuts the plane into vertical slabs and these into trapezoids, counts the polygons over each, and joins
// the wanted ones into patches.
type sweep struct {
	wanted    func(depth int) bool
	edges     map[[2]Point]sweptEdge
	verticals map[float64][]sweptEdge

	active       []sweptEdge
	sides, spare []side
	patches      []*Patch
}

func newSweep(wanted func(depth int) bool) *sweep {
	return &sweep{wanted: wanted, edges: map[[2]Point]sweptEdge{}, verticals: map[float64][]sweptEdge{}}
}

// add drops the edges that neighbours share, which cancel out: little is left of a tidy map.
func (s *sweep) add(p part, turn float64) {
	for _, ring := range p.Rings {
		for i := 1; i < len(ring); i++ {
			e := sweptEdge{edge: newEdge(Point{ring[i-1][0] + turn, ring[i-1][1]}, Point{ring[i][0] + turn, ring[i][1]}), region: p.region}
			key := [2]Point{e.from, e.to}
			if e.from[0] == e.to[0] {
				s.verticals[e.from[0]] = append(s.verticals[e.from[0]], e)
			} else if e.weight += s.edges[key].weight; e.weight == 0 {
				delete(s.edges, key)
			} else {
				s.edges[key] = e
			}
		}
	}
}

// run returns the enclosed patches that are more than slivers, from west to east.
func (s *sweep) run() []*Patch {
	waiting := slices.SortedFunc(maps.Values(s.edges), func(a, b sweptEdge) int {
		return cmp.Or(slices.Compare(a.from[:], b.from[:]), slices.Compare(a.to[:], b.to[:]))
	})
	stops := make([]float64, 0, 2*len(waiting))
	for _, e := range waiting {
		stops = append(stops, e.from[0], e.to[0])
	}
	slices.Sort(stops)
	stops = slices.Compact(stops)
	outside := &Patch{open: true}
	if s.wanted(0) {
		s.sides = []side{{-1000, 1000, outside}}
	}
	for i, x := range stops {
		s.active = slices.DeleteFunc(s.active, func(e sweptEdge) bool { return e.to[0] <= x })
		for ; len(waiting) > 0 && waiting[0].from[0] <= x; waiting = waiting[1:] {
			s.active = append(s.active, waiting[0])
		}
		east := x + 1
		if i+1 < len(stops) {
			east = stops[i+1]
		}
		s.slab(x, east, outside)
	}
	return slices.DeleteFunc(s.patches, func(p *Patch) bool {
		return p.joined != nil || p.open || 2*p.SquareMetres <= leastWidth*p.perimeter
	})
}

func (s *sweep) slab(west, east float64, outside *Patch) {
	for i := range s.active {
		e := &s.active[i]
		e.west, e.east = e.at(west), e.at(east)
	}
	slices.SortStableFunc(s.active, func(a, b sweptEdge) int { return cmp.Compare(a.west+a.east, b.west+b.east) })
	for i := 1; i < len(s.active); i++ {
		atWest, atEast := s.active[i].west-s.active[i-1].west, s.active[i].east-s.active[i-1].east
		if crossing := west + (east-west)*atWest/(atWest-atEast); min(atWest, atEast) < -noise && west+noise < crossing && crossing < east-noise {
			s.slab(west, crossing, outside)
			s.slab(crossing, east, outside)
			return
		}
	}
	before := s.sides
	s.sides, s.spare = s.spare[:0], s.sides
	below, depth := sweptEdge{west: -1000, east: -1000}, 0
	for i := 0; i <= len(s.active); i++ {
		above := sweptEdge{west: 1000, east: 1000}
		if i < len(s.active) {
			above = s.active[i]
		}
		if s.wanted(depth) && above.west+above.east-below.west-below.east > noise {
			for len(before) > 0 && before[0].north <= below.west {
				before = before[1:]
			}
			patch := outside.root()
			if i > 0 && i < len(s.active) {
				patch = nil
			}
			patch = s.join(patch, before, below.west, above.west)
			s.measure(patch, west, east, below, above)
			s.sides = append(s.sides, side{below.east, above.east, patch})
		}
		below, depth = above, depth-above.weight
	}
}

// join returns the patch that a trapezoid with this western side belongs to.
func (s *sweep) join(patch *Patch, before []side, south, north float64) *Patch {
	for _, b := range before {
		if b.south >= north {
			break
		}
		opening := min(north, b.north) - max(south, b.south)
		if opening < leastOpening {
			continue
		}
		other := b.patch.root()
		if patch = cmp.Or(patch, other); patch != other {
			patch.absorb(other)
		}
		_, metres := metresPerDegree(south)
		patch.perimeter -= 2 * opening * metres
	}
	if patch == nil {
		patch = &Patch{}
		s.patches = append(s.patches, patch)
	}
	return patch
}

func (s *sweep) measure(p *Patch, west, east float64, below, above sweptEdge) {
	if p.open {
		return
	}
	middle := Point{(west + east) / 2, (below.west + below.east + above.west + above.east) / 4}
	perLon, perLat := metresPerDegree(middle[1])
	width, height := (east-west)*perLon, (above.west-below.west+above.east-below.east)/2*perLat
	perimeter := 2*height + math.Hypot(width, (above.east-above.west)*perLat) + math.Hypot(width, (below.east-below.west)*perLat)
	p.SquareMetres, p.perimeter = p.SquareMetres+width*height, p.perimeter+perimeter
	if width*height > p.widest {
		p.widest, p.Inside = width*height, Point{math.Remainder(middle[0], 360), middle[1]}
	}
	p.borders(below.region)
	p.borders(above.region)
	for _, wall := range [...]struct{ x, south, north float64 }{{west, below.west, above.west}, {east, below.east, above.east}} {
		for _, e := range s.verticals[wall.x] {
			if min(wall.north, max(e.from[1], e.to[1]))-max(wall.south, min(e.from[1], e.to[1])) > leastOpening {
				p.borders(e.region)
			}
		}
	}
}
