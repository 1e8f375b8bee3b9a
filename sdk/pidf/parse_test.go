package pidf_test

import (
	"encoding/json"
	"encoding/xml"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/mayday/mayday/sdk/pidf"
)

func holder(name, method, info string) string {
	return "<" + name + ` id="x"><gp:geopriv><gp:location-info>` + info + "</gp:location-info><gp:usage-rules/>" +
		"<gp:method>" + method + "</gp:method></gp:geopriv></" + name + ">"
}

func presence(holders ...string) string {
	return `<?xml version="1.0"?><presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10"` +
		` xmlns:gml="http://www.opengis.net/gml" entity="pres:a>b@example.com">` + strings.Join(holders, "") + "</presence>"
}

func document(info string) string { return presence(holder("dm:device", "", info)) }

func point(pos string) string { return "<gml:Point><gml:pos>" + pos + "</gml:pos></gml:Point>" }

func circle(radius string) string { return "<Circle><pos>50.5 8.25</pos>" + radius + "</Circle>" }

func polygon(attributes, ring string) string {
	return "<Polygon " + attributes + "><exterior><LinearRing>" + ring + "</LinearRing></exterior></Polygon>"
}

var (
	spot     = pidf.Position{Lat: 50.5, Lon: 8.25}
	raised   = pidf.Position{Lat: 50.5, Lon: 8.25, Alt: new(12.0)}
	atSpot   = pidf.Shape{Kind: pidf.Point, Center: spot}
	triangle = pidf.Shape{
		Kind: pidf.Polygon, Center: pidf.Position{Lat: 2, Lon: 3},
		Vertices: []pidf.Position{{Lat: 1, Lon: 2}, {Lat: 1, Lon: 5}, {Lat: 4, Lon: 2}},
	}
	prism = pidf.Shape{
		Kind: pidf.Prism, Center: pidf.Position{Lat: 2, Lon: 3, Alt: new(9.0)}, Height: 2.5,
		Vertices: []pidf.Position{{Lat: 1, Lon: 2, Alt: new(9.0)}, {Lat: 1, Lon: 5, Alt: new(9.0)}, {Lat: 4, Lon: 2, Alt: new(9.0)}},
	}
)

var shapes = []struct {
	name, info string
	want       pidf.Shape
	repair     string
}{
	{"point", point("50.5 8.25"), atSpot, ""},
	{"circle", circle(`<radius uom="urn:ogc:def:uom:EPSG::9001"> 30 </radius>`), pidf.Shape{Kind: pidf.Circle, Center: spot, Radius: 30}, ""},
	{"sphere", "<Sphere><pos>50.5 8.25 12</pos><radius>30</radius></Sphere>", pidf.Shape{Kind: pidf.Sphere, Center: raised, Radius: 30}, ""},
	{
		"ellipse", "<Ellipse><pos>50.5 8.25</pos><semiMajorAxis>9</semiMajorAxis><semiMinorAxis>4</semiMinorAxis><orientation>70</orientation></Ellipse>",
		pidf.Shape{Kind: pidf.Ellipse, Center: spot, SemiMajor: 9, SemiMinor: 4, Orientation: 70}, "",
	},
	{
		"ellipsoid", "<Ellipsoid><pos>50.5 8.25 12</pos><semiMajorAxis>9</semiMajorAxis><semiMinorAxis>4</semiMinorAxis>" +
			`<verticalAxis>3</verticalAxis><orientation uom="urn:ogc:def:uom:EPSG::9101">3.141592653589793</orientation></Ellipsoid>`,
		pidf.Shape{Kind: pidf.Ellipsoid, Center: raised, SemiMajor: 9, SemiMinor: 4, Vertical: 3, Orientation: 180}, "radians",
	},
	{
		"arc band", "<ArcBand><pos>50.5 8.25</pos><innerRadius>100</innerRadius><outerRadius>200</outerRadius>" +
			"<startAngle>350</startAngle><openingAngle>40</openingAngle></ArcBand>",
		pidf.Shape{Kind: pidf.ArcBand, Center: spot, InnerRadius: 100, OuterRadius: 200, StartAngle: 350, OpeningAngle: 40}, "",
	},
	{"polygon", polygon("", "<pos>1 2</pos><pos>1 5</pos><pos>4 2</pos><pos>1 2</pos>"), triangle, ""},
	{
		"prism", `<Prism srsName="urn:ogc:def:crs:EPSG::4979"><base>` + polygon("", "<posList>1 2 9 1 5 9 4 2 9 1 2 9</posList>") +
			"</base><height>2.5</height></Prism>", prism, "",
	},
	{"wrapper and old coordinates", "<gml:location><Point><coordinates>50:30:00N 8:15:00E</coordinates></Point></gml:location>", atSpot, "decimal degrees"},
	{"south and west", point(`50°30'0"S 8:15 W`), pidf.Shape{Kind: pidf.Point, Center: pidf.Position{Lat: -50.5, Lon: -8.25}}, "decimal degrees"},
	{"spaced minutes", point(`50° 30' 00" N 8° 15' 00" E`), atSpot, "decimal degrees"},
	{"hemisphere first", point("N50.5 E8.25"), atSpot, "decimal degrees"},
	{"negative minutes", point("-50:30 -8:15"), pidf.Shape{Kind: pidf.Point, Center: pidf.Position{Lat: -50.5, Lon: -8.25}}, "decimal degrees"},
	{"east first", point("8.25E 50.5N"), atSpot, "longitude comes first"},
	{"CRS84", `<Point srsName='urn:ogc:def:crs:OGC:1.3:CRS84'><pos>8.25 50.5</pos></Point>`, atSpot, "longitude comes first"},
	{"misplaced colons", `<Point srsName="urn:ogc:def::crs:EPSG::4326"><pos>50.5 8.25</pos></Point>`, atSpot, ""},
	{"comma", point("50.5, 8.25"), atSpot, "commas"},
	{"decimal commas", point("50,5 8,25"), atSpot, "decimal comma"},
	{"comments and references", point("5<!-- <lat> -->0.&#53;\n<![CDATA[8.25]]>"), atSpot, ""},
	{"altitude is NaN", point("50.5 8.25 NaN"), atSpot, "altitude"},
	{"radius is NaN", circle("<radius>NaN</radius>"), atSpot, "as a point"},
	{"radius is negative", circle("<radius>-1</radius>"), atSpot, "as a point"},
	{"no radius", circle(""), atSpot, "as a point"},
	{"kilometres", circle(`<radius uom="urn:ogc:def:uom:EPSG::9036">2</radius>`), pidf.Shape{Kind: pidf.Circle, Center: spot, Radius: 2000}, "kilometres"},
	{
		"no orientation", "<Ellipse><pos>50.5 8.25</pos><semiMajorAxis>9</semiMajorAxis><semiMinorAxis>4</semiMinorAxis></Ellipse>",
		pidf.Shape{Kind: pidf.Circle, Center: spot, Radius: 9}, "orientation",
	},
	{"open ring", polygon("", "<posList>1 2 1 5 4 2</posList>"), triangle, "not closed"},
	{"wrong dimension", polygon(`srsName="urn:ogc:def:crs:EPSG::4979"`, "<posList>1 2 1 5 4 2 1 2</posList>"), triangle, "dimension"},
	{"a bad shape before a good one", point("NaN 1") + point("50.5 8.25"), atSpot, "left out a shape"},
	{"bare text", "<Sphere> 50.5 8.25 12 <!-- 1 --><radius>30</radius></Sphere>", pidf.Shape{Kind: pidf.Sphere, Center: raised, Radius: 30}, "bare text"},
	{"bare text after a measure", "<Circle><radius>30</radius><x/>50.5 8.25</Circle>", pidf.Shape{Kind: pidf.Circle, Center: spot, Radius: 30}, "bare text"},
	{"a bare ring", polygon("", "1 2 1 5 4 2 1 2"), triangle, "bare text"},
	{"pos3d", "<Point><pos3d>50.5 8.25 12</pos3d></Point>", pidf.Shape{Kind: pidf.Point, Center: raised}, ""},
	{"no shape", "<gml:pos>50.5 8.25</gml:pos>", atSpot, "no shape"},
	{"no shape and no pos", " 50.5 8.25 <confidence/>", atSpot, "no shape"},
	{"text in a wrapper", "<gml:location>50.5 8.25</gml:location>", atSpot, "no shape"},
	{"no shape but a radius", "<pos>50.5 8.25</pos><radius>30</radius>", pidf.Shape{Kind: pidf.Circle, Center: spot, Radius: 30}, "no shape"},
	{
		"no shape but axes", "50.5 8.25 12<semiMajorAxis>9</semiMajorAxis><semiMinorAxis>4</semiMinorAxis><verticalAxis>3</verticalAxis>" +
			`<orientation uom="urn:ogc:def:uom:EPSG::9101">70</orientation>radians`,
		pidf.Shape{Kind: pidf.Ellipsoid, Center: raised, SemiMajor: 9, SemiMinor: 4, Vertical: 3, Orientation: 70}, "no shape",
	},
	{
		"degrees marked as radians", "<ArcBand><pos>50.5 8.25</pos><innerRadius>100</innerRadius><outerRadius>200</outerRadius>" +
			`<startAngle uom="urn:ogc:def:uom:EPSG::9101">5</startAngle><openingAngle uom="urn:ogc:def:uom:EPSG::9101">10</openingAngle></ArcBand>`,
		pidf.Shape{Kind: pidf.ArcBand, Center: spot, InnerRadius: 100, OuterRadius: 200, StartAngle: 5, OpeningAngle: 10}, "marked as radians",
	},
	{
		"a unit in the text", "<Ellipse><pos>50.5 8.25</pos><semiMajorAxis>9</semiMajorAxis><semiMinorAxis>4</semiMinorAxis>" +
			`<orientation uom="urn:ogc:def:uom:EPSG::9101">3 degrees</orientation></Ellipse>`,
		pidf.Shape{Kind: pidf.Ellipse, Center: spot, SemiMajor: 9, SemiMinor: 4, Orientation: 3}, "",
	},
	{"relative offsets", point("50.5 8.25") + "<rel:relative-location>" + point("3 4") + "</rel:relative-location>", atSpot, ""},
}

func TestReadsShapes(t *testing.T) {
	for _, c := range shapes {
		t.Run(c.name, func(t *testing.T) {
			locations, repairs, err := pidf.Parse([]byte(document(c.info)))
			require.NoError(t, err)
			assert.Equal(t, []pidf.Location{{Shape: &c.want}}, locations)
			assert.Contains(t, strings.Join(repairs, ";"), c.repair)
			assert.Equal(t, c.repair == "", len(repairs) == 0, repairs)
		})
	}
}

func TestRefusesWhatIsAmbiguousOrTooLarge(t *testing.T) {
	for want, documents := range map[string][]string{
		"out of range":    {document(point("98.7 8.25")), document(point("50.5 198.7"))},
		"not a latitude":  {document(point("NaN NaN")), document(point("98.7")), document(point("98:70 8")), document(point("8N 9S"))},
		"placeholder":     {document(point("0.0 0.0"))},
		"no position":     {document("<Circle><radius>5</radius></Circle>"), document(polygon("", ""))},
		"not in WGS 84":   {document(`<Point srsName="EPSG:31287"><pos>50 8</pos></Point>`)},
		"no location":     {document(""), presence(), document("unknown"), document(`<Curve srsName="EPSG:31287"><pos>50 8</pos></Curve>`)},
		"not well-formed": {"", "<presence><tuple", "98.7", "<location-info><Point><pos>50.5 8.2"},
		"32 deep":         {strings.Repeat("<a>", 40)},
		"8192 elements":   {presence(strings.Repeat("<a/>", 9000))},
		"256 KiB":         {document(point("50.5 8.25")) + strings.Repeat(" ", 256<<10)},
		"1024 vertices":   {document(polygon("", "<posList>"+strings.Repeat("1 2 ", 2000)+"</posList>"))},
		"and a longitude": {`<!DOCTYPE p [<!ENTITY here "50.5 8.25">]>` + document(point("&here;"))},
	} {
		for _, text := range documents {
			locations, _, err := pidf.Parse([]byte(text))
			assert.Empty(t, locations)
			require.ErrorContains(t, err, want, "%.300s", text)
			assert.NotContains(t, err.Error(), "98", "an error holds no position")
		}
	}
}

func TestOrdersByPrecedence(t *testing.T) {
	locations, _, err := pidf.Parse([]byte(presence(
		holder("dm:device", "Derived", point("5 1")), holder("dm:person", "Manual", point("4 1")), holder("tuple", "Cell", point("3 1")),
		holder("dm:device", "GPS", ""), holder("dm:device", "GPS", point("1 1")+point("2 1")))))
	require.NoError(t, err)
	require.Len(t, locations, 5)
	for i, method := range []string{"GPS", "GPS", "Cell", "Manual", "Derived"} {
		assert.InDelta(t, i+1, locations[i].Shape.Center.Lat, 0)
		assert.Equal(t, method, locations[i].Method)
	}
}

func TestReadsAnAddressInAnyEncoding(t *testing.T) {
	text := document(point("50.5 8.25") + "<ca:civicAddress><ca:country>DE</ca:country><ca:a3> Gießen\n Süd </ca:a3>" +
		"<ca:NAM>A &amp; B</ca:NAM><ca:FLR/><ca:LOC>" + strings.Repeat("x", 600) + "</ca:LOC><x:odd>1</x:odd></ca:civicAddress>")
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	require.NoError(t, err)
	for _, encoded := range []string{text, "\ufeff" + text, wide, strings.NewReplacer("ß", "\xdf", "ü", "\xfc").Replace(text)} {
		locations, _, err := pidf.Parse([]byte(encoded))
		require.NoError(t, err)
		assert.Equal(t, []pidf.Location{{Shape: &atSpot, Civic: map[string]string{"country": "DE", "A3": "Gießen Süd", "NAM": "A & B"}}}, locations)
	}
}

func TestSalvagesAWholeShapeFromADocumentCutShort(t *testing.T) {
	text, _, _ := strings.Cut(document(point("50.5 8.25")), "</gp:location-info>")
	locations, repairs, err := pidf.Parse([]byte(text))
	require.NoError(t, err)
	assert.Equal(t, &atSpot, locations[0].Shape)
	assert.Contains(t, repairs[0], "not well-formed")
}

func TestMarshalIsReadBack(t *testing.T) {
	origin := pidf.Origin{Entity: `sip:"a"&<b>@example.com`, ProvidedBy: "example.com", Time: time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)}
	for _, c := range shapes {
		want := pidf.Location{Shape: &c.want, Civic: map[string]string{"country": "DE", "RD": "</RD> & Co", "MP": "7"}, Method: "Cell", Timestamp: "2030-01-02T03:04:05Z"}
		text := pidf.Marshal(want, origin)
		locations, repairs, err := pidf.Parse(text)
		require.NoError(t, err)
		assert.Empty(t, repairs)
		assert.Equal(t, []pidf.Location{want}, locations)

		var strict struct {
			Entity   string `xml:"entity,attr"`
			Time     string `xml:"urn:ietf:params:xml:ns:pidf tuple>timestamp"`
			Provider string `xml:"tuple>status>geopriv>provided-by>EmergencyCallDataValue>EmergencyCallData.ProviderInfo>DataProviderString"`
		}
		require.NoError(t, xml.Unmarshal(text, &strict))
		assert.Equal(t, []string{origin.Entity, "2030-01-02T03:04:05Z", "example.com"}, []string{strict.Entity, strict.Time, strict.Provider})
	}
}

func TestALocationKeepsItsTimeConfidenceAndRules(t *testing.T) {
	locations, _, err := pidf.Parse([]byte(presence(
		`<tuple><status><geopriv><location-info>`+point("1 1")+`<con:confidence pdf="normal">67</con:confidence></location-info>
<usage-rules><gp:retransmission-allowed>yes</gp:retransmission-allowed><retention-expires>2031-01-01T01:00:00+01:00</retention-expires>
<note-well>a &lt; b</note-well></usage-rules></geopriv></status><timestamp>2030-01-02T05:04:05.250+0200</timestamp></tuple>`,
		`<tuple><geopriv><location-info>`+point("2 1")+`</location-info><confidence>low</confidence>
<usage-rules><retransmission-allowed>no</retransmission-allowed></usage-rules></geopriv><timestamp>2030-01-02 03:04:05</timestamp></tuple>`,
		`<tuple><geopriv><location-info>`+point("3 1")+`</location-info><usage-rules/></geopriv><timestamp>soon</timestamp></tuple>`)))
	require.NoError(t, err)
	require.Len(t, locations, 3)
	for i, want := range []pidf.Location{
		{
			Timestamp: "2030-01-02T03:04:05.25Z", Confidence: &pidf.Confidence{Percent: 67, PDF: "normal"},
			Rules: &pidf.UsageRules{RetransmissionAllowed: true, RetentionExpiry: "2031-01-01T00:00:00Z", NoteWell: "a < b"},
		},
		{Timestamp: "2030-01-02T03:04:05", Confidence: &pidf.Confidence{}, Rules: &pidf.UsageRules{}},
		{},
	} {
		want.Shape = locations[i].Shape
		assert.Equal(t, want, locations[i])
		passedOn, _, err := pidf.Parse(pidf.Marshal(want, pidf.Origin{}))
		require.NoError(t, err)
		assert.Equal(t, []pidf.Location{want}, passedOn)
	}
	assert.Contains(t, string(pidf.Marshal(locations[0], pidf.Origin{Time: time.Now()})), "<timestamp>2030-01-02T03:04:05.25Z<")
}

func TestProviderInfoHasWhatItsSchemaRequires(t *testing.T) {
	provider := func(o pidf.Origin) string { return string(pidf.Marshal(pidf.Location{Shape: &atSpot}, o)) }
	assert.Regexp(t, "<DataProviderReference>.+<DataProviderString>example.com<.+<TypeOfProvider>.+<ContactURI>sip:example.com<.+<Language>en<",
		provider(pidf.Origin{ProvidedBy: "example.com"}))
	assert.Regexp(t, `<ContactURI>tel:\+431<.+<Language>de-at<`, provider(pidf.Origin{ProvidedBy: "example.com", ContactURI: "tel:+431", Language: "de-AT"}))
}

func TestEachDocumentHasItsOwnProviderReference(t *testing.T) {
	reference := func(entity string, second int64) string {
		document := pidf.Marshal(pidf.Location{Shape: &atSpot}, pidf.Origin{ProvidedBy: "example.com", Entity: entity, Time: time.Unix(second, 0)})
		_, rest, _ := strings.Cut(string(document), "<DataProviderReference>")
		text, _, _ := strings.Cut(rest, "<")
		return text
	}
	assert.Regexp(t, `^[0-9a-f]{24}@example\.com$`, reference("tel:+431", 1))
	assert.NotEqual(t, reference("tel:+431", 1), reference("tel:+432", 1))
	assert.NotEqual(t, reference("tel:+431", 1), reference("tel:+431", 2))
}

func TestMarshalPairsShapesWithTheirDimensions(t *testing.T) {
	info := func(s pidf.Shape) string { return string(pidf.MarshalInfo(pidf.Location{Shape: &s})) }
	assert.Regexp(t, `^<gs:Circle .*::4326"><gml:pos>50.5 8.25<`, info(pidf.Shape{Kind: pidf.Circle, Center: raised}))
	assert.Regexp(t, `^<gs:Circle .*::4326"`, info(pidf.Shape{Kind: pidf.Sphere, Center: spot}))
	assert.Regexp(t, `^<gml:Point .*::4979"><gml:pos>50.5 8.25 12<`, info(pidf.Shape{Kind: pidf.Point, Center: raised}))
	_, _, err := pidf.Parse(pidf.Marshal(pidf.Location{}, pidf.Origin{}))
	assert.ErrorIs(t, err, pidf.ErrNoLocation)
}

func FuzzParse(f *testing.F) {
	for _, c := range shapes {
		f.Add([]byte("<location-info>" + c.info + "<civicAddress><A1>x</A1></civicAddress></location-info>"))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		locations, _, err := pidf.Parse(text)
		require.Equal(t, err != nil, len(locations) == 0)
		for _, l := range locations {
			_, err := json.Marshal(l) // it refuses NaN
			require.NoError(t, err)
			require.NoError(t, xml.Unmarshal(pidf.Marshal(l, pidf.Origin{}), new(struct{})))
		}
	})
}

func BenchmarkParse(b *testing.B) {
	text := []byte(document(shapes[1].info))
	b.Run("pidf", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			if _, _, err := pidf.Parse(text); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("encoding-xml", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			if err := xml.Unmarshal(text, new(struct{})); err != nil {
				b.Fatal(err)
			}
		}
	})
}
