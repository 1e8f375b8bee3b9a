package geo

import (
	"flag"
	"math"
	"slices"
	"testing"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/clip"
	"github.com/paulmach/orb/planar"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/mayday/mayday/sdk/pidf"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "112") // the command line, which is parsed later, overrules it
	m.Run()
}

func rectangle(west, south, east, north float64) []Point {
	return []Point{{west, south}, {east, south}, {east, north}, {west, north}}
}

func region(rings ...[]Point) Region { return Region{NewPolygon(rings)} }

// star draws a concave polygon of either winding, perhaps with a hole, and the same for orb.
func star(t *rapid.T) (*Polygon, orb.Polygon) {
	x, y := rapid.Float64Range(10, 14).Draw(t, "x"), rapid.Float64Range(50, 54).Draw(t, "y")
	var rings [][]Point
	var plain orb.Polygon
	for _, scale := range []float64{1, 0.15}[:rapid.IntRange(1, 2).Draw(t, "rings")] {
		radii := rapid.SliceOfN(rapid.Float64Range(0.3, 1), 5, 90).Draw(t, "radii")
		var ring []Point
		var copied orb.Ring
		for i := range len(radii) + 1 {
			sin, cos := math.Sincos(2 * math.Pi * float64(i%len(radii)) / float64(len(radii)))
			p := Point{x + scale*radii[i%len(radii)]*cos, y + scale*radii[i%len(radii)]*sin}
			ring, copied = append(ring, p), append(copied, p)
		}
		if rapid.Bool().Draw(t, "clockwise") {
			slices.Reverse(ring)
		}
		rings, plain = append(rings, ring), append(plain, copied)
	}
	return NewPolygon(rings), plain
}

func TestIndexAgreesWithBruteForce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var regions []Region
		var plain []orb.Polygon
		for range rapid.IntRange(0, 80).Draw(t, "count") {
			polygon, same := star(t)
			regions, plain = append(regions, Region{polygon}), append(plain, same)
		}
		index := NewIndex(regions)
		shares := func(shape pidf.Shape) []float64 {
			all := make([]float64, len(regions))
			for _, hit := range index.Hits(nil, new(NewFootprint(&shape))) {
				all[hit.Region] = hit.Share
			}
			return all
		}
		for range 10 {
			x, y := rapid.Float64Range(9, 15).Draw(t, "lon"), rapid.Float64Range(49, 55).Draw(t, "lat")
			size := rapid.Float64Range(0.001, 1).Draw(t, "size")
			box := pidf.Shape{Kind: pidf.Polygon, Center: pidf.Position{Lat: y, Lon: x}}
			for _, p := range rectangle(x, y, x+size, y+size) {
				box.Vertices = append(box.Vertices, pidf.Position{Lat: p[1], Lon: p[0]})
			}
			ofPoint, ofBox := shares(pidf.Shape{Kind: pidf.Point, Center: box.Center}), shares(box)
			for i, polygon := range plain {
				if planar.DistanceFrom(polygon, orb.Point{x, y}) > 1e-5 {
					require.Equal(t, planar.PolygonContains(polygon, orb.Point{x, y}), ofPoint[i] == 1)
					require.Contains(t, []float64{0, 1}, ofPoint[i])
				}
				clipped := clip.Polygon(orb.Bound{Min: orb.Point{x, y}, Max: orb.Point{x + size, y + size}}, polygon.Clone())
				require.InDelta(t, planar.Area(clipped)/(size*size), ofBox[i], 1e-4)
			}
		}
	})
}

func TestSharesOfShapes(t *testing.T) {
	origin := pidf.Position{Lat: 60, Lon: 10}
	east, northEast := region(rectangle(10, 59, 12, 61)), region(rectangle(10, 60, 12, 61))
	crossed := []pidf.Position{{Lat: 60.1, Lon: 9.9}, {Lat: 60.1, Lon: 10.3}, {Lat: 59.9, Lon: 9.9}, {Lat: 59.9, Lon: 10.3}}
	for name, c := range map[string]struct {
		shape  pidf.Shape
		region Region
		want   float64
	}{
		"a point on a border":     {pidf.Shape{Kind: pidf.Point}, east, 0.5},
		"a circle on a corner":    {pidf.Shape{Kind: pidf.Circle, Radius: 900}, northEast, 0.25},
		"a circle is in metres":   {pidf.Shape{Kind: pidf.Circle, Radius: 1116}, region(rectangle(10.01, 59, 12, 61)), 0.195},
		"an ellipse to the NE":    {pidf.Shape{Kind: pidf.Ellipse, SemiMajor: 900, SemiMinor: 1, Orientation: 45}, northEast, 0.5},
		"an ellipse to the SE":    {pidf.Shape{Kind: pidf.Ellipse, SemiMajor: 900, SemiMinor: 1, Orientation: 135}, northEast, 0},
		"an arc across north":     {pidf.Shape{Kind: pidf.ArcBand, InnerRadius: 500, OuterRadius: 900, StartAngle: 350, OpeningAngle: 40}, east, 0.75},
		"a whole band":            {pidf.Shape{Kind: pidf.ArcBand, InnerRadius: 500, OuterRadius: 900, OpeningAngle: 360}, northEast, 0.25},
		"a band without width":    {pidf.Shape{Kind: pidf.ArcBand, InnerRadius: 900, OuterRadius: 900, StartAngle: 80}, east, 1},
		"the mast is not in it":   {pidf.Shape{Kind: pidf.ArcBand, InnerRadius: 500, OuterRadius: 900, OpeningAngle: 360}, region(rectangle(9.999, 59.999, 10.001, 60.001)), 0},
		"vertices out of order":   {pidf.Shape{Kind: pidf.Polygon, Vertices: crossed}, east, 0.75},
		"a polygon without area":  {pidf.Shape{Kind: pidf.Polygon, Vertices: []pidf.Position{origin, origin, origin}}, east, 0.5},
		"a band around the whole": {pidf.Shape{Kind: pidf.Point}, region(rectangle(-180, 50, 180, 70)), 1},
	} {
		c.shape.Center = origin
		assert.InDelta(t, c.want, new(NewFootprint(&c.shape)).Share(c.region), 0.005, name)
	}
}

func TestCrossesTheMeridian(t *testing.T) {
	for name, r := range map[string]Region{
		"jumping":     region(rectangle(179, -18, -179, -16)),
		"from east":   region(rectangle(-179, -18, 179, -16)),
		"counting on": region(rectangle(179, -18, 181, -16)),
		"cut in two":  slices.Concat(region(rectangle(179, -18, 180, -16)), region(rectangle(-180, -18, -179, -16))),
	} {
		index := NewIndex([]Region{r})
		hits := func(lon float64) []Hit {
			return index.Hits(nil, new(NewFootprint(&pidf.Shape{Kind: pidf.Circle, Radius: 5000, Center: pidf.Position{Lat: -17, Lon: lon}})))
		}
		for _, lon := range []float64{179.5, 180, -179.99, -179.5} {
			require.Len(t, hits(lon), 1, "%s at %v", name, lon)
			assert.InDelta(t, 1, hits(lon)[0].Share, 1e-5, "%s at %v", name, lon)
		}
		assert.Empty(t, hits(0), name)
	}
	holed := region(rectangle(179, -18, -179, -16), rectangle(-179.8, -17.5, -179.2, -16.5))
	assert.Zero(t, new(NewFootprint(&pidf.Shape{Center: pidf.Position{Lat: -17, Lon: -179.5}})).Share(holed))
}

// tiles is a skewed grid in which each border has its own rounding errors and meets its neighbours mid-edge.
func tiles(size int, leftOut ...int) []Region {
	var regions []Region
	for i := range size * size {
		if slices.Contains(leftOut, i) {
			continue
		}
		x, y := float64(i%size), float64(i/size)
		var ring []Point
		for _, p := range []Point{{x, y}, {x + 0.37, y}, {x + 1, y}, {x + 1, y + 0.61}, {x + 1, y + 1}, {x, y + 1}} {
			ring = append(ring, Point{math.Round((10+0.1*p[0]+0.0317*p[1])*1e6) / 1e6, math.Round((50+0.1*p[1]+0.02713*p[0])*1e6) / 1e6})
		}
		regions = append(regions, region(ring))
	}
	return regions
}

func TestSliversAndBaysAreNotFaults(t *testing.T) {
	index := NewIndex(tiles(6, 2, 8))
	assert.Empty(t, index.Gaps())
	assert.Empty(t, index.Overlaps())
}

func TestFindsAGapAndItsNeighbours(t *testing.T) {
	gaps := NewIndex(tiles(3, 4)).Gaps()
	require.Len(t, gaps, 1)
	assert.Subset(t, gaps[0].Regions, []int{1, 3, 4, 6})
	assert.InEpsilon(t, 72.6e6, gaps[0].SquareMetres, 0.01)
	assert.True(t, tiles(3)[4][0].contains(gaps[0].Inside))
}

func TestFindsAGapBetweenBordersThatCross(t *testing.T) {
	index := NewIndex([]Region{
		region(rectangle(1, 2, 6, 3)), region(rectangle(1, 4, 6, 5)),
		region(rectangle(2, 1, 3, 6)), region([]Point{{4, 1}, {5, 1}, {5.5, 6}, {4.5, 6}}),
	})
	gaps := index.Gaps()
	require.Len(t, gaps, 1)
	assert.Equal(t, []int{0, 1, 2, 3}, gaps[0].Regions)
	var pairs [][]int
	for _, patch := range index.Overlaps() {
		pairs = append(pairs, patch.Regions)
		assert.InEpsilon(t, 111.2e3*110.6e3, patch.SquareMetres, 0.01)
	}
	assert.Equal(t, [][]int{{0, 2}, {0, 3}, {1, 2}, {1, 3}}, pairs)
}

func TestAHoleIsAGapUntilItIsFilled(t *testing.T) {
	town := region(rectangle(179, 1, -179, 4), rectangle(-179.8, 2, -179.2, 3))
	assert.Len(t, NewIndex([]Region{town}).Gaps(), 1)
	filled := NewIndex([]Region{town, region(rectangle(-179.8, 2, -179.2, 3))})
	assert.Empty(t, filled.Gaps())
	assert.Empty(t, filled.Overlaps())
}

func TestAnOverlapAtASharedWesternBorder(t *testing.T) {
	for _, other := range [][]Point{rectangle(10, 48, 11, 49), rectangle(10, 48.2, 10.5, 48.4)} {
		index := NewIndex([]Region{region(rectangle(10, 48, 11, 49)), region(other)})
		assert.Len(t, index.Overlaps(), 1)
	}
}

func TestOverlapsAgreeWithTheCommonArea(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, _ := star(t)
		b, _ := star(t)
		var common, swept float64
		for _, ring := range a.Rings {
			common += b.common(ring, a.box.South, 0)
		}
		for _, patch := range NewIndex([]Region{{a}, {b}}).Overlaps() {
			swept += patch.SquareMetres
			require.True(t, a.contains(patch.Inside) && b.contains(patch.Inside))
		}
		east, north := metresPerDegree(a.box.middle()[1])
		require.InDelta(t, common*east*north, swept, 0.03*swept+1e5)
	})
}
