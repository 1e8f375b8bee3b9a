package geo

import (
	"math"
	"slices"
)

// Polygon is an area with holes. Its edges are indexed, so a query costs little however many there are.
type Polygon struct {
	// Rings are closed. The first runs anticlockwise and the holes clockwise.
	// Where the polygon crosses 180°, longitudes run on past it.
	Rings [][]Point

	box  Box
	runs [][]Point // a few consecutive edges each
	tree tree
}

// Region is one or more polygons.
type Region []*Polygon

// NewPolygon takes over an outer ring and its holes, open or closed and of either winding. None may be empty.
func NewPolygon(rings [][]Point) *Polygon {
	p := &Polygon{Rings: rings}
	var boxes []Box
	for i, ring := range rings {
		ring = unwrap(closed(ring))
		if i == 0 {
			p.box = boxOf(ring)
		} else if turn := 360 * math.Round((p.box.middle()[0]-ring[0][0])/360); !p.box.meets(boxOf(ring)) {
			for j := range ring {
				ring[j][0] += turn
			}
		}
		if (signedArea(ring) > 0) != (i == 0) {
			slices.Reverse(ring)
		}
		rings[i] = ring
		for start := 0; start < len(ring)-1; start += fanout {
			run := ring[start:min(start+fanout+1, len(ring))]
			p.runs, boxes = append(p.runs, run), append(boxes, boxOf(run))
		}
	}
	p.tree = newTree(boxes)
	return p
}

func closed(ring []Point) []Point {
	if ring[0] != ring[len(ring)-1] {
		return append(ring, ring[0])
	}
	return ring
}

// unwrap takes each edge the short way round the earth. A ring that would then not close, such as one around
// a pole, stays as it is drawn, and so does an edge from -180° to 180°.
func unwrap(ring []Point) []Point {
	var unwrapped []Point
	turn := 0.0
	for i := 1; i < len(ring); i++ {
		step := ring[i][0] - ring[i-1][0]
		if math.Abs(step) > 180 {
			if unwrapped == nil {
				unwrapped = slices.Clone(ring)
			}
			turn -= math.Copysign(360, step)
		}
		if unwrapped != nil {
			unwrapped[i][0] += turn
		}
	}
	if unwrapped == nil || turn != 0 || signedArea(unwrapped) == 0 {
		return ring
	}
	return unwrapped
}

func signedArea(ring []Point) float64 {
	var twice float64
	for i := 2; i < len(ring); i++ {
		twice += cross(ring[0], ring[i-1], ring[i])
	}
	return twice / 2
}

// cross is positive when c lies to the left of the line from a to b.
func cross(a, b, c Point) float64 { return (b[0]-a[0])*(c[1]-a[1]) - (b[1]-a[1])*(c[0]-a[0]) }

// Area is in square degrees, and serves to compare regions that overlap.
func (r Region) Area() float64 {
	var area float64
	for _, polygon := range r {
		for _, ring := range polygon.Rings {
			area += signedArea(ring)
		}
	}
	return area
}

// Box returns the region's bounds.
func (r Region) Box() Box {
	box := emptyBox
	for _, polygon := range r {
		box = box.union(polygon.box)
	}
	return box
}

// edge runs from west to east. Its weight is 1 when the inside lies below it, and -1 when above.
type edge struct {
	from, to Point
	weight   int
}

func newEdge(a, b Point) edge {
	if a[0] > b[0] {
		return edge{b, a, 1}
	}
	return edge{a, b, -1}
}

func (e edge) at(x float64) float64 {
	return e.from[1] + (e.to[1]-e.from[1])*((x-e.from[0])/(e.to[0]-e.from[0]))
}

// edges visits at least the edges that meet the box, until visit returns false.
func (p *Polygon) edges(box Box, visit func(a, b Point) bool) bool {
	return p.tree.search(box, func(i int) bool {
		run := p.runs[i]
		for j := 1; j < len(run); j++ {
			if !visit(run[j-1], run[j]) {
				return false
			}
		}
		return true
	})
}

func (p *Polygon) contains(point Point) bool {
	x, y, winding := point[0], point[1], 0
	p.edges(Box{x, y, x, math.Inf(1)}, func(a, b Point) bool {
		if e := newEdge(a, b); e.from[0] <= x && x < e.to[0] && e.at(x) > y {
			winding += e.weight
		}
		return true
	})
	return winding != 0
}

// borderMeets tells whether an edge passes through the box.
func (p *Polygon) borderMeets(box Box) bool {
	return !p.edges(box, func(a, b Point) bool {
		if !box.meets(Box{min(a[0], b[0]), min(a[1], b[1]), max(a[0], b[0]), max(a[1], b[1])}) {
			return true
		}
		sw, se := cross(a, b, Point{box.West, box.South}), cross(a, b, Point{box.East, box.South})
		nw, ne := cross(a, b, Point{box.West, box.North}), cross(a, b, Point{box.East, box.North})
		return min(sw, se, nw, ne) > 0 || max(sw, se, nw, ne) < 0
	})
}

// common returns the area that the polygon shares with a closed ring, shifted east by turn, whose lowest
// latitude is floor. Each shape is a signed sum of the strips under its edges, so the common area is the signed
// sum of the strips under each pair of edges. That holds for concave shapes, holes and shared borders alike.
func (p *Polygon) common(ring []Point, floor, turn float64) float64 {
	var area float64
	var room [64]edge
	for start := 0; start < len(ring)-1; start += len(room) {
		batch, column := room[:0], Box{math.Inf(1), floor, math.Inf(-1), math.Inf(1)}
		for i := start; i < min(start+len(room), len(ring)-1); i++ {
			e := newEdge(Point{ring[i][0] + turn, ring[i][1]}, Point{ring[i+1][0] + turn, ring[i+1][1]})
			batch, column.West, column.East = append(batch, e), min(column.West, e.from[0]), max(column.East, e.to[0])
		}
		p.edges(column, func(a, b Point) bool {
			// An edge under the floor lies under the whole ring, and what it adds cancels out.
			if f := newEdge(a, b); f.from[0] < column.East && column.West < f.to[0] && (a[1] >= floor || b[1] >= floor) {
				area += f.stripsUnder(batch, floor)
			}
			return true
		})
	}
	return area
}

// stripsUnder sums the signed areas between the floor and the lower of this edge and each of the others.
func (e edge) stripsUnder(others []edge, floor float64) float64 {
	var area float64
	for _, o := range others {
		if o.from[0] >= e.to[0] || e.from[0] >= o.to[0] {
			continue
		}
		if west, east := max(e.from[0], o.from[0]), min(e.to[0], o.to[0]); west < east {
			height := meanOfLower(e.at(west)-floor, e.at(east)-floor, o.at(west)-floor, o.at(east)-floor)
			area += float64(e.weight*o.weight) * height * (east - west)
		}
	}
	return area
}

// meanOfLower is the mean height of the lower of two lines, given by their heights at both ends.
func meanOfLower(e0, e1, f0, f1 float64) float64 {
	first, last := min(e0, f0), min(e1, f1)
	if (e0-f0)*(e1-f1) >= 0 {
		return (first + last) / 2
	}
	t := (e0 - f0) / (e0 - f0 - e1 + f1)
	crossing := e0 + t*(e1-e0)
	return (t*(first+crossing) + (1-t)*(crossing+last)) / 2
}
