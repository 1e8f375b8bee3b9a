package table

import (
	"encoding/binary"
	"errors"
	"iter"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/civic"
	"github.com/mayday/mayday/plugins/location/internal/textfile"
	"github.com/mayday/mayday/sdk/pidf"
)

// The columns of a table that gives a place for each id.
const (
	idColumn = ownColumns + iota
	siteColumn
	civicColumns
)

var civicElements = pidf.CivicElements()

// placeFormat describes a table with a column of ids, and a position, elements of an address or a PSAP for each.
func placeFormat(kind string, id column, more ...column) *format {
	site := column{names: "site", likely: "sitename siteid office branch standort"}
	f := &format{kind: kind, columns: append(slices.Clone(siteColumns), id, site), required: [][]int{{idColumn}}, hasCodes: true}
	f.advice = "; name your own headings in the setting columns." + kind
	for _, element := range civicElements {
		f.columns = append(f.columns, column{label: element, names: strings.ToLower(element), likely: civic.Spellings[element]})
	}
	f.columns = append(f.columns, more...)
	return f
}

// place is a row in one string, which takes a fraction of the memory of a struct with a map. It has latitude,
// longitude and radius as eight bytes each, then fields: a byte that names one, its text, and NUL.
type place string

const (
	circleBytes = 24
	// A field's first byte is psapField, siteField, or civicField plus the index of an element.
	psapField  = 1
	siteField  = 2
	civicField = 3
)

// place reads all but the id from a row of a placeFormat, and tells whether the row is to be kept.
func (r *row) place() (place, bool) {
	center, radius := r.circle()
	packed := r.scratch[:0]
	for _, number := range [...]float64{center.Lat, center.Lon, radius} {
		packed = binary.LittleEndian.AppendUint64(packed, math.Float64bits(number))
	}
	add := func(field int, text string) {
		if text != "" {
			packed = append(append(append(packed, byte(field)), text...), 0)
		}
	}
	add(psapField, r.uri(psapColumn))
	for i, element := range civicElements {
		if r.has(civicColumns + i) {
			add(civicField+i, r.element(civicColumns+i, element))
		}
	}
	isEmpty := len(packed) == circleBytes && center == pidf.Position{}
	if add(siteField, textfile.Tidy(r.text(siteColumn))); r.err != nil {
		return "", false
	}
	if r.scratch = packed; !isEmpty || len(packed) > circleBytes {
		if isEmpty {
			r.warn("a row names a site, but has " + noPlace)
		}
		return place(r.texts.keep(packed)), true
	}
	for column := range r.columns {
		if column != idColumn && r.field(column) != "" { // a placeholder says that this is meant
			r.warn("a row with " + noPlace + " is left out")
			return "", false
		}
	}
	r.err = errors.New("the row has " + noPlace)
	return "", false
}

const noPlace = "no position, no address and no PSAP"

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
		if len(value) == 2 && min(value[0], value[1]) >= 'A' && max(value[0], value[1]) <= 'Z' {
			break
		}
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
	site := Site{Place: pidf.Location{Method: "Wiremap"}}
	if p == "" {
		return site
	}
	number := func(i int) float64 { return math.Float64frombits(binary.LittleEndian.Uint64([]byte(p[8*i : 8*i+8]))) }
	site.Place.Shape = shape(pidf.Position{Lat: number(0), Lon: number(1)}, number(2))
	for field := range strings.SplitSeq(string(p[circleBytes:]), "\x00") {
		switch {
		case field == "":
		case field[0] == psapField:
			site.PSAP = field[1:]
		case field[0] == siteField:
			site.Name = field[1:]
		case site.Place.Civic == nil:
			site.Place.Civic = map[string]string{}
			fallthrough
		default:
			site.Place.Civic[civicElements[field[0]-civicField]] = field[1:]
		}
	}
	return site
}

// psap is the first field, where there is one.
func (p place) psap() string {
	if len(p) <= circleBytes || p[circleBytes] != psapField {
		return ""
	}
	uri, _, _ := strings.Cut(string(p[circleBytes+1:]), "\x00")
	return uri
}

// siteName is the last field, where there is one.
func (p place) siteName() string {
	if len(p) <= circleBytes {
		return ""
	}
	fields := string(p[circleBytes : len(p)-1])
	if last := fields[strings.LastIndexByte(fields, 0)+1:]; last[0] == siteField {
		return last[1:]
	}
	return ""
}

// distinct returns each value that the places have in a field.
func distinct(places iter.Seq[place], field func(place) string) []string {
	named := map[string]bool{}
	for p := range places {
		named[field(p)] = true
	}
	delete(named, "")
	return slices.Collect(maps.Keys(named))
}

// arena keeps many small strings in few allocations, which spares memory and the collector's time.
type arena struct{ block strings.Builder }

func (a *arena) keep(text []byte) string {
	const largestBlock = 1 << 20
	if size := a.block.Cap(); a.block.Len()+len(text) > size {
		a.block = strings.Builder{}
		a.block.Grow(max(len(text), min(2*size+1024, largestBlock)))
	}
	start := a.block.Len()
	a.block.Write(text)
	return a.block.String()[start:]
}
