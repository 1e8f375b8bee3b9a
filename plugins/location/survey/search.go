package survey

import (
	"errors"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/access"
	"github.com/mayday/mayday/plugins/location/internal/table"
	"github.com/mayday/mayday/sdk/pidf"
)

// Entry is a row of one of the tables.
type Entry struct {
	// Kind is "cell", "line" or "subscriber".
	Kind string `json:"kind"`
	// ID is spelt as `mayday check` takes it.
	ID    string        `json:"id"`
	Place pidf.Location `json:"place"`
	PSAP  string        `json:"psap,omitempty"`
	Site  string        `json:"site,omitempty"`
}

var radioNames = map[access.Radio]string{access.GSM: "GSM ", access.UMTS: "UMTS ", access.LTE: "LTE ", access.NR: "NR ", access.AnyRadio: ""}

func cellEntry(id access.CellID, site table.Site) Entry {
	e := Entry{Kind: "cell", ID: id.String(), Place: site.Place, PSAP: site.PSAP}
	if radio, hasName := radioNames[id.Radio]; hasName {
		e.ID = fmt.Sprintf("%s%03d-%02d-%d-%d", radio, id.MCC, id.MNC, id.Area, id.Cell)
	}
	return e
}

// Cells counts those whose mast lies between two corners, and returns them if they are no more than most.
// A box across 180° has longitudes beyond it.
func (a *Atlas) Cells(southWest, northEast pidf.Position, most int) (cells []Entry, count int) {
	for id, site := range a.cells.Within(southWest.Lat, southWest.Lon, northEast.Lat, northEast.Lon) {
		if count++; count <= most {
			cells = append(cells, cellEntry(id, site()))
		}
	}
	if count > most {
		cells = nil
	}
	return cells, count
}

var (
	// tableForm is up to four of MCC, MNC, area and cell, as a table or a finding has them.
	tableForm  = regexp.MustCompile(`^(?:(LTE|NR|UMTS|GSM|SAI|CDMA)[-,;:/ ]*)?((?:(?:SYSTEM |AREA |CELL )?\d{1,11}[-,;:/ ]*){1,4})$`)
	headerForm = regexp.MustCompile(`^\d{5}[0-9A-F]{8,16}$`)
	digits     = regexp.MustCompile(`\d+`)
)

// readings returns what the text may mean, each as the last of MCC, MNC, area and cell.
func readings(text string) (radio string, ends [][]uint64) {
	number := func(text string, base int) uint64 {
		value, _ := strconv.ParseUint(text, base, 64) // one that is none names no cell
		return value
	}
	if headerForm.MatchString(text) {
		// The widths of the PLMN and the area (TS 24.229 §7.2A.4.3)
		for _, widths := range [][2]int{{5, 4}, {6, 4}, {5, 6}, {6, 6}} {
			if plmn, cell := widths[0], widths[0]+widths[1]; slices.Contains([]int{4, 7, 9}, len(text)-cell) {
				ends = append(ends, []uint64{number(text[:3], 10), number(text[3:plmn], 10), number(text[plmn:cell], 16), number(text[cell:], 16)})
			}
		}
		return "", ends
	}
	fields := tableForm.FindStringSubmatch(text)
	if fields == nil {
		return "", nil
	}
	var end []uint64
	for _, field := range digits.FindAllString(fields[2], -1) {
		end = append(end, number(field, 10))
	}
	return fields[1], [][]uint64{end}
}

// FindCells takes a cell as P-Access-Network-Info has it, or the last one to four of MCC, MNC, area and cell in
// decimal. One number also finds the sectors of that eNodeB.
func (a *Atlas) FindCells(text string, most int) (found []Entry) {
	radio, ends := readings(strings.ToUpper(strings.TrimSpace(text)))
	if ends == nil {
		return nil
	}
	add := func(passes func(access.CellID) bool) {
		for id, site := range a.cells.Named(passes) {
			if len(found) == most {
				return
			}
			if id.Radio == access.AnyRadio || strings.HasPrefix(id.String(), radio) {
				found = append(found, cellEntry(id, site()))
			}
		}
	}
	add(func(id access.CellID) bool {
		parts := [...]uint64{uint64(id.MCC), uint64(id.MNC), uint64(id.Area), id.Cell}
		return slices.ContainsFunc(ends, func(end []uint64) bool { return slices.Equal(parts[len(parts)-len(end):], end) })
	})
	if only := ends[0]; len(only) == 1 && only[0] > 0 {
		add(func(id access.CellID) bool { return id.Radio == access.LTE && id.Cell>>8 == only[0] })
	}
	return found
}

// FindSubscribers returns subscribers and lines whose id holds the text. They are personal data.
func (a *Atlas) FindSubscribers(text string, most int) ([]Entry, error) {
	var found []Entry
	add := func(kind string, rows iter.Seq2[string, table.Site]) {
		for id, site := range rows {
			if len(found) == most {
				return
			}
			found = append(found, Entry{Kind: kind, ID: id, Place: site.Place, PSAP: site.PSAP, Site: site.Name})
		}
	}
	subscribers, subscribersErr := a.subscribers()
	lines, linesErr := a.lines()
	if err := errors.Join(subscribersErr, linesErr); err != nil {
		return nil, err
	}
	add("subscriber", subscribers.Search(text))
	add("line", searchLines(lines, access.LineKey(text)))
	return found, nil
}

// searchLines yields the line with this very key first.
func searchLines(lines *table.Lines, key string) iter.Seq2[string, table.Site] {
	return func(yield func(string, table.Site) bool) {
		if site, found := lines.Find(key); key == "" || found && !yield(key, site) {
			return
		}
		for id, site := range lines.All() {
			if id != key && strings.Contains(id, key) && !yield(id, site) {
				return
			}
		}
	}
}
