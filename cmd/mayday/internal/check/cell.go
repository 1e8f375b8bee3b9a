package check

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// accessEntry is what P-Access-Network-Info says.
type accessEntry struct{ kind, id string }

// radio has the widths of the area and the cell, in hex digits (TS 24.229 §7.2A.4.3).
type radio struct {
	name, access string
	area, cell   int
}

var radios = []radio{
	{"LTE", "3GPP-E-UTRAN-FDD", 4, 7},
	{"LTE", "3GPP-E-UTRAN-FDD", 6, 7},
	{"NR", "3GPP-NR-FDD", 6, 9},
	{"UMTS", "3GPP-UTRAN-FDD", 4, 7},
	{"GSM", "3GPP-GERAN", 4, 4},
}

var (
	tableCell  = regexp.MustCompile(`^(?:(LTE|NR|UMTS|GSM)[-,;:/ ]+)?(\d{1,3})[-,;:/ ]+(\d{1,3})[-,;:/ ]+(\d{1,8})[-,;:/ ]+(\d{1,11})$`)
	headerCell = regexp.MustCompile(`^\d{5}[0-9A-F]{8,27}$`)
)

// accessEntries lists the ways in which a handset could name this cell, the likeliest first.
func accessEntries(cell, access string) (entries []accessEntry, err error) {
	access, text := strings.TrimSpace(access), strings.ToUpper(strings.TrimSpace(cell))
	fields := tableCell.FindStringSubmatch(text)
	switch cellular := access == "" || strings.HasPrefix(strings.ToUpper(access), "3GPP-"); {
	case text == "" || !cellular || access != "" && headerCell.MatchString(text):
		return []accessEntry{{access, strings.TrimSpace(cell)}}, nil
	case fields == nil && !headerCell.MatchString(text):
		return nil, fmt.Errorf("--cell: want MCC-MNC-AREA-CELL in decimal, such as 001-01-161-7938, or the header's form, such as "+
			"0010100A10001F02, not %.60q. For a line or an access point, add --access", cell)
	}
	for _, r := range radios {
		switch {
		case fields == nil:
			if plmn := len(text) - r.area - r.cell; plmn == 5 || plmn == 6 {
				entries = append(entries, accessEntry{r.access, text})
			}
		case fields[1] != "" && fields[1] != r.name:
		case access == "":
			entries = r.appendEntry(entries, r.access, fields[2:])
		case strings.HasPrefix(strings.ToUpper(access), strings.TrimSuffix(r.access, "-FDD")):
			entries = r.appendEntry(entries, access, fields[2:])
		}
	}
	switch {
	case len(entries) > 0:
		return entries, nil
	case fields == nil: // of an odd width, which the location plugin may still make out
		return []accessEntry{{radios[0].access, text}}, nil
	}
	return nil, fmt.Errorf("--cell: the numbers in %q do not fit its radio", cell)
}

// appendEntry adds nothing for a cell whose numbers are too large. The fields are MCC, MNC, area and cell.
func (r radio) appendEntry(entries []accessEntry, access string, fields []string) []accessEntry {
	area, _ := strconv.ParseUint(fields[2], 10, 64) // the digits are counted
	cell, _ := strconv.ParseUint(fields[3], 10, 64)
	if area>>(4*r.area) > 0 || cell>>(4*r.cell) > 0 {
		return entries
	}
	return append(entries, accessEntry{access, fmt.Sprintf("%03s%02s%0*X%0*X", fields[0], fields[1], r.area, area, r.cell, cell)})
}
