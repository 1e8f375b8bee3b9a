package gdal

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"html"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

const viewFile = "view.vrt"

// Feature has the fields that are not empty, and its polygons in WGS 84.
type Feature struct {
	Fields map[string]string
	// Polygons are rings of longitude and latitude. A point or a line has none.
	Polygons [][][][2]float64
}

// leastEsriCode is where Esri's own codes begin, above those of EPSG.
const leastEsriCode = 37_000

// Assign puts the system with this code, EPSG's or Esri's, in place of the one that the file gives.
func (s *Source) Assign(ctx context.Context, l *Layer, code int) error {
	if l.system = fmt.Sprint("EPSG:", code); code >= leastEsriCode {
		l.system = fmt.Sprint("ESRI:", code)
	}
	if err := s.writeView(l); err != nil {
		return err
	}
	described, err := s.describe(ctx, viewFile)
	if err != nil || len(described) != 1 || described[0].CRS.Name == "" {
		l.system = ""
		return fmt.Errorf("GDAL knows no system with the code %d", code)
	}
	l.CRS = described[0].CRS
	return nil
}

// writeView writes a virtual source that holds only this layer.
func (s *Source) writeView(l *Layer) error {
	var view, system string
	if l.system != "" {
		system = "<LayerSRS>" + l.system + "</LayerSRS>"
	}
	for i, part := range l.parts {
		view += fmt.Sprintf(`<OGRVRTLayer name="part%d"><SrcDataSource shared="1">%s</SrcDataSource><SrcLayer>%s</SrcLayer>%s</OGRVRTLayer>`,
			i, l.linked, strings.ReplaceAll(html.EscapeString(part), " ", "&#32;"), system)
	}
	if len(l.parts) > 1 {
		view = `<OGRVRTUnionLayer name="all">` + view + "</OGRVRTUnionLayer>"
	}
	return os.WriteFile(filepath.Join(s.scratch, viewFile), []byte("<OGRVRTDataSource>"+view+"</OGRVRTDataSource>"), 0o600)
}

// Read passes on each feature. Without a CRS, its coordinates stay as they are.
func (s *Source) Read(ctx context.Context, l *Layer, take func(Feature) error) error {
	if err := s.writeView(l); err != nil {
		return err
	}
	args := []string{"-f", "GeoJSON", "/vsistdout/", viewFile, "-dim", "XY", "-nlt", "CONVERT_TO_LINEAR", "-lco", "COORDINATE_PRECISION=7"}
	if l.CRS.Name != "" {
		args = append(args, "-t_srs", "EPSG:4326")
	}
	if l.CRS.Projected {
		// An edge that is straight on the map is bent in degrees: by some 30 m over 50 km. The unit is the map's, metres or feet.
		args = append(args, "-segmentize", "2000")
	}
	s.FirstPageOnly = s.FirstPageOnly || strings.Contains(l.Format, "JSON") && hasPageMark(l.file)
	return s.run(ctx, func(output io.Reader) error { return readFeatures(output, strings.HasSuffix(l.Format, "KML"), take) }, "ogr2ogr", args...)
}

var pageMark = regexp.MustCompile(`"exceededTransferLimit"\s*:\s*true`)

func hasPageMark(path string) bool {
	text, _ := os.ReadFile(path) // GDAL has read it
	return pageMark.Match(text)
}

type geometry struct {
	Type        string
	Coordinates json.RawMessage
	Geometries  []*geometry
}

func readFeatures(output io.Reader, kml bool, take func(Feature) error) error {
	decoder := json.NewDecoder(bufio.NewReader(output))
	for token := json.Token(nil); token != json.Delim('['); { // nothing before the features is a list
		var err error
		if token, err = decoder.Token(); err != nil {
			return err
		}
	}
	for decoder.More() {
		var text json.RawMessage
		if err := decoder.Decode(&text); err != nil {
			return err
		}
		var raw struct {
			Properties map[string]json.RawMessage
			Geometry   *geometry
		}
		if err := json.Unmarshal(asUTF8(text), &raw); err != nil {
			return err
		}
		polygons, err := raw.Geometry.polygons()
		if err != nil {
			return err
		}
		feature := Feature{Fields: map[string]string{}, Polygons: polygons}
		for name, value := range raw.Properties {
			var text string
			if json.Unmarshal(value, &text) != nil {
				text = strings.TrimSuffix(string(value), ".0")
			}
			if text = strings.TrimSpace(text); text != "" {
				feature.Fields[name] = text
			}
		}
		if kml {
			tidyPlacemark(feature.Fields)
		}
		if err := take(feature); err != nil {
			return rejection{err}
		}
	}
	_, err := decoder.Token()
	return err
}

func (g *geometry) polygons() (all [][][][2]float64, err error) {
	switch {
	case g == nil:
	case g.Type == "Polygon":
		all = make([][][][2]float64, 1)
		if err = json.Unmarshal(g.Coordinates, &all[0]); len(all[0]) == 0 {
			all = nil
		}
	case g.Type == "MultiPolygon":
		err = json.Unmarshal(g.Coordinates, &all)
	default:
		for _, member := range g.Geometries {
			polygons, err := member.polygons()
			if err != nil {
				return nil, err
			}
			all = append(all, polygons...)
		}
	}
	return all, err
}

var balloonRow = regexp.MustCompile(`(?is)<tr[^>]*>\s*<t[dh][^>]*>([^<]+)</t[dh]>\s*<td[^>]*>([^<]*)</td>\s*</tr>`)

// tidyPlacemark drops what only says how to draw it. ArcGIS writes a placemark's fields as a table in its description.
func tidyPlacemark(fields map[string]string) {
	for _, name := range []string{"altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon", "snippet"} {
		delete(fields, name)
	}
	for _, row := range balloonRow.FindAllStringSubmatch(fields["description"], -1) {
		delete(fields, "description")
		name, value := strings.TrimSpace(html.UnescapeString(row[1])), strings.TrimSpace(html.UnescapeString(row[2]))
		if fields[name] == "" && value != "" && !strings.EqualFold(value, "<null>") {
			fields[name] = value
		}
	}
}
