// Package table reads the operator's tables, as CSV or as workbooks.
//
// A kind of table is a [format]: its columns and their spellings. format.load finds the header in each file and
// hands each [row] to a function, which reads the fields by their column. Bad rows and warnings go on the file's receipt.
package table

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/textfile"
)

// format describes a kind of table.
type format struct {
	// kind is what the rows are, in the plural. It is also the key under the setting columns.
	kind    string
	columns []column
	// required lists what a header must have. Each entry is met by any one of its columns.
	required [][]int
	// headerless, if set, returns the fields' places for a row that can begin a table without a header.
	headerless func(fields []string) map[int]int
	// takesXY lets the headings X and Y stand for the position, where the table cannot mean anything else by them.
	takesXY bool
	// advice follows the complaint of a header that lacks a column.
	advice string
	// hasCodes tells that a number may be a code, such as a postcode, whose leading zeros count.
	hasCodes bool
}

// column lists the spellings of a heading as textfile.Key writes them, parted by spaces and the best first.
type column struct {
	// names are its own. The first is the one that messages and the setting columns use.
	names string
	// label, if set, is that first name with its capitals.
	label string
	// likely are those that may also mean something else. Under one of them a value that does not fit is left
	// out with a warning, unless the table cannot do without the column.
	likely string
	// units may follow the name. Each gives the factor to our own unit, or the base of an id.
	units map[string]float64
	// routes tells that calls may go wrong without the column, so that a heading which comes close gets a warning.
	routes bool
}

func (c *column) name() string { return cmp.Or(c.label, strings.Fields(c.names + " " + c.likely)[0]) }

var (
	lengths = map[string]float64{
		"m": 1, "meter": 1, "meters": 1, "metre": 1, "metres": 1,
		"km": 1000, "kilometer": 1000, "kilometers": 1000, "kilometre": 1000, "kilometres": 1000,
		"ft": 0.3048, "feet": 0.3048, "yd": 0.9144, "yards": 0.9144, "mi": 1609.344, "mile": 1609.344, "miles": 1609.344,
	}
	angles      = map[string]float64{"deg": 1, "degree": 1, "degrees": 1, "grad": 1, "rad": radian, "radians": radian}
	coordinates = map[string]float64{
		"deg": 1, "degree": 1, "degrees": 1, "grad": 1, "dd": 1, "dec": 1, "decimal": 1, "decdeg": 1, "decimaldegrees": 1,
		"dms": 1, "wgs84": 1, "wgs84deg": 1, "wgs84dd": 1, "epsg4326": 1, "n": 1, "e": 1,
	}
	bases = map[string]float64{"dec": 10, "decimal": 10, "hex": hexadecimal, "hexadecimal": hexadecimal}
)

const (
	radian      = 57.29577951308232
	hexadecimal = 16
)

// binding is where one table has a column.
type binding struct {
	place int // among the fields, or -1
	// unit is 0 where the heading names none.
	unit float64
	// doubtful tells that a value which does not fit is no error.
	doubtful bool
}

// layout is a table's header, matched with our columns.
type layout struct {
	headings []string // nil for a table without a header
	bindings []binding
}

// spelledBy tells whether a heading is this name, perhaps with a unit.
func (c *column) spelledBy(key, name string) (unit float64, ok bool) {
	rest, ok := strings.CutPrefix(key, name)
	if !ok || rest == "" {
		return 0, ok
	}
	unit, ok = c.units[strings.TrimPrefix(rest, "in")]
	return unit, ok
}

// unitIn finds the unit at the end of a heading that the operator has named.
func (c *column) unitIn(heading string) float64 {
	words := strings.FieldsFunc(heading, func(r rune) bool { return textfile.Key(string(r)) == "" })
	if len(words) < 2 {
		return 0
	}
	return c.units[textfile.Key(words[len(words)-1])]
}

// match binds each heading to one column at most: first as the config says, then by name, then by likelihood.
func (f *format) match(fields []string, named map[string]string) layout {
	l := layout{headings: make([]string, len(fields)), bindings: make([]binding, len(f.columns))}
	keys := make([]string, len(fields))
	for i, field := range fields {
		field, _ = textfile.Repair(field)
		l.headings[i] = textfile.Tidy(field)
		keys[i] = textfile.Key(field)
	}
	settled := make([]bool, len(f.columns))
	for i := range l.bindings {
		l.bindings[i].place = -1
	}
	bind := func(column int, b binding) { l.bindings[column], settled[column], keys[b.place] = b, true, "" }
	for _, name := range slices.Sorted(maps.Keys(named)) {
		column, key := f.columnSpelt(name), textfile.Key(named[name])
		if place := slices.Index(keys, key); column >= 0 && key != "" && place >= 0 {
			bind(column, binding{place: place, unit: f.columns[column].unitIn(l.headings[place])})
		} else if column >= 0 && key == "" {
			settled[column] = true
		}
	}
	for _, pass := range []struct{ likely, withUnit bool }{{false, false}, {false, true}, {true, true}} {
		for i := range f.columns {
			c, names := &f.columns[i], f.columns[i].names
			if pass.likely {
				names = c.likely
			}
			for name := range strings.FieldsSeq(names) {
				for place, key := range keys {
					if unit, ok := c.spelledBy(key, name); ok && !settled[i] && (unit == 0 || pass.withUnit) {
						bind(i, binding{place: place, unit: unit, doubtful: pass.withUnit})
					}
				}
			}
		}
	}
	if x, y := slices.Index(keys, "x"), slices.Index(keys, "y"); f.takesXY && min(x, y) >= 0 && !settled[latColumn] && !settled[lonColumn] {
		bind(lonColumn, binding{place: x})
		bind(latColumn, binding{place: y})
	}
	for _, anyOf := range f.required {
		if i := slices.IndexFunc(anyOf, l.has); i >= 0 {
			l.bindings[anyOf[i]].doubtful = false
		}
	}
	return l
}

// columnSpelt returns the column that a heading could stand for, or -1.
func (f *format) columnSpelt(heading string) int {
	key := textfile.Key(heading)
	return slices.IndexFunc(f.columns, func(c column) bool {
		return slices.ContainsFunc(strings.Fields(c.names+" "+c.likely), func(name string) bool {
			_, ok := c.spelledBy(key, name)
			return ok
		})
	})
}

// checkColumns refuses a key of the setting columns that is none of this table's.
func (f *format) checkColumns(named map[string]string) error {
	for _, name := range slices.Sorted(maps.Keys(named)) {
		if f.columnSpelt(name) < 0 {
			var known []string
			for i := range f.columns {
				known = append(known, f.columns[i].name())
			}
			return fmt.Errorf("%.40q is not a column: put ours first and your heading after it; ours are %s", name, strings.Join(known, ", "))
		}
	}
	return nil
}

func (l *layout) has(column int) bool { return l.bindings[column].place >= 0 }

func (l *layout) count() (bound int) {
	for column := range l.bindings {
		if l.has(column) {
			bound++
		}
	}
	return bound
}

// missing names the required columns that the header lacks.
func (f *format) missing(l *layout) (names []string) {
	for _, anyOf := range f.required {
		if !slices.ContainsFunc(anyOf, l.has) {
			names = append(names, f.columns[anyOf[0]].name())
		}
	}
	return names
}

// withoutHeader returns the layout for a row that can begin a table with no header.
func (f *format) withoutHeader(fields []string) (l layout, ok bool) {
	if f.headerless == nil {
		return l, false
	}
	places := f.headerless(fields)
	for column := range f.columns {
		place, has := places[column]
		if !has {
			place = -1
		}
		l.bindings = append(l.bindings, binding{place: place})
	}
	return l, places != nil
}
