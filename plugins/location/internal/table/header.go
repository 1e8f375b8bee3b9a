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
				complaint = fmt.Errorf("line %d: the header row lacks %s; it has %s%s",
					number+1, strings.Join(missing, ", "), receipt.Quoted(l.headings), f.advice)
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
