package boundary

import (
	"archive/zip"
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/plugins/location/internal/textfile"
	"github.com/mayday/mayday/sdk/sos"
)

func load(t *testing.T, content string) *Set {
	t.Helper()
	set, err := Load(save(t, content))
	require.NoError(t, err)
	return set
}

// marked is a collection of the hill with further members.
func marked(members string) string {
	return `{"type":"FeatureCollection",` + members + `,"features":[` + feature(hill, square) + `]}`
}

func TestPropertiesAsPeopleNameThem(t *testing.T) {
	for _, names := range [][5]string{
		{"Service_URI", "Service_URN", "Display Name", "Effective_Date", "Expiration Date"},
		{"SERVICEURI", "SERVICEURN", "DisplayNam", "EffectiveD", "Expiration"},
		{"Service_UR", "Service__1", "Display_Na", "Effective_", "Expire_Dat"},
		{"Service__1", "Service_UR", "PSAP_NAME", "valid_from", "valid_to"},
		{"PSAP URI", "Service", "name", "StartDate", "ExpiryDate"},
	} {
		set := load(t, feature(fmt.Sprintf(`%q:"tel:+1",%q:"urn:service:sos.fire",%q:"Hill",%q:"2020-01-31",%q:"2090-01-31","ServiceNum":"911"`,
			names[0], names[1], names[2], names[3], names[4]), square))
		b := set.All[0]
		assert.Equal(t, []any{"tel:+1", sos.Service("sos.fire"), "Hill", 2020, 2090}, []any{b.URI, b.Service, b.Name, b.Effective.Year(), b.Expire.Year()}, names)
		assert.Contains(t, set.Receipts[0].Details, `properties not read: "ServiceNum"`)
		assert.Empty(t, set.Receipts.Warnings(), names)
	}
}

func TestTheConfigNamesProperties(t *testing.T) {
	files := save(t, feature(`"Leitstelle":"tel:+1","ServiceURI":"none yet","EndDate":"2001-01-01"`, square))
	files[0].Columns = map[string]string{"ServiceURI": "leitstelle", "Expire": "", "Effective": "Ab"}
	set, err := Load(files)
	require.NoError(t, err)
	assert.Equal(t, []string{"tel:+1"}, names(set, time.Now()))
	assert.Equal(t, []string{files[0].Path + `: columns.boundaries.Effective: no feature has the property "Ab"`}, set.Receipts.Warnings())
}

func TestDatesThatAreNotAmbiguous(t *testing.T) {
	for _, written := range []string{
		"2030-01-31", "2030/1/31", "20300131", "31/01/2030", "1/31/2030", "31.01.2030", "31. 1. 2030", "31 Jan 2030", "31-JAN-2030",
		"January 31st, 2030", "Thu, 31 Jan 2030 00:00:00 GMT", "1/31/2030 12:00:00 AM", "2030-01-31 01:00:00 +01:00", "/Date(1896048000000)/", "1896048000",
	} {
		read, err := ReadTime(written)
		require.NoError(t, err, written)
		assert.Equal(t, "2030-01-31T00:00:00Z", read.UTC().Format(time.RFC3339), written)
	}
	for _, none := range []string{"", "<Null>", "1899-12-30", "1899/12/30 00:00:00+00", "12/30/1899", "30.12.1899", "-2209161600000", "0", "0000-00-00"} {
		read, err := ReadTime(none)
		require.NoError(t, err, none)
		assert.Zero(t, read, none)
	}
	for written, want := range map[string]string{"01/02/2030": "write 2030-02-01 or 2030-01-02", "31/01/30": "not a time", "2030-02-30": "not a time", "47514": "not a time"} {
		_, err := ReadTime(written)
		assert.ErrorContains(t, err, want)
	}
}

func TestWarnsOfWhatWouldMisroute(t *testing.T) {
	with := func(properties string) string { return feature(hill+","+properties, square) }
	for want, content := range map[string]string{
		`no polygon: line 3, feature 2 \("Höhe"\)`:       collection(feature(hill, square), feature(hill, "null")),
		"has no boundaries":                              collection(),
		"no boundary is in force":                        with(`"Expire":"2001-01-01"`),
		"has expired, and no other covers its area":      collection(with(`"Expire":"2001-01-01"`), feature(hill, strings.ReplaceAll(square, "5", "4"))),
		"not yet effective, and no other covers":         with(`"Effective":"2990-01-01"`),
		"expires soon":                                   with(`"Expire":"` + time.Now().Add(time.Hour).Format(time.RFC3339) + `"`),
		"sos.fier is not a registered service":           with(`"ServiceURN":"urn:service:sos.fier"`),
		"not a well-formed service, and is read as sos:": with(`"ServiceURN":"urn:service:sos.animal_control"`),
		`"Art" is not read.*ServiceURN`:                  with(`"Art":"urn:service:sos.fire"`),
		`"Gueltig_bis" is not read.*Expire`:              with(`"Gueltig_bis":"2001-01-01"`),
		`"EndDate" is read as Expire, but a value`:       with(`"EndDate":"01/02/2030"`),
		"garbles names":                                  strings.Replace(feature(hill, square), "Höhe", "\xcc\xee\xf1\xea\xe2\xe0", 1),
		`"EPSG:4312", another datum`:                     marked(`"crs":{"type":"name","properties":{"name":"urn:ogc:def:crs:EPSG::4312"}}`),
		`"EPSG:4267", another datum`:                     marked(`"crs":{"type":"EPSG","properties":{"code":4267}}`),
		`"urn:ogc:def:crs:OGC:1.3:CRS27", another datum`: marked(`"crs":{"type":"name","properties":{"name":"urn:ogc:def:crs:OGC:1.3:CRS27"}}`),
	} {
		assert.Regexp(t, want, strings.Join(load(t, content).Receipts.Warnings(), "\n"))
	}
	for _, sound := range []string{
		collection(with(`"Expire":"2001-01-01"`), with(`"Effective":"2001-01-01"`), with(`"Effective":"2990-01-01"`)),
		with(`"ServiceURN":"urn:emergency:service:sos.psap","AVcard_URI":"https://a.example","DateUpdate":"2020-01-01"`),
		marked(`"crs":{"type":"name","properties":{"name":"urn:ogc:def:crs:OGC:1.3:CRS84"}}`),
		marked(`"crs":{"type":"name","properties":{"name":"urn:ogc:def:crs:EPSG:6.6:4326"}}`),
		marked(`"crs":{"type":"name","properties":{"name":"EPSG:4269"}}`),
		marked(`"crs":null,"exceededTransferLimit":false,"totalFeatures":"unknown"`),
		marked(`"exceededTransferLimit":true`) + marked(`"numberMatched":2`),
	} {
		assert.Empty(t, load(t, sound).Receipts.Warnings(), sound)
	}
}

func TestTellsDataThatIsNotAllThere(t *testing.T) {
	for content, want := range map[string]string{
		marked(`"exceededTransferLimit":true`):                "exceededTransferLimit",
		marked(`"properties":{"exceededTransferLimit":true}`): "exceededTransferLimit",
		marked(`"numberMatched":7`):                           "only 1 of the 7",

		collection(feature(hill+`,"ServiceURN":"urn:service:sos"`, square), feature(hill, square)): "missing from 1 of 2 features",
	} {
		assert.Contains(t, load(t, content).Receipts[0].Incomplete, want)
	}
}

func TestCountsBoundariesByService(t *testing.T) {
	with := func(properties string) string {
		return feature(hill+`,"ServiceURN":"urn:service:sos`+properties, square)
	}
	r := load(t, collection(with(`","Expire":"2001-01-01"`), with(`","Expire":"2990-01-01"`), with(`.fire","Expire":"2980-01-01"`))).Receipts[0]
	assert.Equal(t, []string{
		"sos: 1 of 2 in force, 1 expired; latitude 50.0000 to 51.0000, longitude 8.0000 to 9.0000",
		"sos.fire: 1 of 1 in force; latitude 50.0000 to 51.0000, longitude 8.0000 to 9.0000",
		"properties read: DsplayName, Expire, ServiceURI, ServiceURN",
	}, r.Details)
	assert.Equal(t, []int{2, 2990}, []int{r.Count, r.Expires.Year()})
}

func TestListsAllBadFeatures(t *testing.T) {
	_, err := Load(save(t, collection(feature(`"ServiceURI":"one"`, square), feature(hill, square), feature(`"ServiceURI":"two"`, square))))
	assert.Regexp(t, `line 2, feature 1: .*one.*\n.*line 4, feature 3: .*two`, err.Error())
}

func TestNamesOtherGISFormats(t *testing.T) {
	zipped := func(names ...string) string {
		var out bytes.Buffer
		archive := zip.NewWriter(&out)
		for _, name := range names {
			_, err := archive.Create(name)
			require.NoError(t, err)
		}
		require.NoError(t, archive.Close())
		return out.String()
	}
	folder := filepath.Join(t.TempDir(), "psaps.gdb")
	require.NoError(t, os.Mkdir(folder, 0o700))
	for want, files := range map[string][]textfile.File{
		"a shapefile":               save(t, "\x00\x00\x27\x0a\x00\x00\x00\x00"),
		"a zipped shapefile":        save(t, zipped("readme.txt", "PSAPS.SHP")),
		"a zipped File Geodatabase": save(t, zipped("psaps.gdb/a00000001.gdbtable")),
		"a File Geodatabase":        {{Path: folder}},
		"a GeoPackage":              save(t, "SQLite format 3\x00"+strings.Repeat("\x00", 52)+"GPKG\x00"),
		"KMZ, which is zipped KML":  save(t, zipped("doc.kml")),
		"KML":                       save(t, "<?xml version=\"1.0\"?>\n<kml xmlns=\"http://www.opengis.net/kml/2.2\">"),
		"GML":                       save(t, `<wfs:FeatureCollection xmlns:gml="http://www.opengis.net/gml">`),
		"Esri JSON":                 save(t, `{"geometryType":"esriGeometryPolygon","features":[{"attributes":{"a":1},"geometry":{"rings":[]}}]}`),
		"TopoJSON":                  save(t, `{"type":"Topology","objects":{},"arcs":[]}`),
		"a table with WKT polygons": save(t, "WKT,name\n\"POLYGON ((8 50,9 50,9 51,8 50))\",Hill\n"),
	} {
		_, err := Load(files)
		assert.ErrorContains(t, err, "this is "+want+"; convert boundaries to GeoJSON with `mayday import")
	}
	_, err := Load(save(t, `{"error":{"code":499,"message":"Token Required"}}`))
	assert.ErrorContains(t, err, "a server's error")
}
