package table

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/mayday/mayday/plugins/location/internal/psap"
	"github.com/mayday/mayday/plugins/location/internal/textfile"
)

// row reads the fields of one record by their column. It keeps the first error.
type row struct {
	*loader
	start
	sheet     string // begins each place in a workbook
	separator rune   // 0 in a workbook
	unheaded  []int  // the places of the values that have no heading
	// namesSites tells that a column which is not read may hold base stations.
	namesSites bool
	lacksPSAP  bool
	commented  bool
	// decimalMark is that of the last position which had one.
	decimalMark byte

	rows, line int
	fields     []string
	err        error

	// scratch and texts are where places are put together and kept.
	scratch []byte
	texts   arena
}

// field returns a value as the file has it, but for spaces around it.
func (r *row) field(column int) string {
	if place := r.bindings[column].place; place >= 0 && place < len(r.fields) {
		return strings.TrimSpace(r.fields[place])
	}
	return ""
}

// text returns a value in UTF-8, or "" for one that stands for none.
func (r *row) text(column int) string {
	text := r.field(column)
	if text == "" {
		return ""
	}
	if !utf8.ValidString(text) {
		text = r.repair(column, text)
	}
	if len(text) > 3 && strings.HasPrefix(text, `="`) && strings.HasSuffix(text, `"`) { // so a CSV keeps zeros in Excel
		text = text[2 : len(text)-1]
	}
	if textfile.IsAbsent(text) {
		return ""
	}
	return text
}

func (r *row) repair(column int, text string) string {
	text, western := textfile.Repair(text)
	if !western {
		r.complain(column, fmt.Errorf("the text is in a legacy code page other than Windows-1252; %s", textfile.EncodingAdvice))
		return ""
	}
	if !r.legacy {
		r.legacy = true
		r.receipt.Note("the text is not UTF-8, and is read as Windows-1252, as in %.40q; if that is wrong, set encoding", text)
	}
	return strings.TrimSpace(text)
}

// fail refuses the row for a value that does not fit. In a doubtful column it only warns.
func (r *row) fail(column int, want string) {
	value, _ := textfile.Repair(r.field(column))
	r.complain(column, fmt.Errorf("want %s, got %.40q", want, value))
}

func (r *row) complain(column int, err error) {
	name := r.columns[column].name()
	if b := r.bindings[column]; b.doubtful {
		r.receipt.Tally(fmt.Sprintf("the column %.60q is read as %s, but a value does not fit and is left out", r.heading(b.place), name),
			func() string { return fmt.Sprintf("%s: %v", r.where(), err) })
	} else if r.err == nil {
		r.err = fmt.Errorf("column %s: %w", name, err)
	}
}

// warn tells of a cause that many rows may share.
func (r *row) warn(cause string) { r.receipt.Tally(cause, r.where) }

func (r *row) uri(column int) string {
	text := r.text(column)
	if text == "" {
		return ""
	}
	uri, err := psap.URI(text)
	if err != nil {
		r.fail(column, "a sip:, sips: or tel: URI")
	}
	return uri
}
