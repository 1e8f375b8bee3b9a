package boundary

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mayday/mayday/plugins/location/internal/geo"
	"github.com/mayday/mayday/plugins/location/internal/psap"
	"github.com/mayday/mayday/sdk/sos"
)

var (
	errNoArea       = errors.New("it has no polygon")
	errOtherService = errors.New("its ServiceURN is not in the sos tree")
)

// properties are the fields of NENA's PsapPolygon that matter here.
type properties struct {
	ServiceURI, ServiceURN, Effective, Expire field
	DsplayName, DisplayName, Name             field
}

// field is a property of any JSON type, as trimmed text.
type field string

func (f *field) UnmarshalJSON(value []byte) error {
	var text string
	if json.Unmarshal(value, &text) != nil {
		text = string(value)
	}
	*f = field(strings.TrimSpace(text))
	return nil
}

type geometry struct {
	Type        string
	Coordinates json.RawMessage
	Geometries  []*geometry
}

func (o *object) boundary() (*Boundary, error) {
	p := &o.Properties
	b := &Boundary{Service: sos.Any}
	var err error
	if p.ServiceURN != "" {
		if b.Service, err = readService(string(p.ServiceURN)); err != nil {
			return nil, err
		}
	}
	if b.Region, err = o.Geometry.region(); err != nil {
		return nil, err
	}
	if len(b.Region) == 0 {
		return nil, errNoArea
	}
	if p.ServiceURI == "" {
		return nil, errors.New("it has no ServiceURI, the address of its PSAP")
	}
	if b.URI, err = psap.URI(string(p.ServiceURI)); err != nil {
		return nil, fmt.Errorf("ServiceURI: %w", err)
	}
	b.Name = cmp.Or(string(cmp.Or(p.DsplayName, p.DisplayName, p.Name)), b.URI)
	if b.Effective, err = readTime(string(p.Effective)); err != nil {
		return nil, fmt.Errorf("field Effective: %w", err)
	}
	if b.Expire, err = readTime(string(p.Expire)); err != nil {
		return nil, fmt.Errorf("field Expire: %w", err)
	}
	return b, nil
}

// readService tells a service that callers are not routed by from a misspelt one.
func readService(urn string) (sos.Service, error) {
	service := sos.ParseService(urn)
	if service != "" && !service.IsTest() {
		return service, nil
	}
	_, name, _ := strings.Cut(strings.ToLower(urn), ":service:")
	tree, _, _ := strings.Cut(name, ".")
	if slices.Contains([]string{"test", "responder", "counseling", "servicelocator", "serviceagencylocator", "additionaldata"}, tree) {
		return "", errOtherService
	}
	return "", fmt.Errorf("ServiceURN: %.80q is not a service URN such as urn:service:sos", urn)
}

// readTime takes ISO 8601, GDAL's form with slashes, and the milliseconds that ArcGIS writes. UTC is assumed.
func readTime(text string) (time.Time, error) {
	if text == "" || strings.EqualFold(strings.Trim(text, "<>"), "null") {
		return time.Time{}, nil
	}
	if millis, err := strconv.ParseInt(text, 10, 64); err == nil && len(text) > 11 {
		return time.UnixMilli(millis).UTC(), nil
	}
	iso := strings.Replace(strings.ReplaceAll(text, "/", "-"), " ", "T", 1)
	for _, clock := range []string{"T15:04:05", "T15:04", ""} {
		for _, zone := range []string{"Z07:00", "Z0700", "Z07", ""} {
			if t, err := time.Parse(time.DateOnly+clock+zone, iso); err == nil {
				return t, nil
			}
		}
	}
	return time.Time{}, fmt.Errorf("%.40q is not a time such as 2030-01-31T00:00:00Z", text)
}

func (g *geometry) region() (geo.Region, error) {
	if g == nil {
		return nil, nil
	}
	var region geo.Region
	for _, member := range g.Geometries {
		polygons, err := member.region()
		if err != nil {
			return nil, err
		}
		region = append(region, polygons...)
	}
	var polygons [][][]position
	var err error
	switch strings.ToLower(g.Type) {
	case "polygon":
		polygons = make([][][]position, 1)
		err = json.Unmarshal(g.Coordinates, &polygons[0])
	case "multipolygon":
		err = json.Unmarshal(g.Coordinates, &polygons)
	case "geometrycollection", "point", "multipoint", "linestring", "multilinestring":
	default:
		return nil, fmt.Errorf("%.40q is not a GeoJSON geometry type", g.Type)
	}
	if err != nil {
		return nil, fmt.Errorf("the coordinates are not those of a %s: rings of [longitude, latitude]", g.Type)
	}
	crosses := slices.ContainsFunc(polygons, func(rings [][]position) bool {
		return len(rings) > 0 && slices.ContainsFunc(rings[0], func(p position) bool { return math.Abs(p[0]) >= 90 && math.Abs(p[0]) <= 180 })
	})
	for _, polygon := range polygons {
		rings := make([][]geo.Point, len(polygon))
		for i := range polygon {
			if rings[i], err = readRing(polygon[i], crosses); err != nil {
				return nil, err
			}
		}
		if len(rings) > 0 {
			region = append(region, geo.NewPolygon(rings))
		}
	}
	return region, nil
}

// position insists on two numbers, where a plain array would take a missing one as zero.
type position geo.Point

func (p *position) UnmarshalJSON(value []byte) error {
	rest, isList := strings.CutPrefix(string(value), "[")
	for i := range p {
		var number string
		var err error
		number, rest, _ = strings.Cut(rest, ",")
		if p[i], err = strconv.ParseFloat(strings.Trim(number, "]\" \t\r\n"), 64); err != nil || !isList {
			return errors.New("not a position")
		}
	}
	return nil
}

func readRing(positions []position, crosses bool) ([]geo.Point, error) {
	if len(positions) < 3 {
		return nil, errors.New("a ring has under three positions")
	}
	// Some tools draw across 180° by counting on past it.
	widest := 180.0
	if crosses {
		widest = 360
	}
	ring := make([]geo.Point, len(positions), len(positions)+1)
	for i, p := range positions {
		switch lon, lat := math.Abs(p[0]), math.Abs(p[1]); {
		case lon <= widest && lat <= 90:
			ring[i] = p
		case lon <= 90 && lat <= 180:
			return nil, fmt.Errorf("%v cannot be WGS 84 longitude and latitude: the two look swapped", p)
		default:
			return nil, fmt.Errorf("[%.10g %.10g] cannot be WGS 84 longitude and latitude: reproject the file to EPSG:4326", p[0], p[1])
		}
	}
	return ring, nil
}
