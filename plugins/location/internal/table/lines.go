package table

import (
	"iter"
	"maps"
	"regexp"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/access"
	"github.com/mayday/mayday/plugins/location/internal/receipt"
	"github.com/mayday/mayday/plugins/location/internal/textfile"
)

var lineFormat = placeFormat("lines", column{
	names:  "line lineid bssid mac id",
	likely: "macaddress apmac apmacaddress accesspointmac circuitid accesslineid dsllocation",
})

// CheckLineColumns refuses a key of the setting columns.lines that is no column.
func CheckLineColumns(named map[string]string) error { return lineFormat.checkColumns(named) }

// Lines is a table of fixed lines and Wi-Fi access points.
type Lines struct {
	Receipts receipt.List
	places   map[string]place
}

// roundedID is what a spreadsheet makes of an id that it takes for a number.
var roundedID = regexp.MustCompile(`^\d[.,]\d+[eE]\+\d+$`)

// LoadLines reads tables of lines. Of two rows for one line, the later one holds.
func LoadLines(files []textfile.File) (*Lines, error) {
	lines := &Lines{places: map[string]place{}}
	var err error
	lines.Receipts, err = lineFormat.load(files, func(r *row) bool {
		id := r.field(idColumn)
		if !textfile.IsAbsent(id) { // even "none" can be an id
			id = r.text(idColumn)
		}
		if id == "" || roundedID.MatchString(id) {
			r.fail(idColumn, "a line's id or an access point's MAC address, as text")
		}
		p, keep := r.place()
		if !keep {
			return false
		}
		key := access.LineKey(id)
		// A later file may correct an earlier one.
		if earlier, twice := lines.places[key]; twice && earlier != p && r.receipt.File == files[0].Path {
			r.warn("a row replaces an earlier one for the same line")
		}
		lines.places[strings.Clone(key)] = p
		return true
	})
	if err != nil {
		return nil, err
	}
	return lines, nil
}

// Len counts the lines.
func (l *Lines) Len() int { return len(l.places) }

// PSAPs returns those that the rows name, each once.
func (l *Lines) PSAPs() []string { return distinct(maps.Values(l.places), place.psap) }

// Sites returns those that the rows name, each once.
func (l *Lines) Sites() []string { return distinct(maps.Values(l.places), place.siteName) }

// Find looks a line up by its access.LineKey.
func (l *Lines) Find(key string) (Site, bool) {
	p, found := l.places[key]
	return p.site(), found
}

// All yields the lines in no order.
func (l *Lines) All() iter.Seq2[string, Site] {
	return func(yield func(string, Site) bool) {
		for key, p := range l.places {
			if !yield(key, p.site()) {
				return
			}
		}
	}
}
