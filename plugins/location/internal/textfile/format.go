package textfile

import (
	"archive/zip"
	"bytes"
	"os"
	"regexp"
	"strings"
)

// Format is the error for a file that is not the text that was wanted.
type Format struct {
	// Name has its article: "a shapefile".
	Name string
	// GIS tells that the format holds map layers.
	GIS bool
}

// ImportAdvice says how a layer of any format or projection becomes our GeoJSON.
const ImportAdvice = "`mayday import FILE --output psaps.geojson`"

func (f *Format) Error() string {
	if f.GIS {
		return "this is " + f.Name + "; convert boundaries to GeoJSON with " + ImportAdvice
	}
	return "this is " + f.Name
}

// The formats that callers tell from the rest.
var (
	Workbook = &Format{Name: "an Excel workbook"}
	EsriJSON = &Format{"Esri JSON", true}
	TopoJSON = &Format{"TopoJSON", true}
)

const sniffSize = 4096

// identifyWhole looks at the names in a folder or a ZIP archive.
func identifyWhole(file *os.File) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if info.IsDir() {
		names, _ := file.Readdirnames(1000) // without them it is still a folder
		switch listed := strings.ToLower(strings.Join(names, "\n") + "\n"); {
		case strings.Contains(listed, ".gdbtable\n"), strings.HasSuffix(strings.ToLower(info.Name()), ".gdb"):
			return &Format{"a File Geodatabase", true}
		case strings.Contains(listed, ".shp\n"):
			return &Format{"a folder with a shapefile", true}
		}
		return &Format{Name: "a folder; name each file in it"}
	}
	var magic [4]byte
	if _, _ = file.ReadAt(magic[:], 0); string(magic[:]) != zipMagic { // a pipe cannot be read so
		return nil
	}
	archive, err := zip.NewReader(file, info.Size())
	if err != nil {
		return nil // its first bytes may still tell
	}
	var names []byte
	for _, member := range archive.File {
		names = append(append(names, member.Name...), '\n')
	}
	return identifyArchive(names)
}

const zipMagic = "PK\x03\x04"

func identifyArchive(names []byte) *Format {
	names = bytes.ToLower(names)
	has := func(part string) bool { return bytes.Contains(names, []byte(part)) }
	switch {
	case has("xl/workbook.xml\n"):
		return Workbook
	case has(".shp"), has(".shx"), has(".dbf"):
		return &Format{"a zipped shapefile", true}
	case has(".gdb"):
		return &Format{"a zipped File Geodatabase", true}
	case has(".kml"):
		return &Format{"KMZ, which is zipped KML", true}
	case has(".gpkg"):
		return &Format{"a zipped GeoPackage", true}
	case has("mimetype"), has("xl/workbook.bin"):
		return &Format{Name: "a workbook of a kind that is not read; save it as .xlsx or CSV"}
	case has(".csv"):
		return &Format{Name: "a ZIP archive; unpack the table in it"}
	}
	return &Format{Name: "a workbook or a ZIP archive that cannot be read as it is; unpack it, or convert a map layer in it with " + ImportAdvice}
}

// identifyBinary goes by a file's first bytes.
func identifyBinary(head []byte) *Format {
	begins := func(prefix string) bool { return bytes.HasPrefix(head, []byte(prefix)) }
	switch {
	case begins(zipMagic):
		if format := identifyArchive(head); format != Workbook {
			return format
		}
		return &Format{Name: "a workbook that is damaged or packed twice"}
	case begins("\xd0\xcf\x11\xe0"):
		return &Format{Name: "a workbook in the old .xls format, or one with a password; save it as .xlsx or CSV"}
	case begins("\x00\x00\x27\x0a"):
		return &Format{"a shapefile", true}
	case begins("SQLite format 3\x00") && len(head) > 72 && string(head[68:70]) != "GP":
		return &Format{"an SQLite database, such as SpatiaLite or a GeoPackage", true}
	case begins("SQLite format 3\x00"):
		return &Format{"a GeoPackage", true}
	case begins("fgb\x03"):
		return &Format{"FlatGeobuf", true}
	case begins("PAR1\x15"):
		return &Format{"GeoParquet", true}
	case begins("\x03\x00\x00\x00"):
		return &Format{"a table of a File Geodatabase, whose whole .gdb folder is needed", true}
	case begins("\x03") && len(head) > 32 && head[2] <= 12 && head[3] <= 31:
		return &Format{"the .dbf part of a shapefile, whose .shp file is needed", true}
	}
	return nil
}

// Identify names the format of text that could not be read, or returns nil.
func Identify(text []byte) *Format {
	for _, sign := range []struct {
		pattern string
		format  Format
	}{
		{`^\s*(<.*)?<(\w+:)?kml\b`, Format{"KML", true}},
		{`^\s*<.*(opengis\.net/gml|<gml:)`, Format{"GML", true}},
		{`^\s*(<.*)?<osm\b`, Format{"OpenStreetMap XML", true}},
		{`^\s*<(!doctype html|html)`, Format{Name: "a web page, as a download that has failed leaves"}},
		{`^\s*(!table\s|version\s+\d+\s+charset)`, Format{"a MapInfo file", true}},
		{`^\s*(PROJC|GEOGC)R?S\[`, Format{"the .prj part of a shapefile, whose .shp file is needed", true}},
		{`^[^{]*POLYGON ?Z? ?\(\(`, Format{"a table with WKT polygons", true}},
	} {
		if regexp.MustCompile("(?is)" + sign.pattern).Match(text[:min(len(text), sniffSize)]) {
			return &sign.format
		}
	}
	return nil
}
