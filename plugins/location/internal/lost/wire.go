package lost

import (
	"encoding/xml"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/mayday/mayday/plugins/location/internal/civic"
	"github.com/mayday/mayday/plugins/location/internal/geo"
	"github.com/mayday/mayday/plugins/location/internal/psap"
	"github.com/mayday/mayday/plugins/location/internal/web"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sos"
)

// findService writes a request for a place that has either a shape or an address.
func findService(place pidf.Location, service sos.Service, call Call) []byte {
	profile, extension := "civic", ""
	if call != (Call{}) {
		extension = `<emergencyCallIncidentId xmlns="urn:emergency:xml:ns:lostExt:Ids" callId="` + web.Escape(call.ID) +
			`" incidentTrackingId="` + web.Escape(call.Incident) + `"/>`
	}
	if place.Shape != nil {
		profile, place.Shape = "geodetic-2d", flatten(*place.Shape)
	}
	return []byte(xml.Header + `<findService xmlns="urn:ietf:params:xml:ns:lost1" recursive="true" serviceBoundary="value">` +
		`<location id="caller" profile="` + profile + `">` + string(pidf.MarshalInfo(place)) + `</location>` +
		`<service>` + web.Escape(service.URN()) + `</service>` + extension + `</findService>`)
}

// flatten drops the altitudes, without which a solid is written as its flat form (RFC 5222 §12.2).
func flatten(shape pidf.Shape) *pidf.Shape {
	shape.Center.Alt, shape.Vertices = nil, slices.Clone(shape.Vertices)
	for i := range shape.Vertices {
		shape.Vertices[i].Alt = nil
	}
	return &shape
}

// response is a findServiceResponse, a redirect or a list of errors.
type response struct {
	XMLName     xml.Name
	Target      string        `xml:"target,attr"`
	Mappings    []wireMapping `xml:"mapping"`
	Default     *struct{}     `xml:"warnings>defaultMappingReturned"`
	Substituted *struct{}     `xml:"warnings>serviceSubstitution"`
	Others      []wireElement `xml:",any"`
}

type wireElement struct {
	XMLName xml.Name
	Text    string `xml:",chardata"`
}

type wireMapping struct {
	Expires     string         `xml:"expires,attr"`
	LastUpdated string         `xml:"lastUpdated,attr"`
	Source      string         `xml:"source,attr"`
	SourceID    string         `xml:"sourceId,attr"`
	Names       []string       `xml:"displayName"`
	Service     string         `xml:"service"`
	URIs        []string       `xml:"uri"`
	Boundaries  []wireBoundary `xml:"serviceBoundary"`
}

type wireBoundary struct {
	Polygons []struct {
		System   string     `xml:"srsName,attr"`
		Exterior wireRing   `xml:"exterior>LinearRing"`
		Holes    []wireRing `xml:"interior>LinearRing"`
	} `xml:"Polygon"`
	Addresses []struct {
		Elements []wireElement `xml:",any"`
	} `xml:"civicAddress"`
}

type wireRing struct {
	Positions []string `xml:"pos"`
	List      string   `xml:"posList"`
}

// mapping is one of a server's answers, with the area for which it holds.
type mapping struct {
	id               string // empty when the server gives none
	name             string
	uris             []string
	service          sos.Service
	region           geo.Region
	addresses        []civic.Address
	expires, updated time.Time
	noCache          bool
}

// read returns nil for a mapping that no call can be sent to.
func (w *wireMapping) read(asked sos.Service, now time.Time) *mapping {
	m := &mapping{service: asked}
	for _, text := range w.URIs {
		if uri, err := psap.URI(text); err == nil {
			m.uris = append(m.uris, uri)
		}
	}
	if len(m.uris) == 0 {
		return nil
	}
	// The list has no order (RFC 5222 §5.8). Only SIP carries the location on.
	slices.SortStableFunc(m.uris, func(a, b string) int { return strings.Compare(a[:3], b[:3]) })
	if len(w.Names) > 0 {
		m.name = strings.Join(strings.Fields(w.Names[0]), " ")
	}
	if service := sos.ParseService(strings.TrimSpace(w.Service)); service != "" {
		m.service = service
	}
	if w.SourceID != "" {
		m.id = w.Source + " " + w.SourceID
	}
	m.updated, _ = readTime(w.LastUpdated)
	var valid bool
	switch expires := strings.ToUpper(strings.TrimSpace(w.Expires)); expires {
	case "NO-CACHE":
		m.noCache = true
	case "NO-EXPIRATION":
		m.expires = now.Add(longestLife)
	default:
		if m.expires, valid = readTime(expires); !valid || m.expires.Before(now) {
			m.expires = now // good for this call, and for a day on which the server fails
		} else if m.expires.After(now.Add(longestLife)) {
			m.expires = now.Add(longestLife)
		}
	}
	for _, boundary := range w.Boundaries {
		boundary.addTo(m)
	}
	return m
}

func readTime(text string) (time.Time, bool) {
	t, err := time.Parse(time.RFC3339, strings.TrimSpace(text))
	return t, err == nil
}

// addTo leaves out what it cannot read: the mapping is then cached for a smaller area.
func (w *wireBoundary) addTo(m *mapping) {
	for _, polygon := range w.Polygons {
		var rings [][]geo.Point
		for _, wire := range append([]wireRing{polygon.Exterior}, polygon.Holes...) {
			if ring, err := wire.read(); err == nil {
				rings = append(rings, ring)
			}
		}
		if len(rings) == 1+len(polygon.Holes) && (polygon.System == "" || strings.HasSuffix(polygon.System, "4326")) {
			m.region = append(m.region, geo.NewPolygon(rings))
		}
	}
	for _, address := range w.Addresses {
		elements := map[string]string{}
		for _, element := range address.Elements {
			elements[element.XMLName.Local] = element.Text
		}
		m.addresses = append(m.addresses, civic.Fold(elements))
	}
}

var errRing = errors.New("not a ring of latitudes and longitudes")

func (w *wireRing) read() ([]geo.Point, error) {
	words := strings.FieldsFunc(strings.Join(w.Positions, " ")+" "+w.List, func(c rune) bool { return c == ',' || unicode.IsSpace(c) })
	if len(words) < 6 || len(words)%2 != 0 || len(w.Positions) > 0 && len(words) != 2*len(w.Positions) {
		return nil, errRing
	}
	ring := make([]geo.Point, 0, len(words)/2+1)
	for pair := range slices.Chunk(words, 2) {
		lat, latErr := strconv.ParseFloat(pair[0], 64)
		lon, lonErr := strconv.ParseFloat(pair[1], 64)
		if inRange := math.Abs(lat) <= 90 && math.Abs(lon) <= 180; latErr != nil || lonErr != nil || !inRange {
			return nil, errRing
		}
		ring = append(ring, geo.Point{lon, lat})
	}
	return ring, nil
}
