package geo

import (
	"cmp"
	"math"
	"slices"

	"github.com/mayday/mayday/sdk/pidf"
)

const (
	// leastRadius, in metres, gives a point an area, so that one on a border lies in the regions on both sides.
	leastRadius = 0.1
	arcSteps    = 48
	radian      = math.Pi / 180
)

var unitCircle = func() (points [arcSteps]Point) {
	for i := range points {
		points[i][0], points[i][1] = math.Sincos(2 * math.Pi * float64(i) / arcSteps)
	}
	return points
}()

// metresPerDegree gives the lengths of a degree of longitude and of latitude on the WGS 84 ellipsoid.
func metresPerDegree(lat float64) (east, north float64) {
	const equator, eccentricitySquared = 6378137 * radian, 0.00669438
	sin, cos := math.Sincos(lat * radian)
	w := 1 - eccentricitySquared*sin*sin
	return equator * max(cos, 1e-4) / math.Sqrt(w), equator * (1 - eccentricitySquared) / (w * math.Sqrt(w))
}

// Footprint is a caller's shape on the map. Its outline is drawn only once it meets a border.
type Footprint struct {
	shape       *pidf.Shape
	east, north float64 // metres per degree
	box         Box
	outline     []Point
	area        float64
}

// NewFootprint flattens a shape.
func NewFootprint(s *pidf.Shape) Footprint {
	f := Footprint{shape: s}
	f.east, f.north = metresPerDegree(s.Center.Lat)
	if len(s.Vertices) >= 3 {
		f.setOutline(vertexRing(s))
		if f.area*f.east*f.north > leastRadius*leastRadius {
			return f
		}
		f.outline = nil
	}
	reach := max(s.Radius, s.SemiMajor, s.SemiMinor, s.OuterRadius) + leastRadius
	southWest, northEast := f.offset(-reach, -reach), f.offset(reach, reach)
	f.box = Box{southWest[0], southWest[1], northEast[0], northEast[1]}
	return f
}

func (f *Footprint) offset(east, north float64) Point {
	if east /= f.east; math.Abs(east) > 180 {
		east = math.Copysign(180, east)
	}
	return Point{f.shape.Center.Lon + east, f.shape.Center.Lat + north/f.north}
}

func (f *Footprint) setOutline(ring []Point) {
	f.outline, f.box, f.area = ring, boxOf(ring), math.Abs(signedArea(ring))
}

func (f *Footprint) draw() {
	s := f.shape
	ring := make([]Point, 0, arcSteps+1)
	if s.Kind == pidf.ArcBand {
		opening := max(s.OpeningAngle, 0.01)
		for _, radius := range [...]float64{s.OuterRadius + leastRadius, s.InnerRadius} {
			slices.Reverse(ring)
			for i := range arcSteps + 1 {
				sin, cos := math.Sincos((s.StartAngle + opening*float64(i)/arcSteps) * radian)
				ring = append(ring, f.offset(radius*sin, radius*cos))
			}
		}
	} else {
		major, minor := max(s.Radius, s.SemiMajor, leastRadius), max(s.Radius, s.SemiMinor, leastRadius)
		east, north := math.Sincos(s.Orientation * radian)
		for _, p := range &unitCircle {
			across, along := p[0]*minor, p[1]*major
			ring = append(ring, f.offset(along*east+across*north, along*north-across*east))
		}
	}
	f.setOutline(closed(ring))
}

// shareOf returns how much of the footprint, shifted east by turn, lies in the polygon.
func (f *Footprint) shareOf(p *Polygon, turn float64) float64 {
	box := f.box.shifted(turn)
	if !p.borderMeets(box) {
		if p.contains(box.middle()) {
			return 1
		}
		return 0
	}
	if f.outline == nil {
		f.draw()
	}
	if f.area == 0 {
		return 0
	}
	return tidy(math.Abs(p.common(f.outline, f.box.South, turn)) / f.area)
}

// tidy drops the noise of rounding, so that equal shares compare as equal.
func tidy(share float64) float64 { return min(math.Round(share*1e6)/1e6, 1) }

// Share returns how much of the footprint lies in the region, from 0 to 1.
func (f *Footprint) Share(region Region) float64 {
	var share float64
	for _, polygon := range region {
		for _, turn := range turns {
			if polygon.box.meets(f.box.shifted(turn)) {
				share += f.shareOf(polygon, turn)
			}
		}
	}
	return tidy(share)
}

// vertexRing returns a polygon's outline, or the hull of one whose vertices are out of order.
func vertexRing(s *pidf.Shape) []Point {
	ring := make([]Point, len(s.Vertices), len(s.Vertices)+1)
	for i, v := range s.Vertices {
		ring[i] = Point{v.Lon + 360*math.Round((s.Center.Lon-v.Lon)/360), v.Lat}
	}
	ring = closed(ring)
	for i := 1; i < len(ring); i++ {
		for j := i + 2; j < len(ring); j++ {
			a, b, c, d := ring[i-1], ring[i], ring[j-1], ring[j]
			if cross(a, b, c)*cross(a, b, d) < 0 && cross(c, d, a)*cross(c, d, b) < 0 {
				return hull(ring)
			}
		}
	}
	return ring
}

// hull is Andrew's monotone chain.
func hull(points []Point) []Point {
	slices.SortFunc(points, func(a, b Point) int { return cmp.Or(cmp.Compare(a[0], b[0]), cmp.Compare(a[1], b[1])) })
	var ring []Point
	for range 2 {
		start := len(ring)
		for _, p := range points {
			for len(ring) >= start+2 && cross(ring[len(ring)-2], ring[len(ring)-1], p) <= 0 {
				ring = ring[:len(ring)-1]
			}
			ring = append(ring, p)
		}
		slices.Reverse(points)
	}
	return ring
}
