package table

import (
	"cmp"
	"math"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/width"

	"github.com/mayday/mayday/plugins/location/internal/textfile"
)

var (
	grouped       = regexp.MustCompile(`^[1-9]\d{0,2}([., '’\x{a0}\x{202f}]\d{3})+([.,]\d+)?$`)
	groupingMarks = strings.NewReplacer(" ", "", "'", "", "’", "", "\u00a0", "", "\u202f", "")
	withUnit      = regexp.MustCompile(`^(.*\d)\s*([°º]|\pL+)$`)
	exponent      = regexp.MustCompile(`^\d[.,](\d+)[eE]\+?(\d+)$`)
	// sexagesimal takes degrees, perhaps with minutes and seconds, and a compass point before or after them.
	sexagesimal = regexp.MustCompile(`^([NSEW-]?)\s*(\d+(?:\.\d+)?)(?:\s*[°º:d ]\s*(?:(\d+(?:\.\d+)?)(?:\s*['′’:m ]\s*(?:(\d+(?:\.\d+)?)\s*(?:["″”]|'')?)?)?)?)?\s*([NSEW]?)$`)
)

// decimal reads a number whose only mark, if it has one, is the decimal mark.
func decimal(text string) (float64, bool) {
	value, err := strconv.ParseFloat(text, 64)
	if err != nil {
		value, err = strconv.ParseFloat(plain(strings.Replace(text, ",", ".", 1)), 64)
	}
	return value, err == nil && !math.IsNaN(value) && !math.IsInf(value, 0)
}

// plain undoes what typesetting and spreadsheets do to a number.
func plain(text string) string {
	return strings.Replace(strings.TrimPrefix(width.Fold.String(text), "'"), "−", "-", 1)
}

// number reads a number that may have marks between its thousands. The positions tell which the decimal mark is.
func (r *row) number(text string) (float64, bool) {
	if whole, err := strconv.ParseUint(text, 10, 53); err == nil {
		return float64(whole), true
	}
	if grouped.MatchString(text) {
		grouping := ","
		switch point, comma := strings.LastIndexByte(text, '.'), strings.LastIndexByte(text, ','); {
		case point >= 0 && comma >= 0:
			grouping = text[min(point, comma):][:1]
		case strings.Count(text, ".") > 1:
			grouping = "."
		case strings.Count(text, ",") > 1:
		case r.decimalMark == ',', r.decimalMark == 0 && r.separator == ';':
			grouping = "."
		}
		text = groupingMarks.Replace(strings.ReplaceAll(text, grouping, ""))
	}
	return decimal(text)
}

// measure reads a length or an angle into our own unit. A unit beside the value wins over that of the heading.
func (r *row) measure(column int) (float64, bool) {
	text, unit := r.text(column), r.bindings[column].unit
	read := r.number
	if unit > 1 { // nobody means a thousand kilometres, or radians
		read = decimal
	}
	value, ok := read(text)
	if ok {
		return value * cmp.Or(unit, 1), true
	}
	m := withUnit.FindStringSubmatch(text)
	if m == nil {
		return 0, false
	}
	if unit = r.columns[column].units[textfile.Key(strings.NewReplacer("°", "deg", "º", "deg").Replace(m[2]))]; unit > 1 {
		read = decimal
	} else {
		read = r.number
	}
	value, ok = read(m[1])
	return value * unit, ok && unit != 0
}

// id reads a whole number, and refuses the row if it is none.
func (r *row) id(column int) (value int64, ok bool) {
	if value, ok = r.tryID(column); ok {
		return value, true
	}
	if strings.ContainsAny(r.text(column), "eE") && r.bindings[column].unit != hexadecimal {
		r.fail(column, "a decimal number with all its digits")
	} else {
		r.fail(column, "a whole decimal number, or 0x and hex digits")
	}
	return 0, false
}

func (r *row) tryID(column int) (int64, bool) {
	inHex := r.bindings[column].unit == hexadecimal
	if value, err := strconv.Atoi(r.field(column)); err == nil && !inHex {
		return int64(value), true
	}
	text := r.text(column)
	if digits, marked := strings.CutPrefix(strings.ToLower(text), "0x"); marked || inHex {
		value, err := strconv.ParseInt(digits, 16, 53)
		return value, err == nil
	}
	if strings.ContainsAny(text, "eE") {
		// A spreadsheet shows 3.86547E+10 for a number whose last digits it then does not save.
		m := exponent.FindStringSubmatch(text)
		if m == nil {
			return 0, false
		}
		if power, _ := strconv.Atoi(m[2]); len(m[1]) < power && r.separator != 0 {
			return 0, false
		}
	}
	value, ok := r.number(text)
	return int64(value), ok && value == math.Trunc(value) && math.Abs(value) <= 1<<53
}

// degrees reads a coordinate, whose compass points are given with the positive one first.
func (r *row) degrees(column int, points string) (float64, bool) {
	text := r.text(column)
	if value, ok := decimal(text); ok {
		return value, true
	}
	m := sexagesimal.FindStringSubmatch(plain(strings.ReplaceAll(text, ",", ".")))
	if m == nil {
		return 0, false
	}
	var value float64
	for i, part := range m[2:5] {
		number, _ := strconv.ParseFloat(part, 64) // an empty part is 0
		if i > 0 && part != "" && (number >= 60 || strings.Contains(m[1+i], ".")) {
			return 0, false
		}
		value += number / math.Pow(60, float64(i))
	}
	switch m[1] + m[5] {
	case "", points[:1]:
		return value, true
	case "-", points[1:]:
		return -value, true
	}
	return 0, false
}
