package table

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/receipt"
	"github.com/mayday/mayday/plugins/location/internal/textfile"
)

// watchUnread looks in the first rows for values under no heading, and for PSAPs in a column that is not read.
func (r *row) watchUnread() {
	const sample = 1000
	if r.rows > sample || r.headings == nil || r.err != nil {
		return
	}
	for place, field := range r.fields {
		if r.columnAt(place) >= 0 || strings.TrimSpace(field) == "" {
			continue
		}
		if (place >= r.width || r.headings[place] == "") && !slices.Contains(r.unheaded, place) {
			r.unheaded = append(r.unheaded, place)
			r.receipt.Note("%s%s has values but no heading, and is not read", r.sheet, r.heading(place))
		}
		if r.lacksPSAP && psapLike(field) {
			r.receipt.Warn("the column %.60q holds URIs and is not read; set columns.%s.psap to it if they are PSAPs, or to \"\" if not", r.heading(place), r.kind)
		}
	}
}

// isOff tells that the config has turned the column off.
func (r *row) isOff(column int) bool {
	for name, heading := range r.named {
		if heading == "" && r.columnSpelt(name) == column {
			return true
		}
	}
	return false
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
			if r.headings == nil || r.headings[place] != "" {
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

var siteLike = regexp.MustCompile(`site|node|[eg]nb|station|bts`)

// warnOfUnread tells of a heading that holds the name of a column which the table lacks, as "Range (nmi)" does.
func (r *row) warnOfUnread(heading string) {
	r.namesSites = r.namesSites || siteLike.MatchString(textfile.Key(heading))
	for _, word := range strings.FieldsFunc(heading, func(c rune) bool { return textfile.Key(string(c)) == "" }) {
		column := r.columnSpelt(word)
		if column < 0 || r.has(column) || !r.columns[column].routes || r.isOff(column) {
			continue
		}
		name := r.columns[column].name()
		r.receipt.Warn("the column %.60q is not read; set columns.%s.%s to it if it means %[3]s, or to \"\" if not", heading, r.kind, name)
		return
	}
}
