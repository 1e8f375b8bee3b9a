package layer

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/boundary"
	"github.com/mayday/mayday/plugins/location/internal/gdal"
	"github.com/mayday/mayday/plugins/location/internal/psap"
	"github.com/mayday/mayday/plugins/location/internal/receipt"
	"github.com/mayday/mayday/plugins/location/internal/textfile"
)

// shapefileName is the length to which a shapefile cuts a field's name.
const shapefileName = 10

// joinKey stands among the properties for the value that is looked up in the table. It is not written.
const joinKey = "key"

// property is one of those that are written, with the field that the user asked it to be read from.
type property struct{ name, meaning, asked string }

func (p property) flag() string { return "--" + strings.ToLower(p.meaning) + "-field" }

func (c *conversion) properties() []property {
	return []property{
		{boundary.NameField, "name", c.NameField},
		{boundary.URIField, "URI", c.URIField},
		{boundary.ServiceField, "service", c.ServiceField},
		{boundary.EffectiveField, "start", c.StartField},
		{boundary.ExpireField, "end", c.EndField},
	}
}

// mapping says which of a layer's fields gives each property.
type mapping struct {
	// chosen overrules the usual spellings.
	chosen map[string]string
	// used has the fields that gave a value, by property.
	used map[string][]string
}

func (c *conversion) mapFields(l *gdal.Layer, features []gdal.Feature) (*mapping, error) {
	m, fields := &mapping{chosen: map[string]string{}, used: map[string][]string{}}, filledFields(features)
	known := slices.Concat(l.Fields, where(fields, func(name string) bool { return !slices.Contains(l.Fields, name) }))
	for _, p := range c.properties() {
		if m.chosen[p.name] = findField(known, p.asked); p.asked != "" && m.chosen[p.name] == "" {
			return nil, fmt.Errorf("%s: layer %.80q has no field %.80q. Its fields are %s", p.flag(), l.Name, p.asked, samples(features))
		}
	}
	lacks := func(property string) bool {
		return m.chosen[property] == "" && !slices.ContainsFunc(features, func(f gdal.Feature) bool { return m.sources(f)[property] != "" })
	}
	// guess takes the one field that passes, for a property that no field spells.
	guess := func(property string, passes func(field, value string) bool) {
		fitting := where(fields, func(name string) bool {
			return !slices.ContainsFunc(features, func(f gdal.Feature) bool { return f.Fields[name] != "" && !passes(name, f.Fields[name]) })
		})
		if len(fitting) == 1 && lacks(property) {
			m.chosen[property] = fitting[0]
		}
	}
	guess(boundary.URIField, func(_, value string) bool {
		_, err := psap.URI(value)
		return err == nil
	})
	guess(boundary.ServiceField, func(field, value string) bool {
		_, err := readService(value)
		return (err == nil || errors.Is(err, boundary.ErrOtherService)) && boundary.Resembles(field, value) == boundary.ServiceField
	})
	switch {
	case c.names == nil && lacks(boundary.URIField):
		return nil, fmt.Errorf("layer %.80q does not say where to send calls. Give --uris with a table of name and uri, "+
			"or --uri-field. Its fields are %s", l.Name, samples(features))
	case c.names != nil:
		if m.chosen[joinKey] = m.chosen[boundary.NameField]; c.NameField == "" {
			m.chosen[joinKey] = c.names.bestField(features)
		}
		if m.chosen[joinKey] == "" && lacks(boundary.URIField) {
			return nil, fmt.Errorf("no field of layer %.80q has any of the names in %s. Its fields are %s", l.Name, c.URIs, samples(features))
		}
	}
	// The table's names are the operator's own for the boundaries, unless they are codes.
	if key := m.chosen[joinKey]; key != "" && c.NameField == "" && (lacks(boundary.NameField) || !strings.ContainsAny(sample(features, key), "0123456789")) {
		m.chosen[boundary.NameField] = key
	}
	guess(boundary.NameField, func(field, _ string) bool { return strings.Contains(strings.ToLower(field), "name") })
	return m, nil
}

// sources returns the field that gives each property of this feature.
func (m *mapping) sources(f gdal.Feature) map[string]string {
	sources, ranks := map[string]string{}, map[string]int{}
	for _, name := range slices.Sorted(maps.Keys(f.Fields)) {
		if property, rank := boundary.FieldByValue(name, f.Fields[name]); property != "" && (sources[property] == "" || rank < ranks[property]) {
			sources[property], ranks[property] = name, rank
		}
	}
	for property, name := range m.chosen {
		if name != "" {
			sources[property] = name
		}
	}
	return sources
}

// values returns a feature's properties, and notes which fields gave them.
func (m *mapping) values(f gdal.Feature) map[string]string {
	values := map[string]string{}
	for property, name := range m.sources(f) {
		if value := f.Fields[name]; property == boundary.NameField || property == joinKey || !textfile.IsAbsent(value) {
			values[property] = value
		}
		if !slices.Contains(m.used[property], name) {
			m.used[property] = append(m.used[property], name)
		}
	}
	return values
}

// sayFields tells what was read and what was not, and warns of an unread field that seems to matter.
func (c *conversion) sayFields(m *mapping, features []gdal.Feature) {
	used := slices.Concat(slices.Collect(maps.Values(m.used))...)
	unread := where(filledFields(features), func(name string) bool { return !slices.Contains(used, name) })
	var read []string
	var missing []property
	for _, p := range c.properties() {
		sources := m.used[p.name]
		if p.name == boundary.URIField && c.names != nil {
			sources = slices.Concat([]string{c.URIs + " by " + cmp.Or(m.chosen[joinKey], "no field")}, sources)
		} else if p.name == boundary.ServiceField && c.service != "" {
			sources = []string{"--service"}
		}
		if len(sources) > 0 {
			read = append(read, p.meaning+" from "+strings.Join(sources, " or "))
		} else {
			missing = append(missing, p)
		}
	}
	c.say("fields", "%s", strings.Join(read, ", "))
	if len(unread) > 0 {
		c.say("not read", "the fields %s", receipt.Quoted(unread))
	}
	for _, p := range missing {
		for _, name := range where(unread, func(name string) bool { return boundary.Resembles(name, sample(features, name)) == p.name }) {
			c.warn("the field %.60q is not read; if it has each boundary's %s, name it with %s", name, p.meaning, p.flag())
		}
	}
}

// findField finds a name as it is, in another case, or cut short by a shapefile.
func findField(fields []string, name string) string {
	if name == "" || slices.Contains(fields, name) {
		return name
	}
	for _, spelling := range []string{name, name[:min(len(name), shapefileName)]} {
		if i := slices.IndexFunc(fields, func(field string) bool { return strings.EqualFold(field, spelling) }); i >= 0 {
			return fields[i]
		}
	}
	return ""
}

// filledFields lists the fields that have a value in some feature.
func filledFields(features []gdal.Feature) []string {
	filled := map[string]string{}
	for _, f := range features {
		maps.Copy(filled, f.Fields)
	}
	return slices.Sorted(maps.Keys(filled))
}

// sample returns the first value of a filled field.
func sample(features []gdal.Feature, name string) string {
	return features[slices.IndexFunc(features, func(f gdal.Feature) bool { return f.Fields[name] != "" })].Fields[name]
}

func samples(features []gdal.Feature) string {
	var shown []string
	for _, name := range filledFields(features) {
		shown = append(shown, fmt.Sprintf("%.60q (such as %.30q)", name, sample(features, name)))
	}
	if len(shown) == 0 {
		return "all empty"
	}
	return strings.Join(shown, ", ")
}
