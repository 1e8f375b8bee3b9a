// Package geo is plane geometry over longitude and latitude, in which GeoJSON draws its straight lines
// (RFC 7946 §3.1.1).
package geo

import (
	"cmp"
	"math"
	"slices"
)

// Point is a longitude and a latitude.
type Point = [2]float64

// Box is a bounding box.
type Box struct{ West, South, East, North float64 }

var emptyBox = Box{math.Inf(1), math.Inf(1), math.Inf(-1), math.Inf(-1)}

func boxOf(points []Point) Box {
	box := emptyBox
	for _, p := range points {
		// The built-in min and max, which mind NaN, take several times as long.
		if p[0] < box.West {
			box.West = p[0]
		}
		if p[0] > box.East {
			box.East = p[0]
		}
		if p[1] < box.South {
			box.South = p[1]
		}
		if p[1] > box.North {
			box.North = p[1]
		}
	}
	return box
}

func (b Box) union(o Box) Box {
	return Box{min(b.West, o.West), min(b.South, o.South), max(b.East, o.East), max(b.North, o.North)}
}

func (b Box) meets(o Box) bool {
	return b.West <= o.East && o.West <= b.East && b.South <= o.North && o.South <= b.North
}

func (b Box) shifted(east float64) Box { return Box{b.West + east, b.South, b.East + east, b.North} }

func (b Box) middle() Point { return Point{(b.West + b.East) / 2, (b.South + b.North) / 2} }

// turns are the shifts in longitude at which two shapes may meet, as one that crosses 180° runs on past it.
var turns = [...]float64{0, 360, -360}

const fanout = 8

// tree is a packed R-tree. Level 0 has the boxes of the items, and each further box covers fanout boxes below it.
type tree [][]Box

func newTree(level []Box) tree {
	t := tree{level}
	for len(level) > fanout {
		above := make([]Box, 0, len(level)/fanout+1)
		for group := range slices.Chunk(level, fanout) {
			box := emptyBox
			for _, b := range group {
				box = box.union(b)
			}
			above = append(above, box)
		}
		t, level = append(t, above), above
	}
	return t
}

// search visits the items that meet the box until visit returns false, and tells whether it got through.
func (t tree) search(box Box, visit func(item int) bool) bool {
	return len(t) == 0 || t.descend(len(t)-1, 0, box, visit)
}

func (t tree) descend(level, first int, box Box, visit func(item int) bool) bool {
	boxes := t[level]
	for i := first; i < min(first+fanout, len(boxes)); i++ {
		switch {
		case !boxes[i].meets(box):
		case level == 0:
			if !visit(i) {
				return false
			}
		case !t.descend(level-1, i*fanout, box, visit):
			return false
		}
	}
	return true
}

// Index finds the regions near a place.
type Index struct {
	parts []part
	tree  tree
}

type part struct {
	*Polygon
	region int
}

// NewIndex indexes the regions, which it then names by their position in the list.
func NewIndex(regions []Region) *Index {
	var parts []part
	for i, region := range regions {
		for _, polygon := range region {
			parts = append(parts, part{polygon, i})
		}
	}
	size := 1
	for size*fanout < len(parts) {
		size *= fanout
	}
	pack(parts, size)
	boxes := make([]Box, len(parts))
	for i := range parts {
		boxes[i] = parts[i].box
	}
	return &Index{parts: parts, tree: newTree(boxes)}
}

// pack orders the parts so that each subtree of this size is compact: it halves them along the longer axis.
func pack(parts []part, size int) {
	for size > 1 && len(parts) <= size {
		size /= fanout
	}
	if size == 1 {
		return
	}
	spread := emptyBox
	for _, p := range parts {
		spread = spread.union(boxOf([]Point{p.box.middle()}))
	}
	axis := 0
	if spread.North-spread.South > spread.East-spread.West {
		axis = 1
	}
	slices.SortFunc(parts, func(a, b part) int { return cmp.Compare(a.box.middle()[axis], b.box.middle()[axis]) })
	half := ((len(parts)-1)/size + 1) / 2 * size
	pack(parts[:half], size)
	pack(parts[half:], size)
}

// Hit is a region and the share of a footprint that lies in it.
type Hit struct {
	Region int
	Share  float64
}

// Hits appends each region that holds some of the footprint, in no order.
func (x *Index) Hits(hits []Hit, f *Footprint) []Hit {
	for _, turn := range turns {
		x.tree.search(f.box.shifted(turn), func(i int) bool {
			p := x.parts[i]
			share := f.shareOf(p.Polygon, turn)
			if share == 0 {
				return true
			}
			if at := slices.IndexFunc(hits, func(h Hit) bool { return h.Region == p.region }); at >= 0 {
				hits[at].Share = tidy(hits[at].Share + share)
			} else {
				hits = append(hits, Hit{p.region, share})
			}
			return true
		})
	}
	return hits
}
