package table

import (
	"errors"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/mayday/mayday/plugins/location/internal/access"
	"github.com/mayday/mayday/sdk/pidf"
)

const (
	lineColumn = ownColumns + iota
	civicColumns
)

// Lines is a table of fixed lines and Wi-Fi access points.
type Lines map[string]line

// line keeps its address as one string, which takes a fraction of a map's memory.
type line struct {
	lat, lon, radius float64
	psap             string
	civic            string // names and values, each ended by NUL
}

// roundedID is what a spreadsheet makes of an id that it takes for a number.
var roundedID = regexp.MustCompile(`^\d[.,]\d+[eE]\+\d+$`)

// LoadLines reads tables with a column of ids, and a position, elements of an address or a PSAP for each.
// Of two rows for one line, the later one holds.
func LoadLines(paths []string) (Lines, error) {
	f := format{
		columns:  append(slices.Clone(siteColumns), []string{"line", "lineid", "bssid", "mac", "id"}),
		required: []int{lineColumn},
	}
	elements := pidf.CivicElements()
	for _, element := range elements {
		f.columns = append(f.columns, []string{strings.ToLower(element)})
	}
	lines := Lines{}
	for _, path := range paths {
		err := f.read(path, func(r *row) error {
			id := r.text(lineColumn)
			if id == "" || roundedID.MatchString(id) {
				r.fail(lineColumn, "a line's id or an access point's MAC address, as text")
			}
			center, radius := r.circle()
			l := line{lat: center.Lat, lon: center.Lon, radius: radius, psap: strings.Clone(r.psap())}
			for i, element := range elements {
				if value := r.text(civicColumns + i); value != "" {
					l.civic += element + "\x00" + strings.ReplaceAll(value, "\x00", "") + "\x00"
				}
			}
			switch {
			case r.err != nil:
				return r.err
			case !utf8.ValidString(id + l.civic):
				return errors.New("the text is in a legacy code page; save the file as UTF-8")
			case l == line{}:
				return errors.New("the row has no position, no address and no PSAP")
			}
			lines[strings.Clone(access.LineKey(id))] = l
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return lines, nil
}

// PSAPs returns those that the rows name, each once.
func (lines Lines) PSAPs() []string {
	named := map[string]bool{}
	for _, l := range lines {
		named[l.psap] = true
	}
	delete(named, "")
	return slices.Collect(maps.Keys(named))
}

// Find looks a line up by its access.LineKey.
func (lines Lines) Find(key string) (Site, bool) {
	l, found := lines[key]
	site := Site{PSAP: l.psap, Place: pidf.Location{Shape: shape(pidf.Position{Lat: l.lat, Lon: l.lon}, l.radius), Method: "Wiremap"}}
	if l.civic != "" {
		site.Place.Civic = map[string]string{}
		for pair := range slices.Chunk(strings.Split(strings.TrimSuffix(l.civic, "\x00"), "\x00"), 2) {
			site.Place.Civic[pair[0]] = pair[1]
		}
	}
	return site, found
}
