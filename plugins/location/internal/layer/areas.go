package layer

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/mayday/mayday/plugins/location/internal/boundary"
	"github.com/mayday/mayday/plugins/location/internal/gdal"
	"github.com/mayday/mayday/plugins/location/internal/psap"
	"github.com/mayday/mayday/plugins/location/internal/receipt"
	"github.com/mayday/mayday/sdk/sos"
)

var errNoURI = errors.New("no URI")

// area is one boundary, as it is written.
type area struct {
	properties
	polygons [][][][2]float64
}

type properties struct {
	DsplayName        string `json:",omitempty"`
	ServiceURI        string
	ServiceURN        string    `json:",omitempty"`
	Effective, Expire time.Time `json:",omitzero"`
}

// convert lists every fault, up to a limit, and says which features it leaves out.
func (c *conversion) convert(l *gdal.Layer, features []gdal.Feature) (all []area, err error) {
	m, err := c.mapFields(l, where(features, hasArea))
	if err != nil {
		return nil, err
	}
	var flat, foreign, unmatched []string
	var faults []error
	for i, f := range features {
		values := m.values(f)
		label := cmp.Or(values[joinKey], values[boundary.NameField], fmt.Sprint("feature ", i+1))
		if !hasArea(f) {
			flat = append(flat, label)
			continue
		}
		switch areas, err := c.areasOf(values, f.Polygons); {
		case errors.Is(err, boundary.ErrOtherService):
			foreign = append(foreign, label)
		case errors.Is(err, errNoURI):
			unmatched = append(unmatched, label)
		case err != nil:
			faults = append(faults, fmt.Errorf("feature %d (%.60q): %w", i+1, values[boundary.NameField], err))
		default:
			all = append(all, areas...)
		}
	}
	if len(m.used[boundary.ServiceField]) == 0 { // else loading warns of the features that lack it
		for i := range all {
			all[i].ServiceURN = cmp.Or(all[i].ServiceURN, sos.Any.URN())
		}
	}
	c.sayFields(m, features)
	c.leftOut(flat, "no polygon, or a damaged one")
	c.leftOut(foreign, "a service that callers do not dial, which --service can replace")
	faults, lack := firstFaults(faults), "no URI"
	if c.names != nil {
		lack = "no row in " + c.URIs
	}
	if c.SkipUnmatched {
		c.leftOut(unmatched, lack)
	} else if len(unmatched) > 0 {
		faults = append(faults, fmt.Errorf("there is %s for %s: %s. With --skip-unmatched they are left out, and their calls go to the default PSAP",
			lack, countFeatures(len(unmatched)), list(unmatched)))
	}
	return all, errors.Join(faults...)
}

func firstFaults(faults []error) []error {
	if len(faults) > receipt.MaxFaults {
		return append(faults[:receipt.MaxFaults], fmt.Errorf("and %d more", len(faults)-receipt.MaxFaults))
	}
	return faults
}

// areasOf gives a feature one boundary for each of its PSAPs.
func (c *conversion) areasOf(values map[string]string, polygons [][][][2]float64) (areas []area, err error) {
	a, service := area{properties{DsplayName: values[boundary.NameField]}, polygons}, c.service
	if service == "" {
		if service, err = readService(values[boundary.ServiceField]); err != nil {
			return nil, err
		}
	}
	if a.Effective, err = boundary.ReadTime(values[boundary.EffectiveField]); err != nil {
		return nil, fmt.Errorf("its start: %w", err)
	}
	if a.Expire, err = boundary.ReadTime(values[boundary.ExpireField]); err != nil {
		return nil, fmt.Errorf("its end: %w", err)
	}
	var rows []*row
	if c.names != nil {
		rows = c.names.take(values[joinKey], service)
	}
	if len(rows) == 0 {
		if values[boundary.URIField] == "" {
			return nil, errNoURI
		}
		uri, err := psap.URI(values[boundary.URIField])
		if err != nil {
			return nil, err
		}
		rows = []*row{{uri: uri}}
	}
	for _, r := range rows {
		if a.ServiceURI, a.ServiceURN = r.uri, ""; cmp.Or(r.service, service) != "" {
			a.ServiceURN = cmp.Or(r.service, service).URN()
		}
		areas = append(areas, a)
	}
	return areas, nil
}

func (c *conversion) leftOut(names []string, cause string) {
	if len(names) > 0 {
		c.say("left out", "%s with %s: %s", countFeatures(len(names)), cause, list(names))
	}
}
