package table

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/psap"
	"github.com/mayday/mayday/sdk/pidf"
)

// The columns that every table begins with.
const (
	latColumn = iota
	lonColumn
	rangeColumn
	psapColumn
	ownColumns
)

var siteColumns = [][]string{
	{"lat", "latitude"}, {"lon", "lng", "long", "longitude"}, {"range", "rangem", "radius", "radiusm"}, {"psap", "serviceuri"},
}

// Site is what a table says of a cell or a line.
type Site struct {
	// Place has neither a shape nor an address when the row gives only a PSAP.
	Place pidf.Location
	// PSAP, if set, answers for the site wherever it lies.
	PSAP string
}

// row reads fields by their column. It keeps the first error.
type row struct {
	*format
	places []int
	fields []string
	err    error
}

// checkWidth catches a separator inside a field, which would shift all that follow.
func (r *row) checkWidth(s *start) error {
	if len(r.fields) > s.width && !isBlank(r.fields[s.width:]) {
		return fmt.Errorf("%d fields where the table has %d: put quotes around a value that holds %q", len(r.fields), s.width, s.separator)
	}
	return nil
}

func (r *row) text(column int) string {
	if place := r.places[column]; place >= 0 && place < len(r.fields) {
		return strings.TrimSpace(r.fields[place])
	}
	return ""
}

func (r *row) fail(column int, want string) {
	if r.err == nil {
		r.err = fmt.Errorf("column %s: want %s, got %.40q", r.columns[column][0], want, r.text(column))
	}
}

var (
	grouped       = regexp.MustCompile(`^[1-9]\d{0,2}([., '’\x{a0}\x{202f}]\d{3})+([.,]\d+)?$`)
	groupingMarks = strings.NewReplacer(" ", "", "'", "", "’", "", "\u00a0", "", "\u202f", "")
)

// number reads a number as a spreadsheet may have written it. The latitude tells which the decimal mark is.
func (r *row) number(column int) (float64, bool) {
	text := r.text(column)
	if column != latColumn && column != lonColumn {
		if whole, err := strconv.ParseUint(text, 10, 53); err == nil {
			return float64(whole), true
		}
		if grouping := ","; grouped.MatchString(text) {
			if strings.Contains(r.text(latColumn), ",") {
				grouping = "."
			}
			text = groupingMarks.Replace(strings.ReplaceAll(text, grouping, ""))
		}
	}
	text = strings.Replace(strings.Replace(strings.TrimPrefix(text, "'"), ",", ".", 1), "−", "-", 1)
	value, err := strconv.ParseFloat(text, 64)
	return value, err == nil && !math.IsNaN(value) && !math.IsInf(value, 0)
}

func (r *row) whole(column int) int64 {
	if plain, err := strconv.Atoi(r.text(column)); err == nil {
		return int64(plain)
	}
	value, ok := r.number(column)
	if strings.ContainsAny(r.text(column), "eE") {
		r.fail(column, "a decimal number with all its digits")
	} else if !ok || value != math.Trunc(value) || math.Abs(value) > 1<<53 {
		r.fail(column, "a whole decimal number")
	}
	return int64(value)
}

// circle reads the position and the range. A row may leave both empty, or put zeros for the position.
func (r *row) circle() (center pidf.Position, radius float64) {
	if r.text(latColumn) == "" && r.text(lonColumn) == "" {
		return center, 0
	}
	var ok bool
	if center.Lat, ok = r.number(latColumn); !ok || math.Abs(center.Lat) > 90 {
		r.fail(latColumn, "a latitude from -90 to 90")
	}
	if center.Lon, ok = r.number(lonColumn); !ok || math.Abs(center.Lon) > 180 {
		r.fail(lonColumn, "a longitude from -180 to 180")
	}
	if r.text(rangeColumn) != "" {
		if radius, ok = r.number(rangeColumn); !ok || radius < 0 || radius > 20e6 {
			r.fail(rangeColumn, "metres from 0 to 20000000")
		}
	}
	return center, radius
}

func (r *row) psap() string {
	if r.text(psapColumn) == "" {
		return ""
	}
	uri, err := psap.URI(r.text(psapColumn))
	if err != nil {
		r.fail(psapColumn, "a sip:, sips: or tel: URI")
	}
	return uri
}

func shape(center pidf.Position, radius float64) *pidf.Shape {
	switch {
	case center == pidf.Position{}:
		return nil
	case radius == 0:
		return &pidf.Shape{Kind: pidf.Point, Center: center}
	}
	return &pidf.Shape{Kind: pidf.Circle, Center: center, Radius: radius}
}
