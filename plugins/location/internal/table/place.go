package table

import (
	"errors"
	"slices"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/civic"
	"github.com/mayday/mayday/plugins/location/internal/textfile"
	"github.com/mayday/mayday/sdk/pidf"
)

// The columns of a table that gives a place for each id.
const (
	idColumn = ownColumns + iota
	civicColumns
)

var civicElements = pidf.CivicElements()

// placeFormat describes a table with a column of ids, and a position, elements of an address or a PSAP for each.
func placeFormat(kind string, id column) *format {
	f := &format{kind: kind, columns: append(slices.Clone(siteColumns), id), required: [][]int{{idColumn}}, hasCodes: true}
	f.advice = "; name your own headings in the setting columns." + kind
	for _, element := range civicElements {
		f.columns = append(f.columns, column{label: element, names: strings.ToLower(element), likely: civic.Spellings[element]})
	}
	return f
}

// place keeps its address as one string, which takes a fraction of a map's memory.
type place struct {
	lat, lon, radius float64
	psap             string
	civic            string // names and values, each ended by NUL
}

// place reads all but the id from a row of a placeFormat, and tells whether the row is to be kept.
func (r *row) place() (place, bool) {
	center, radius := r.circle()
	p := place{lat: center.Lat, lon: center.Lon, radius: radius, psap: strings.Clone(r.uri(psapColumn))}
	var address strings.Builder
	for i, element := range civicElements {
		if value := r.element(civicColumns+i, element); value != "" {
			address.WriteString(element + "\x00" + value + "\x00")
		}
	}
	if p.civic = address.String(); r.err != nil || p != (place{}) {
		return p, r.err == nil
	}
	const lack = "no position, no address and no PSAP"
	for column := range r.columns {
		if column != idColumn && r.field(column) != "" { // a placeholder says that this is meant
			r.warn("a row with " + lack + " is left out")
			return p, false
		}
	}
	r.err = errors.New("the row has " + lack)
	return p, false
}

func (r *row) element(column int, name string) string {
	value := r.text(column)
	if field := r.field(column); name[0] == 'A' && (field == "None" || field == "Nan") { // these are towns
		value = field
	}
	if value == "" {
		return ""
	}
	switch value = textfile.Tidy(value); name {
	case "country":
		if code := textfile.Key(value); len(code) == 2 {
			value = strings.ToUpper(code)
		} else {
			r.warn("a country is not its two-letter code, such as AT or US, which PSAPs and civic rules expect")
		}
	case "HNO", "PC": // a tool that took the column for numbers has added the decimals
		if whole, cut := strings.CutSuffix(value, ".0"); cut && strings.Trim(whole, "0123456789") == "" {
			value = whole
		}
	}
	return value
}

func (p place) site() Site {
	site := Site{PSAP: p.psap, Place: pidf.Location{Shape: shape(pidf.Position{Lat: p.lat, Lon: p.lon}, p.radius), Method: "Wiremap"}}
	if p.civic != "" {
		site.Place.Civic = map[string]string{}
		for pair := range slices.Chunk(strings.Split(strings.TrimSuffix(p.civic, "\x00"), "\x00"), 2) {
			site.Place.Civic[pair[0]] = pair[1]
		}
	}
	return site
}
