// Package survey checks the location plugin's boundaries and cells for faults in coverage, and imports
// boundaries from GIS files.
package survey

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/mayday/mayday/plugins/location/internal/boundary"
	"github.com/mayday/mayday/plugins/location/internal/geo"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sos"
)

// Report is the result of a survey.
type Report struct {
	// Boundaries are those in force, in the order of their files.
	Boundaries []Boundary `json:"boundaries"`
	// Findings has the overlaps and gaps of each service, then the cells, of which there can be very many.
	Findings []Finding `json:"findings"`
}

// Boundary is the area in which one PSAP answers for one service.
type Boundary struct {
	Name    string      `json:"name"`
	Service sos.Service `json:"service"`
	URI     string      `json:"uri"`
	// Polygons are the coordinates of a GeoJSON MultiPolygon: closed rings of longitude and latitude, the outer
	// one first. Where a polygon crosses 180°, its longitudes run on past it.
	Polygons [][][][2]float64 `json:"polygons"`
}

// Kind is a kind of finding.
type Kind string

// The kinds.
const (
	// Overlap is an area in two boundaries of one service.
	Overlap Kind = "overlap"
	// Gap is an area that the boundaries of one service enclose and leave out.
	Gap Kind = "gap"
	// CellOutside is a cell that no boundary holds any of.
	CellOutside Kind = "cell_outside"
	// CellStraddles is a cell that reaches into the boundaries of several PSAPs.
	CellStraddles Kind = "cell_straddles"
)

// Finding is one fault.
type Finding struct {
	Kind    Kind        `json:"kind"`
	Service sos.Service `json:"service"`
	// Names are those of the boundaries involved.
	Names []string `json:"names"`
	// Text says it all in one line.
	Text string `json:"text"`
	// Position lies inside the overlap or the gap, or is that of the cell.
	Position pidf.Position `json:"position"`
}

// Run loads the files that the location plugin's config names, and surveys the boundaries that are in force now.
func Run(ctx context.Context, config sdk.Config) (*Report, error) {
	atlas, err := Open(config)
	if err != nil {
		return nil, err
	}
	overview, err := atlas.Survey(ctx, math.MaxInt)
	if err != nil {
		return nil, err
	}
	return &overview.Report, nil
}

// surveyBoundaries returns the services that have a boundary in force, in order.
func (o *Overview) surveyBoundaries(all *boundary.Set, now time.Time) []sos.Service {
	layers := map[sos.Service][]*boundary.Boundary{}
	var services []sos.Service
	for _, b := range all.All {
		if !b.InForce(now) {
			continue
		}
		drawn := Boundary{Name: b.Name, Service: b.Service, URI: b.URI}
		for _, polygon := range b.Region {
			drawn.Polygons = append(drawn.Polygons, polygon.Rings)
		}
		if layers[b.Service] == nil {
			services = append(services, b.Service)
		}
		o.Boundaries, layers[b.Service] = append(o.Boundaries, drawn), append(layers[b.Service], b)
	}
	slices.Sort(services)
	for _, service := range services {
		o.surveyLayer(service, layers[service])
	}
	return services
}

func (o *Overview) add(kind Kind, service sos.Service, names []string, position pidf.Position, text string) {
	if o.Counts[kind]++; o.Counts[kind] > o.most {
		return
	}
	text = fmt.Sprintf("%s, at %.5f %.5f", text, position.Lat, position.Lon)
	o.Findings = append(o.Findings, Finding{Kind: kind, Service: service, Names: names, Text: text, Position: position})
}

func (o *Overview) surveyLayer(service sos.Service, layer []*boundary.Boundary) {
	index := geo.NewIndex(boundary.Regions(layer))
	report := func(kind Kind, patches []*geo.Patch, format string) {
		for _, patch := range patches {
			var names, quoted []string
			for _, region := range patch.Regions {
				names, quoted = append(names, layer[region].Name), append(quoted, fmt.Sprintf("%q", layer[region].Name))
			}
			position := pidf.Position{Lat: patch.Inside[1], Lon: patch.Inside[0]}
			o.add(kind, service, names, position, fmt.Sprintf(format, list(quoted), area(patch.SquareMetres)))
		}
	}
	report(Overlap, index.Overlaps(), "%s overlap by %s")
	report(Gap, index.Gaps(), "a gap of %[2]s is enclosed by %[1]s")
}

// leastShare is how much of a cell must lie with a second PSAP to be worth a line.
const leastShare = 0.01

func (o *Overview) surveyCell(id fmt.Stringer, shape *pidf.Shape, all *boundary.Set, services []sos.Service, now time.Time) {
	footprint, covered := geo.NewFootprint(shape), false
	for _, service := range services {
		matches := all.Find(&footprint, service, now)
		// Only a boundary for sos, which sorts first, serves every call.
		covered = covered || len(matches) > 0 && (service == sos.Any || services[0] != sos.Any)
		matches = slices.DeleteFunc(matches, func(m boundary.Match) bool { return m.Share < leastShare })
		// A cell that lies wholly in two boundaries is in their overlap, which has its own line.
		if !slices.ContainsFunc(matches, func(m boundary.Match) bool { return m.URI != matches[0].URI && m.Share < 1 }) {
			continue
		}
		var names, shares []string
		for _, m := range matches {
			names, shares = append(names, m.Name), append(shares, fmt.Sprintf("%q (%.0f%%)", m.Name, 100*m.Share))
		}
		o.add(CellStraddles, service, names, shape.Center, id.String()+" straddles "+list(shares))
	}
	if !covered {
		o.add(CellOutside, sos.Any, []string{}, shape.Center, id.String()+" lies outside every boundary")
	}
}

func list(items []string) string {
	last := len(items) - 1
	if last < 1 {
		return strings.Join(items, "")
	}
	return strings.Join(items[:last], ", ") + " and " + items[last]
}

func area(squareMetres float64) string {
	if squareMetres < 1e5 {
		return fmt.Sprintf("%.0f m²", squareMetres)
	}
	return fmt.Sprintf("%.1f km²", squareMetres/1e6)
}
