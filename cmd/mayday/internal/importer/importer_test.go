package importer

import (
	"archive/zip"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/testenv"
)

// office is a folder with counties.geojson and names.csv, and the files that a script has made of them.
type office struct {
	t   *testing.T
	dir string
}

func newOffice(t *testing.T, script string) office {
	t.Parallel()
	testenv.Program(t, "ogr2ogr")
	o := office{t, t.TempDir()}
	require.NoError(t, os.CopyFS(o.dir, os.DirFS("testdata")))
	cmd := exec.Command("bash", "-e", "-c", script)
	cmd.Dir = o.dir
	output, err := cmd.CombinedOutput()
	require.NoError(t, err, string(output))
	return o
}

func (o office) path(name string) string { return filepath.Join(o.dir, name) }

func (o office) write(name, content string) {
	require.NoError(o.t, os.WriteFile(o.path(name), []byte(content), 0o600))
}

// run imports a file to out.geojson. The error is part of what it says.
func (o office) run(file string, flags ...string) (said string, err error) {
	args := []string{o.path(file), "--output", o.path("out.geojson")}
	for _, flag := range flags {
		if strings.HasSuffix(flag, ".csv") {
			flag = o.path(flag)
		}
		args = append(args, flag)
	}
	var out strings.Builder
	cmd := Command()
	cmd.SilenceUsage = true
	cmd.SetArgs(args)
	cmd.SetOut(&out)
	cmd.SetErr(&out)
	err = cmd.ExecuteContext(o.t.Context())
	return strings.ReplaceAll(out.String(), o.dir+"/", ""), err
}

type written struct {
	Properties map[string]string
	Geometry   struct{ Coordinates [][][][2]float64 }
}

func (o office) succeed(file string, flags ...string) (said string, features []written) {
	o.t.Helper()
	said, err := o.run(file, flags...)
	require.NoError(o.t, err, said)
	text, err := os.ReadFile(o.path("out.geojson"))
	require.NoError(o.t, err)
	var result struct{ Features []written }
	require.NoError(o.t, json.Unmarshal(text, &result))
	return said, result.Features
}

// fail also holds that the output is as it was.
func (o office) fail(want, file string, flags ...string) {
	o.t.Helper()
	o.write("out.geojson", "yesterday's")
	said, err := o.run(file, flags...)
	assert.Error(o.t, err, said)
	assert.Regexp(o.t, want, said)
	kept, _ := os.ReadFile(o.path("out.geojson"))
	assert.Equal(o.t, "yesterday's", string(kept))
	drafts, _ := filepath.Glob(o.path(".import*"))
	assert.Empty(o.t, drafts)
}

func column(features []written, property string) (values []string) {
	for _, f := range features {
		values = append(values, f.Properties[property])
	}
	return values
}

// hasCorner allows a metre.
func hasCorner(ring [][2]float64, lon, lat float64) bool {
	return slices.ContainsFunc(ring, func(p [2]float64) bool { return math.Hypot(p[0]-lon, p[1]-lat) < 1e-5 })
}

const statePlane = "ogr2ogr -t_srs EPSG:2277 c.shp counties.geojson; "

func TestEveryFormatGivesTheSameBoundaries(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ script, file string }{
		"State Plane shapefile":     {statePlane, "c.shp"},
		"zipped shapefile":          {"ogr2ogr -t_srs EPSG:2277 c.shp.zip counties.geojson; mv c.shp.zip c.zip", "c.zip"},
		"capitals, and no index":    {statePlane + "mv c.shp C.SHP; mv c.dbf C.DBF; mv c.prj c.PRJ; rm c.shx", "C.DBF"},
		"an unnamed encoding":       {statePlane + `printf '\0' | dd of=c.dbf bs=1 seek=29 conv=notrunc`, "c.shp"},
		"GeoPackage, another datum": {"ogr2ogr -t_srs EPSG:4267 c.gpkg counties.geojson", "c.gpkg"},
		"KML":                       {"ogr2ogr c.kml counties.geojson", "c.kml"},
		"KMZ":                       {"ogr2ogr -f LIBKML c.kmz counties.geojson", "c.kmz"},
		"File Geodatabase":          {"ogr2ogr -f OpenFileGDB -t_srs EPSG:32614 -dim XYZM c.gdb counties.geojson", "c.gdb"},
		"JSON in UTF-16":            {"iconv -f UTF-8 -t UTF-16 counties.geojson >c.json", "c.json"},
		"KML in Windows-1252":       {"ogr2ogr u.kml counties.geojson; iconv -f UTF-8 -t CP1252 u.kml >c.kml", "c.kml"},
		"gzipped GeoJSON":           {"ogr2ogr -t_srs EPSG:3857 c.geojson counties.geojson; gzip c.geojson", "c.geojson.gz"},
	} {
		t.Run(name, func(t *testing.T) {
			said, features := newOffice(t, c.script).succeed(c.file, "--uris", "names.csv")
			assert.Equal(t, []string{"Peñasco", "Red Oak"}, column(features, "DsplayName"))
			require.Equal(t, []string{"sip:penasco@127.0.0.1:5070", "sip:redoak@127.0.0.1:5070"}, column(features, "ServiceURI"))
			rings := features[0].Geometry.Coordinates[0]
			assert.True(t, hasCorner(rings[0], -97.7, 30.5) && hasCorner(rings[1], -97.9, 30.2), rings)
			for _, want := range []string{"name from CNTY_NM", `the fields "FIPS"`, "2 boundaries for 2 PSAPs", "sos: 2 of 2 in force", "overlaps: 0, gaps: 1"} {
				assert.Contains(t, said, want)
			}
			assert.NotContains(t, said, "warning")
		})
	}
}

func TestALongEdgeKeepsItsCourse(t *testing.T) {
	o := newOffice(t, "")
	o.write("c.csv", "WKT,uri\n\"POLYGON((400000 3300000,600000 3300000,500000 3200000,400000 3300000))\",sip:a@127.0.0.1\n")
	_, features := o.succeed("c.csv", "--crs", "EPSG:32614")
	// The middle of the upper edge, which the line between its ends misses by 450 m.
	assert.True(t, hasCorner(features[0].Geometry.Coordinates[0][0], -99, 29.830467), features)
}

func TestCoordinatesWithoutASystem(t *testing.T) {
	o := newOffice(t, statePlane+"rm c.prj; ogr2ogr d.shp counties.geojson; rm d.prj")
	o.fail(`names no coordinate system.*--crs`, "c.shp", "--uris", "names.csv")
	o.fail(`no system with the code 999999`, "c.shp", "--uris", "names.csv", "--crs", "999999")
	_, features := o.succeed("c.shp", "--uris", "names.csv", "--crs", "epsg:2277")
	assert.True(t, hasCorner(features[0].Geometry.Coordinates[0][0], -98, 30))
	said, _ := o.succeed("d.shp", "--uris", "names.csv")
	assert.Contains(t, said, "its degrees are taken as WGS 84")
	o.write("d.prj", `GEOGCS["GCS_Local",DATUM["D_unknown",SPHEROID["Bessel",6377397.155,299.1528128]],PRIMEM["Greenwich",0],UNIT["Degree",0.0174532925199433]]`)
	said, _ = o.succeed("d.shp", "--uris", "names.csv")
	assert.Contains(t, said, "does not know its datum")
}

func TestPickingTheLayer(t *testing.T) {
	o := newOffice(t, `add() { ogr2ogr -append "$1" counties.geojson -nln "$2" -dialect sqlite -sql "select $3 from counties"; }
add c.gpkg roads 'ST_Boundary(geometry), CNTY_NM'
add c.gpkg FirePolygon "geometry, 'sip:fire@127.0.0.1' ServiceURI"
add c.gpkg PsapPolygon "geometry, 'sip:psap@127.0.0.1' ServiceURI"
add d.gpkg old 'geometry, CNTY_NM'; add d.gpkg new 'geometry, CNTY_NM, FIPS'
add e.gpkg roads 'ST_Boundary(geometry), CNTY_NM'`)
	said, features := o.succeed("c.gpkg")
	assert.Equal(t, "sip:psap@127.0.0.1", features[0].Properties["ServiceURI"])
	assert.Regexp(t, `not read .*"FirePolygon"`, said)
	_, features = o.succeed("c.gpkg", "--service", "fire")
	assert.Equal(t, map[string]string{"ServiceURI": "sip:fire@127.0.0.1", "ServiceURN": "urn:service:sos.fire"}, features[0].Properties)
	said, features = o.succeed("c.gpkg", "--layer", "firepolygon", "--layer", "PsapPolygon")
	assert.Len(t, features, 4)
	assert.Contains(t, said, "4 boundaries for 2 PSAPs")
	assert.Contains(t, said, "overlaps: 2")
	o.fail(`no layer "fire", only .*"PsapPolygon"`, "c.gpkg", "--layer", "fire")
	o.fail(`several layers.*"old".*--layer`, "d.gpkg", "--uris", "names.csv")
	o.fail(`no (layer has polygons|polygon)`, "e.gpkg", "--uris", "names.csv")
}

func TestJoiningTheTable(t *testing.T) {
	o := newOffice(t, "")
	o.fail(`Give --uris.*"CNTY_NM" \(such as "Peñasco"\)`, "counties.geojson")
	o.fail(`no field "NAME". Its fields are "CNTY_NM" .*"FIPS"`, "counties.geojson", "--uris", "names.csv", "--name-field", "NAME")

	o.write("codes.csv", "Name;PSAP URI;Service\r\n4801;sip:a@127.0.0.1;\r\n4801;sip:f@127.0.0.1;Fire\r\n4899;sip:b@127.0.0.1;\r\n")
	o.fail(`no row in codes.csv for 1 feature: "04803".*--skip-unmatched`, "counties.geojson", "--uris", "codes.csv")
	said, features := o.succeed("counties.geojson", "--uris", "codes.csv", "--name-field", "fips", "--skip-unmatched")
	assert.Equal(t, []string{"urn:service:sos", "urn:service:sos.fire"}, column(features, "ServiceURN"))
	assert.Equal(t, []string{"sip:a@127.0.0.1", "sip:f@127.0.0.1"}, column(features, "ServiceURI"))
	assert.Regexp(t, `(?s)left out .*"04803".*no feature took the row for "4899"`, said)

	_, features = o.succeed("counties.geojson", "--uris", "names.csv", "--only", "fips=4803")
	assert.Equal(t, []string{"Red Oak"}, column(features, "DsplayName"))
	o.fail(`--only: no feature .* has "STATE=TX"`, "counties.geojson", "--uris", "names.csv", "--only", "STATE=TX")

	o.write("twice.csv", "name,uri\nRed Oak,sip:a@127.0.0.1\nred oak,sip:b@127.0.0.1\nPeñasco,nowhere\n")
	o.fail(`line 4.*nowhere`, "counties.geojson", "--uris", "twice.csv")
	o.write("twice.csv", "name,uri\nRed Oak,sip:a@127.0.0.1\nred oak,sip:b@127.0.0.1\n")
	o.fail(`line 3: "red oak" has another URI in line 2`, "counties.geojson", "--uris", "twice.csv")
}

func TestArchives(t *testing.T) {
	o := newOffice(t, "mkdir -p 'in/GIS data' in/__MACOSX; echo junk >in/__MACOSX/c.shp; ogr2ogr -f OpenFileGDB 'in/GIS data/c.gdb' counties.geojson")
	pack := func(fill func(*zip.Writer) error) {
		var packed strings.Builder
		archive := zip.NewWriter(&packed)
		require.NoError(t, errors.Join(fill(archive), archive.Close()))
		o.write("download", packed.String())
	}
	pack(func(w *zip.Writer) error { return w.AddFS(os.DirFS(o.path("in"))) })
	for _, file := range []string{"download", "in"} {
		said, features := o.succeed(file, "--uris", "names.csv")
		assert.Len(t, features, 2)
		assert.NotContains(t, said, "warning")
	}
	for want, entry := range map[string]zip.FileHeader{
		"leads out of the archive": {Name: "../c.shp"}, "more than 8 GiB": {Name: "c.shp", UncompressedSize64: 9 << 30},
	} {
		pack(func(w *zip.Writer) error {
			_, err := w.CreateRaw(&entry)
			return err
		})
		o.fail(want, "download")
	}
}

func TestAFolderIsReadWithoutTheLastResult(t *testing.T) {
	o := newOffice(t, "sed -i s/CNTY_NM/NAME/ counties.geojson")
	o.write("codes.csv", "name,uri\n4801,sip:a@127.0.0.1\n4803,sip:b@127.0.0.1\n")
	for range 2 {
		said, features := o.succeed(".", "--uris", "codes.csv")
		assert.Equal(t, []string{"Peñasco", "Red Oak"}, column(features, "DsplayName"))
		assert.NotContains(t, said, "other layers")
	}
}

func TestEsriJSON(t *testing.T) {
	o := newOffice(t, "")
	feature := func(name, service string, expire int64) string {
		return fmt.Sprintf(`{"attributes": {"PSAP_NAME": %q, "ROUTE": "sip:a@127.0.0.1", "ServiceType": %q, "Expire": %d, "Retired": "2099-01-01"},
"geometry": {"rings": [[[0, 0], [0, 1000], [1000, 1000], [0, 0]]]}}`, name, service, expire)
	}
	o.write("query.json", `{"geometryType": "esriGeometryPolygon", "spatialReference": {"wkid": 102100, "latestWkid": 3857}, "exceededTransferLimit": true,
"fields": [{"name": "PSAP_NAME", "type": "esriFieldTypeString"}, {"name": "ROUTE", "type": "esriFieldTypeString"},
{"name": "ServiceType", "type": "esriFieldTypeString"}, {"name": "Expire", "type": "esriFieldTypeDate"}, {"name": "Retired", "type": "esriFieldTypeString"}],
"features": [`+feature("A", "Police", -2209161600000)+","+feature("B", "urn:emergency:service:responder.psap", 4102444800000)+","+feature("C", "urn:nena:service:responder.poison_control", 0)+"]}")
	said, features := o.succeed("query.json")
	assert.Equal(t, []string{"urn:service:sos.police", "urn:service:sos"}, column(features, "ServiceURN")[:2])
	assert.Equal(t, []string{"", "2100-01-01T00:00:00Z"}, column(features, "Expire")[:2])
	assert.Contains(t, said, "exceededTransferLimit")
	_, features = o.succeed("query.json", "--end-field", "Retired")
	assert.Equal(t, "2099-01-01T00:00:00Z", features[0].Properties["Expire"])
}

func TestEsriJSONWithItsKeysSorted(t *testing.T) {
	o := newOffice(t, "")
	o.write("query.json", `{"features": [{"attributes": {"Name": "A", "ServiceURI": "sip:a@127.0.0.1", "Expire": -2209161600000},
"geometry": {"rings": [[[0, 0], [0, 1000], [111319.49, 0], [0, 0]]]}}], "geometryType": "esriGeometryPolygon", "spatialReference": {"wkid": 102100}}`)
	_, features := o.succeed("query.json")
	assert.Equal(t, map[string]string{"DsplayName": "A", "ServiceURI": "sip:a@127.0.0.1", "ServiceURN": "urn:service:sos"}, features[0].Properties)
	assert.True(t, hasCorner(features[0].Geometry.Coordinates[0][0], 1, 0))
}

func TestKMLFromArcGIS(t *testing.T) {
	o := newOffice(t, "")
	folder := func(name, geometry string) string {
		return fmt.Sprintf(`<Folder><name>%[1]s</name><Placemark><name>%[1]s</name><description><![CDATA[<table><tr><td>ServiceURI</td>
<td>sip:%[1]s@127.0.0.1</td></tr><tr><td>Retire_On</td><td>2001-01-01</td></tr></table>]]></description>%[2]s</Placemark></Folder>`, name, geometry)
	}
	const polygon = "<Polygon><outerBoundaryIs><LinearRing><coordinates>0,0,0 1,0,0 1,1,0 0,0,0</coordinates></LinearRing></outerBoundaryIs></Polygon>"
	const point = "<Point><coordinates>0,0</coordinates></Point>"
	o.write("c.kml", `<kml xmlns="http://www.opengis.net/kml/2.2"><Document>`+
		folder("a", polygon)+folder("b", "<MultiGeometry>"+point+polygon+"</MultiGeometry>")+folder("label", point)+"</Document></kml>")
	said, features := o.succeed("c.kml")
	assert.Equal(t, []string{"sip:a@127.0.0.1", "sip:b@127.0.0.1"}, column(features, "ServiceURI"))
	assert.Contains(t, said, `1 feature with no polygon, or a damaged one: "label"`)
	assert.Regexp(t, `warning .*"Retire_On" is not read.*--end-field`, said)
}

func TestNamesStayText(t *testing.T) {
	const layer, field, file = `a" -sql; DROP <b>&`, `x' OR "1"=1; --`, "-f $(touch x) `y`.gpkg"
	o := newOffice(t, "sed -i 's/CNTY_NM/x'\\'' OR \\\\\"1\\\\\"=1; --/' counties.geojson; ogr2ogr c.gpkg counties.geojson -nln other; "+
		`ogr2ogr -update c.gpkg counties.geojson -nln '`+layer+`' -where "FIPS='04803'"`)
	require.NoError(t, os.Rename(o.path("c.gpkg"), o.path(file)))
	_, features := o.succeed(file, "--layer="+layer, "--name-field="+field, "--uris", "names.csv")
	assert.Equal(t, []string{"Red Oak"}, column(features, "DsplayName"))
}

func TestBadFilesLeaveTheOutputAlone(t *testing.T) {
	o := newOffice(t, statePlane+"for e in shp shx prj; do cp c.$e bare.$e; done; truncate -s -60 c.shp; echo hello >notes.txt; printf 'PK\\3\\4 cut' >c.zip; : >empty.kml")
	o.fail(`c.shp: .*GDAL cannot read it`, "c.shp", "--uris", "names.csv")
	o.fail(`bare.dbf, which is not beside it`, "bare.shp")
	o.fail(`notes.txt: it is damaged, or in no format`, "notes.txt")
	o.fail(`c.zip: cannot unpack it`, "c.zip")
	o.fail(`empty.kml: the file is empty`, "empty.kml")
	o.fail(`no such file`, "absent.shp")
	o.fail(`is a file to be read`, "out.geojson")
	o.write("bad.csv", "WKT,name,ServiceURI,Expire\n\"POLYGON((0 0,1 0,1 1,0 0))\",A,911 desk,\n\"POLYGON((0 0,1 0,1 1,0 0))\",B,sip:b@127.0.0.1,soon\n")
	o.fail(`(?s)feature 1 \("A"\).*"911 desk".*feature 2 \("B"\).*"soon"`, "bad.csv")
}

func TestWithoutGDAL(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	o := office{t, t.TempDir()}
	o.write("c.shp", "x")
	o.fail("apt-get install gdal-bin", "c.shp")
}
