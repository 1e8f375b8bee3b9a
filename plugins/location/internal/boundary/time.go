package boundary

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/mayday/mayday/plugins/location/internal/textfile"
)

var (
	yearFirst = regexp.MustCompile(`^(\d{4})[-/.](\d\d?)[-/.](\d\d?)(.*)$`)
	compact   = regexp.MustCompile(`^(\d{4})(\d\d)(\d\d)(T.*)?$`)
	yearLast  = regexp.MustCompile(`^(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{4})(.*)$`)
	dayMonth  = regexp.MustCompile(`^(?:[A-Z]+,? )?(\d\d?)(?:ST|ND|RD|TH)?[-. ]+([A-Z]{3})[A-Z]*[-., ]+(\d{4})(.*)$`)
	monthDay  = regexp.MustCompile(`^(?:[A-Z]+,? )?([A-Z]{3})[A-Z]*\.? (\d\d?)(?:ST|ND|RD|TH)?,? (\d{4})(.*)$`)
)

var errNoTime = errors.New("is not a time such as 2030-01-31T00:00:00Z")

// ReadTime takes ISO 8601, the milliseconds that ArcGIS writes, and any other date that can be read in only one
// way. UTC is assumed. It returns the zero time for what stands for no date, as 1899-12-30 does in Esri's files.
func ReadTime(text string) (time.Time, error) {
	if textfile.IsAbsent(text) || strings.Trim(text, "0-/:T Z") == "" {
		return time.Time{}, nil
	}
	t, err := parseTime(strings.ToUpper(strings.Join(strings.Fields(text), " ")))
	if err != nil {
		return time.Time{}, fmt.Errorf("%.40q %w", text, err)
	}
	if t.Year() < 1900 {
		return time.Time{}, nil
	}
	return t, nil
}

func parseTime(text string) (time.Time, error) {
	digits := strings.TrimSuffix(strings.TrimSuffix(strings.TrimPrefix(text, "/DATE("), ")/"), ".0")
	if count, err := strconv.ParseInt(digits, 10, 64); err == nil && len(digits) > 11 {
		return time.UnixMilli(count).UTC(), nil
	} else if err == nil && len(digits) == 10 && count > 0 {
		return time.Unix(count, 0).UTC(), nil
	}
	for _, form := range []*regexp.Regexp{yearFirst, compact} {
		if m := form.FindStringSubmatch(text); m != nil {
			return withClock("2006 1 2", m[1]+" "+m[2]+" "+m[3], m[4])
		}
	}
	if m := dayMonth.FindStringSubmatch(text); m != nil {
		return withClock("2006 Jan 2", m[3]+" "+m[2]+" "+m[1], m[4])
	}
	if m := monthDay.FindStringSubmatch(text); m != nil {
		return withClock("2006 Jan 2", m[3]+" "+m[1]+" "+m[2], m[4])
	}
	m := yearLast.FindStringSubmatch(text)
	if m == nil {
		return time.Time{}, errNoTime
	}
	dayFirst, errDay := withClock("2006 1 2", m[4]+" "+m[3]+" "+m[1], m[5])
	monthFirst, errMonth := withClock("2006 1 2", m[4]+" "+m[1]+" "+m[3], m[5])
	switch {
	case errDay != nil:
		return monthFirst, errMonth
	case errMonth != nil, m[2] == ".", dayFirst.Equal(monthFirst): // those who write points put the day first
		return dayFirst, nil
	}
	return time.Time{}, fmt.Errorf("may have the day or the month first; write %s or %s", dayFirst.Format(time.DateOnly), monthFirst.Format(time.DateOnly))
}

// withClock reads a date and the time of day that may follow it.
func withClock(layout, date, rest string) (time.Time, error) {
	rest = strings.NewReplacer(" ", "", "UTC", "Z", "GMT", "Z").Replace(strings.TrimLeft(rest, "T, "))
	for _, clock := range []string{"15:04:05", "15:04", "", "3:04:05PM", "3:04PM", "150405"} {
		for _, zone := range []string{"Z07:00", "Z0700", "Z07", ""} {
			if t, err := time.Parse(layout+"|"+clock+zone, date+"|"+rest); err == nil {
				return t, nil
			}
		}
	}
	return time.Time{}, errNoTime
}
