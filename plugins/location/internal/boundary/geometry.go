package boundary

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/geo"
	"github.com/mayday/mayday/plugins/location/internal/textfile"
)

type geometry struct {
	Type        string
	Coordinates json.RawMessage
	Geometries  []*geometry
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
	switch strings.ToLower(strings.TrimSpace(g.Type)) {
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
			return nil, fmt.Errorf("[%.10g %.10g] cannot be WGS 84 longitude and latitude: reproject the file to EPSG:4326 with %s", p[0], p[1], textfile.ImportAdvice)
		}
	}
	return ring, nil
}
