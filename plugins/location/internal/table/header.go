package table

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/receipt"
	"github.com/mayday/mayday/plugins/location/internal/textfile"
)

// maxPreamble is how many lines of titles and notes may stand above a table.
const maxPreamble = 50

// start is where and how a table's rows begin.
type start struct {
	layout
	line    int // the count of lines before them
	reading int // which way of splitting the lines found the header
	width   int // the count of fields in the header or the first row
}

// findStart looks through a table's first lines, each of which is split in one or more ways.
func (f *format) findStart(lines [][][]string, named map[string]string) (start, error) {
	none := f.match(nil, nil)
	fewest := len(f.missing(&none))
	complaint := fmt.Errorf("line 1: found no header row with the columns %s", strings.Join(f.missing(&none), ", "))
	best := func(number int) (found start) {
		for reading, fields := range lines[number] {
			l := f.match(fields, named)
			switch missing := f.missing(&l); {
			case len(missing) == 0 && l.count() > found.count():
				found = start{l, number + 1, reading, len(fields)}
			case len(missing) > 0 && len(missing) < fewest:
				fewest = len(missing)
				complaint = fmt.Errorf("line %d: the header row lacks %s; it has %s. Name your own headings in the setting columns.%s",
					number+1, strings.Join(missing, ", "), receipt.Quoted(l.headings), f.kind)
			}
		}
		return found
	}
	blank := true
	for number, readings := range lines {
		if found := best(number); found.count() > 0 {
			// A row of group names may stand above the header.
			if number+1 < len(lines) {
				if next := best(number + 1); next.count() > found.count() {
					return next, nil
				}
			}
			return found, nil
		}
		for reading, fields := range readings {
			blank = blank && isBlank(fields)
			// Under a header that lacks a column, the order of the fields is anyone's guess.
			if l, ok := f.withoutHeader(fields); ok && fewest >= len(f.required)-1 && !strings.HasPrefix(fields[0], "#") {
				return start{l, number, reading, len(fields)}, nil
			}
		}
	}
	if blank {
		complaint = fmt.Errorf("%w: it is empty", complaint)
	}
	return start{}, &noTableError{complaint, fewest <= len(f.required)/2}
}

type noTableError struct {
	error
	// isClose tells that a row has half of the required columns or more.
	isClose bool
}

func isBlank(fields []string) bool {
	for _, field := range fields {
		if field != "\x1a" && strings.TrimSpace(field) != "" {
			return false
		}
	}
	return true
}

// takeUnits tells whether the row is one of units under the header, and gives them to their columns.
func (r *row) takeUnits() bool {
	units := make([]float64, len(r.bindings))
	for column := range r.bindings {
		text := r.text(column)
		key := strings.TrimPrefix(textfile.Key(text), "in")
		if units[column] = r.columns[column].units[key]; units[column] == 0 && key != "" && !textfile.IsAbsent(text) {
			return false
		}
	}
	for column, unit := range units {
		if unit != 0 {
			r.bindings[column].unit = unit
		}
	}
	return true
}

// isSum tells a row of totals, which a spreadsheet puts under the data.
func (r *row) isSum() bool {
	for _, word := range [...]string{"total", "totals", "grand total", "sum", "summe", "gesamt"} {
		if strings.EqualFold(strings.Trim(r.fields[0], " :"), word) {
			r.receipt.Note("%s is a sum, and is not read", r.where())
			return true
		}
	}
	return false
}

// repeatsHeader tells the header of a second file that was joined to the first.
func (r *row) repeatsHeader() bool {
	// An id with a digit settles it at little cost.
	if strings.ContainsAny(r.text(r.required[0][0]), "0123456789") {
		return false
	}
	return slices.EqualFunc(r.match(r.fields, r.named).bindings, r.bindings, func(a, b binding) bool {
		return a.place == b.place && (a.unit == 0 || a.unit == b.unit)
	})
}

// watchUnread looks in the first rows for PSAPs in a column that is not read.
func (r *row) watchUnread() {
	const sample = 1000
	if r.rows > sample || r.headings == nil {
		return
	}
	for _, place := range r.unread {
		if place < len(r.fields) && r.lacksPSAP && psapLike(r.fields[place]) {
			r.receipt.Warn("the column %.60q holds URIs and is not read; if they are PSAPs, set columns.%s.psap", r.heading(place), r.kind)
		}
	}
}

func psapLike(value string) bool {
	scheme, _, found := strings.Cut(strings.TrimLeft(value, " <"), ":")
	return found && (strings.EqualFold(scheme, "sip") || strings.EqualFold(scheme, "sips") || strings.EqualFold(scheme, "tel"))
}

func (r *row) heading(place int) string {
	if place < len(r.headings) && r.headings[place] != "" {
		return r.headings[place]
	}
	return fmt.Sprint("column ", place+1)
}

// describe puts the columns on the receipt, and warns of an unread one that seems to matter.
func (r *row) describe() {
	var read, unread []string
	for place := range r.width {
		column := r.columnAt(place)
		if column < 0 {
			if r.unread = append(r.unread, place); r.headings == nil || r.headings[place] != "" {
				unread = append(unread, r.heading(place))
				r.warnOfUnread(r.heading(place))
			}
		} else if name := r.columns[column].name(); strings.EqualFold(r.heading(place), name) {
			read = append(read, r.heading(place))
		} else {
			read = append(read, fmt.Sprintf("%.60q as %s", r.heading(place), name))
		}
	}
	r.receipt.Note("%scolumns read: %s", r.sheet, strings.Join(read, ", "))
	if len(unread) > 0 {
		r.receipt.Note("%scolumns not read: %s", r.sheet, receipt.Quoted(unread))
	}
}

func (r *row) columnAt(place int) int {
	for column, b := range r.bindings {
		if b.place == place {
			return column
		}
	}
	return -1
}

// warnOfUnread tells of a heading that holds the name of a column which the table lacks, as "Range (nmi)" does.
func (r *row) warnOfUnread(heading string) {
	for _, word := range strings.FieldsFunc(heading, func(c rune) bool { return textfile.Key(string(c)) == "" }) {
		column := r.columnSpelt(word)
		if column < 0 || r.has(column) || !r.columns[column].routes {
			continue
		}
		for name, own := range r.named {
			if own == "" && r.columnSpelt(name) == column {
				return
			}
		}
		name := r.columns[column].name()
		r.receipt.Warn("the column %.60q is not read; set columns.%s.%s to it if it means %[3]s, or to \"\" if not", heading, r.kind, name)
		return
	}
}
