// Package layer turns a layer of a GIS file into the GeoJSON that the boundary package reads.
package layer

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/boundary"
	"github.com/mayday/mayday/plugins/location/internal/gdal"
	"github.com/mayday/mayday/sdk/sos"
)

// Options has the fields of survey.Import, which describes them.
type Options struct {
	File, Output                                            string
	Layers                                                  []string
	Only                                                    string
	CRS                                                     string
	NameField, URIField, ServiceField, StartField, EndField string
	URIs                                                    string
	Service                                                 string
	SkipUnmatched                                           bool
	Say                                                     func(topic, text string)
	Progress                                                func(done, total int)
}

type conversion struct {
	Options
	epsg    int
	service sos.Service
	names   *names
	source  *gdal.Source
	read    map[*gdal.Layer][]gdal.Feature
}

// Convert writes the output file and returns its boundaries. After an error the file is as it was.
func Convert(ctx context.Context, options Options) (*boundary.Set, error) {
	c := &conversion{Options: options, read: map[*gdal.Layer][]gdal.Feature{}}
	if err := c.readOptions(); err != nil {
		return nil, err
	}
	out, err := newOutput(c.Output, c.File, c.URIs)
	if err != nil {
		return nil, err
	}
	defer out.discard()
	if c.source, err = gdal.Open(ctx, c.File, c.Output); err != nil {
		return nil, err
	}
	defer c.source.Close()
	areas, err := c.areas(ctx)
	for _, warning := range c.source.Warnings {
		c.warn("%s", warning)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", c.File, err)
	}
	set, err := out.write(areas, c.source.FirstPageOnly)
	if err == nil {
		c.summarize(set)
	}
	return set, err
}

func (c *conversion) say(topic, format string, args ...any) {
	if c.Say != nil {
		c.Say(topic, fmt.Sprintf(format, args...))
	}
}

func (c *conversion) warn(format string, args ...any) { c.say("warning", format, args...) }

var epsgCode = regexp.MustCompile(`(?i)^\s*(?:(?:EPSG|ESRI):+)?([1-9]\d{3,5})\s*$`)

func (c *conversion) readOptions() (err error) {
	if match := epsgCode.FindStringSubmatch(c.CRS); match != nil {
		c.epsg, _ = strconv.Atoi(match[1]) // six digits at most
	} else if c.CRS != "" {
		return fmt.Errorf("--crs: want an EPSG code such as EPSG:2277, not %.60q", c.CRS)
	}
	if field, _, ok := strings.Cut(c.Only, "="); c.Only != "" && (!ok || strings.TrimSpace(field) == "") {
		return fmt.Errorf("--only: want FIELD=VALUE, such as STATE=TX, not %.60q", c.Only)
	}
	if c.service, err = readService(c.Service); err != nil {
		return fmt.Errorf("--service: %w", err)
	}
	if c.URIs != "" {
		c.names, err = readNames(c.URIs, c.warn)
	}
	return err
}

// readService also takes a service's last word, such as Fire, and the URN by which NENA's own elements ask for a PSAP.
func readService(text string) (sos.Service, error) {
	word := strings.ToLower(strings.TrimSpace(text))
	switch service := sos.Service("sos." + word); {
	case word == "":
		return "", nil
	case service.IsRegistered():
		return service, nil
	case strings.HasSuffix(word, ":service:responder.psap"):
		return sos.Any, nil
	}
	return boundary.ReadService(text)
}

func (c *conversion) areas(ctx context.Context) (all []area, err error) {
	layers, err := c.pick(ctx)
	if err != nil {
		return nil, err
	}
	var faults error
	for _, l := range layers {
		features, err := c.features(ctx, l)
		if err != nil {
			return nil, err
		}
		if err := c.describe(l, features); err != nil {
			return nil, err
		}
		if features, err = c.filter(l, features); err != nil {
			return nil, err
		}
		areas, err := c.convert(l, features)
		all, faults = append(all, areas...), errors.Join(faults, err)
	}
	if c.names != nil && len(all) > 0 {
		c.names.report(c.warn)
	}
	if faults == nil && len(all) == 0 {
		return nil, errors.New("every feature was left out")
	}
	return all, faults
}

// summarize says of the new file what validate will.
func (c *conversion) summarize(set *boundary.Set) {
	psaps, services := map[string]bool{}, map[sos.Service]bool{}
	for _, b := range set.All {
		psaps[b.URI], services[b.Service] = true, true
	}
	c.say("wrote", "%s: %s for %s", c.Output, count(len(set.All), "boundary", "boundaries"), count(len(psaps), "PSAP", "PSAPs"))
	for _, line := range set.Receipts[0].Details {
		if service, _, _ := strings.Cut(line, ":"); services[sos.Service(service)] {
			c.say("service", "%s", line)
		}
	}
	for _, warning := range set.Receipts.Warnings() {
		c.warn("%s", warning)
	}
}

// list quotes the first few of many names.
func list(names []string) string {
	const most = 20
	var quoted []string
	for _, name := range names[:min(len(names), most)] {
		quoted = append(quoted, fmt.Sprintf("%.80q", name))
	}
	if len(names) > most {
		quoted = append(quoted, fmt.Sprintf("and %d more", len(names)-most))
	}
	return strings.Join(quoted, ", ")
}

func count(n int, one, several string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprint(n, " ", several)
}

func countFeatures(n int) string { return count(n, "feature", "features") }
