package gdal

import (
	"bufio"
	"context"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Layer is one table of features.
type Layer struct {
	Name, Format string
	// Geometry is in GDAL's words, such as "Multi Polygon", "Unknown (any)" or "None".
	Geometry string
	Count    int
	Fields   []string
	CRS      CRS

	file, linked string
	// parts are GDAL's names for it: one, unless it was merged.
	parts []string
	// system, if set, overrules the file.
	system string
}

// CRS is a coordinate reference system.
type CRS struct {
	// Name is empty where the file gives none.
	Name      string
	Projected bool
	// LooseDatum tells that nothing ties the datum to WGS 84, so that GDAL shifts no position.
	LooseDatum bool
}

// MayHaveAreas tells whether the layer has features, of a type that can be a polygon.
func (l *Layer) MayHaveAreas() bool {
	kinds := []string{"Polygon", "Surface", "Collection", "Unknown"}
	return l.Count != 0 && slices.ContainsFunc(kinds, func(kind string) bool { return strings.Contains(l.Geometry, kind) })
}

// MergeFolders makes one layer of the folders of a KML file, which only group its placemarks. It returns nil for any
// other layers.
func MergeFolders(layers []*Layer) *Layer {
	merged := *layers[0]
	merged.Count, merged.parts = 0, nil
	var names []string
	for _, l := range layers {
		if !strings.HasSuffix(l.Format, "KML") || l.linked != merged.linked {
			return nil
		}
		merged.Count, merged.parts, names = merged.Count+l.Count, append(merged.parts, l.parts...), append(names, l.Name)
	}
	merged.Name = strings.Join(names, " + ")
	return &merged
}

var (
	driverLine   = regexp.MustCompile("^ +using driver `(.*)' successful")
	geometryLine = regexp.MustCompile(`^Geometry(?: \(.*?\))?: (.*)`)
	fieldLine    = regexp.MustCompile(`^(\S.*): \w+(?:\(\w+\))? \(\d+\.\d+\)`)
	crsLine      = regexp.MustCompile(`^ *(?:PROJ|GEOG|GEOD|ENG)CRS\["(.*?)",`)
	looseDatum   = regexp.MustCompile(`(?i)^ *DATUM\["(?:D_)?(?:unknown|not.specified|undefined)`)
	modernSphere = regexp.MustCompile(`^ *ELLIPSOID\[".*",6378137,`)
)

// describe reads ogrinfo's text, since GDAL has no JSON for it before 3.7.
func (s *Source) describe(ctx context.Context, linked string, options ...string) (layers []*Layer, err error) {
	read := func(output io.Reader) error {
		format, l, bound := "", &Layer{}, false
		lines := bufio.NewScanner(output)
		for lines.Scan() {
			line := lines.Text()
			if name, ok := strings.CutPrefix(line, "Layer name: "); ok {
				l, bound = &Layer{Name: string(asUTF8([]byte(name))), Format: format, Count: -1, linked: linked, parts: []string{name}}, false
				layers = append(layers, l)
			} else if count, ok := strings.CutPrefix(line, "Feature Count: "); ok {
				l.Count, _ = strconv.Atoi(count)
			} else if match := fieldLine.FindSubmatch(asUTF8([]byte(line))); match != nil {
				l.Fields = append(l.Fields, string(match[1]))
			} else if match := driverLine.FindStringSubmatch(line); match != nil {
				format = match[1]
			} else if match := geometryLine.FindStringSubmatch(line); match != nil && l.Geometry == "" {
				l.Geometry = match[1]
			} else {
				bound = bound || strings.HasPrefix(line, "BOUNDCRS")
				l.CRS.take(line, bound)
			}
		}
		return lines.Err()
	}
	if err := s.run(ctx, read, "ogrinfo", append(options, "-ro", "-so", "-al", "-nomd", "-noextent", linked)...); err != nil {
		return nil, err
	}
	return layers, nil
}

// take reads one line of WKT 2. A bound system comes with its own shift to WGS 84.
func (c *CRS) take(line string, bound bool) {
	switch match := crsLine.FindStringSubmatch(line); {
	case match != nil && c.Name == "" && !strings.HasPrefix(match[1], "Undefined "): // GeoPackage's word for none
		c.Name, c.Projected = match[1], strings.Contains(line, "PROJCRS")
	case looseDatum.MatchString(line):
		c.LooseDatum = c.Name != "" && !bound
	case modernSphere.MatchString(line): // datums on GRS 80 lie within a few metres of WGS 84
		c.LooseDatum = false
	}
}
