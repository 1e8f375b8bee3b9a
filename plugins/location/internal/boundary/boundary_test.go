package boundary

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/plugins/location/internal/geo"
	"github.com/mayday/mayday/plugins/location/internal/receipt"
	"github.com/mayday/mayday/plugins/location/internal/textfile"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sos"
)

const (
	square = `{"type":"Polygon","coordinates":[[[8,50],[9,50],[9,51],[8,51],[8,50]]]}`
	hill   = `"DsplayName":"Höhe","ServiceURI":"sip:hill@psap.example"`
)

func feature(properties, geometry string) string {
	return `{"type":"Feature","properties":{` + properties + `},"geometry":` + geometry + `}`
}

func collection(features ...string) string {
	return "{\"type\":\"FeatureCollection\",\"features\":[\n" + strings.Join(features, ",\n") + "\n]}"
}

func save(t testing.TB, content string) []textfile.File {
	path := filepath.Join(t.TempDir(), "psaps.geojson")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return []textfile.File{{Path: path}}
}

func names(set *Set, now time.Time) (found []string) {
	footprint := geo.NewFootprint(&pidf.Shape{Center: pidf.Position{Lat: 50.5, Lon: 8.5}})
	for _, match := range set.Find(&footprint, sos.Any, now) {
		found = append(found, match.Name)
	}
	return found
}

var sameBoundary = map[string]string{
	"collection":      collection(feature(hill, square)),
	"one feature":     "\ufeff" + feature(hill, square),
	"sequence":        "\x1e" + feature(hill, square) + "\n",
	"list":            "[" + feature(hill, square) + "]",
	"a line each":     feature(`"ServiceURI":"sip:x@y"`, "null") + "\n" + feature(hill, square),
	"Windows-1252":    strings.Replace(feature(hill, square), "ö", "\xf6", 1),
	"other case":      feature(`"DSPLAYNAME":"Höhe","serviceuri":" <SIP:hill@psap.example> ","serviceurn":"URN:NENA:service:sos.psap","expire":null`, square),
	"open, clockwise": feature(hill, `{"type":"Polygon","coordinates":[[[8,50,1],[8,51,1],[9,51,1],[9,50,1]]]}`),
	"multipolygon":    feature(hill, `{"type":"MultiPolygon","coordinates":[[[[1,1],[2,1],[2,2]]],[[[8,50],[9,50],[9,51],[8,51]]]]}`),
	"geometries":      feature(hill, `{"type":"GeometryCollection","geometries":[{"type":"Point","coordinates":[1,1]},`+square+`]}`),
	"with responders": collection(feature(`"ServiceURN":"urn:emergency:service:responder.police"`, square), feature(hill, square)),
}

func TestReadsFilesAsTheyAreSaved(t *testing.T) {
	for name, content := range sameBoundary {
		set, err := Load(save(t, content))
		require.NoError(t, err, name)
		assert.Equal(t, []string{"Höhe"}, names(set, time.Now()), name)
		assert.Equal(t, "sip:hill@psap.example", set.All[0].URI, name)
	}
}

func TestErrorsNameTheLineAndTheCause(t *testing.T) {
	ring := func(first string) string {
		return feature(hill, `{"type":"Polygon","coordinates":[[`+first+`,[9,50],[9,51]]]}`)
	}
	for want, bad := range map[string]string{
		"look swapped":           ring("[39.1,-105.2]"),
		"reproject":              ring("[625000,5340000]"),
		"cannot be WGS 84":       ring("[200,50]"),
		"not those of a Polygon": ring("[8]"),
		"not JSON":               ring("[NaN,1]"),
		"under three":            feature(hill, `{"type":"Polygon","coordinates":[[]]}`),
		"no ServiceURI":          feature("", square),
		"not a sip:":             feature(`"ServiceURI":"sip:a@b\r\nEvil: 1"`, square),
		"sips: or tel:":          feature(`"ServiceURI":"https://psap.example"`, square),
		"not a service URN":      feature(hill+`,"ServiceURN":"urn:service:soss"`, square),
		"Expire":                 feature(hill+`,"Expire":"01/02/2030"`, square),
		"want a GeoJSON Feature": square,
	} {
		_, err := Load(save(t, collection(feature(hill, square), bad)))
		require.ErrorContains(t, err, "psaps.geojson: line 3", want)
		assert.ErrorContains(t, err, want)
	}
}

func TestHonoursEffectiveAndExpire(t *testing.T) {
	change := time.Date(2030, 3, 1, 0, 0, 0, 0, time.UTC)
	for _, written := range []string{`"2030-03-01"`, `"2030-03-01T01:00:00+01:00"`, `"2030/03/01 00:00:00+00"`, `"2030-03-01T00:00:00.000"`, "1898553600000"} {
		set, err := Load(save(t, collection(
			feature(`"Name":"old","ServiceURI":"tel:+1","Expire":`+written, square),
			feature(`"Name":"new","ServiceURI":"tel:+2","Effective":`+written, square))))
		require.NoError(t, err)
		assert.Equal(t, []string{"old"}, names(set, change.Add(-time.Second)), written)
		assert.Equal(t, []string{"new"}, names(set, change), written)
	}
}

func TestTheSmallerOfTwoNestedBoundariesWins(t *testing.T) {
	set, err := Load(save(t, collection(feature(hill, square), feature(`"Name":"campus","ServiceURI":"tel:+1"`,
		`{"type":"Polygon","coordinates":[[[8.4,50.4],[8.6,50.4],[8.5,50.6]]]}`))))
	require.NoError(t, err)
	assert.Equal(t, []string{"campus", "Höhe"}, names(set, time.Now()))
}

func FuzzRead(f *testing.F) {
	for _, content := range sameBoundary {
		f.Add([]byte(content))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		r := reader{receipt: &receipt.Receipt{}}
		if r.read(content) == nil {
			require.LessOrEqual(t, len(names(NewSet(r.boundaries), time.Now())), len(r.boundaries))
			index := geo.NewIndex(Regions(r.boundaries))
			index.Gaps()
			index.Overlaps()
		}
	})
}

// counties tiles 60° by 20° with boundaries of 32 vertices each.
func counties(count int) string {
	columns := int(math.Ceil(math.Sqrt(float64(3 * count))))
	size := 60 / float64(columns)
	features := make([]string, count)
	for i := range features {
		var ring []string
		x, y := 8*(i%columns), 8*(i/columns)
		for step := range 33 {
			u, v := float64(x)/8, float64(y)/8
			ring = append(ring, fmt.Sprintf("[%.6f,%.6f]", -125+size*(u+0.1*math.Sin(5*v)), 28+size*(v+0.1*math.Sin(7*u))))
			x, y = x+[...]int{1, 0, -1, 0, 0}[step/8], y+[...]int{0, 1, 0, -1, 0}[step/8]
		}
		features[i] = feature(fmt.Sprintf(`"ServiceURI":"sip:%d@psap.example"`, i), `{"type":"Polygon","coordinates":[[`+strings.Join(ring, ",")+`]]}`)
	}
	return collection(features...)
}

func BenchmarkBoundaries(b *testing.B) {
	for _, count := range []int{3220, 32200} {
		paths := save(b, counties(count))
		set, err := Load(paths)
		require.NoError(b, err)
		b.Run(fmt.Sprintf("load/%d", count), func(b *testing.B) {
			for b.Loop() {
				_, err := Load(paths)
				require.NoError(b, err)
			}
		})
		for name, radius := range map[string]float64{"point": 0, "circle-2km": 2000} {
			b.Run(fmt.Sprintf("%s/%d", name, count), func(b *testing.B) {
				random, now := rand.New(rand.NewPCG(1, 2)), time.Now()
				for b.Loop() {
					footprint := geo.NewFootprint(&pidf.Shape{Radius: radius, Center: pidf.Position{Lat: 29 + 17*random.Float64(), Lon: -124 + 58*random.Float64()}})
					if len(set.Find(&footprint, sos.Any, now)) == 0 {
						b.Fatal("the tiles have a gap")
					}
				}
			})
		}
	}
}
