package table

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/receipt"
	"github.com/mayday/mayday/plugins/location/internal/textfile"
)

// errTooManyFaults ends the reading of a file whose receipt is full.
var errTooManyFaults = errors.New("too many faults")

// load passes each row of the files to take, which tells whether it has kept the row. It must keep none whose
// err is set. The error lists the bad rows of all files.
func (f *format) load(files []textfile.File, take func(*row) bool) (receipt.List, error) {
	var (
		receipts receipt.List
		errs     []error
		headings = map[string]bool{"": true}
	)
	for _, file := range files {
		l := &loader{format: f, named: file.Columns, receipt: receipt.New(f.kind, file.Path), take: take, seen: headings}
		err := file.Read(l.readCSV)
		if errors.Is(err, textfile.Workbook) {
			err = l.readWorkbook(file.Path)
		}
		if errors.Is(err, errTooManyFaults) {
			err = nil
		}
		if l.receipt.Count == 0 {
			l.receipt.Warn("the table has no rows that can be used")
		}
		receipts, errs = append(receipts, l.receipt), append(errs, l.receipt.Err(), err)
	}
	if len(files) > 0 {
		for _, name := range slices.Sorted(maps.Keys(files[0].Columns)) {
			if heading := files[0].Columns[name]; !headings[textfile.Key(heading)] {
				receipts[0].Warn("columns.%s.%s: no table has the heading %.60q", f.kind, name, heading)
			}
		}
	}
	return receipts, errors.Join(errs...)
}

// loader reads one file.
type loader struct {
	*format
	named   map[string]string
	receipt *receipt.Receipt
	take    func(*row) bool
	seen    map[string]bool // the keys of the headings
	legacy  bool            // some text was not UTF-8
}

// begin returns the row that each of a table's records passes through.
func (l *loader) begin(s start, sheet string) *row {
	r := &row{loader: l, start: s, sheet: sheet}
	psap := l.columnSpelt("psap")
	r.lacksPSAP = psap >= 0 && !s.has(psap) && !r.isOff(psap)
	for _, heading := range s.headings {
		l.seen[textfile.Key(heading)] = true
	}
	r.describe()
	return r
}

// pass hands one record on.
func (r *row) pass(line int, fields []string) error {
	if isBlank(fields) {
		return nil
	}
	r.line, r.fields, r.err = line, fields, nil
	// Where an id may be any text, a row that is no data would not fail.
	if r.rows++; r.rows == 1 && r.takeUnits() || r.hasCodes && (r.isSum() || r.repeatsHeader()) {
		return nil
	}
	if len(fields) > r.width && r.separator != 0 && !isBlank(fields[r.width:]) {
		r.err = fmt.Errorf("%d fields where the table has %d: put quotes around a value that holds %q", len(fields), r.width, r.separator)
	} else if r.take(r) {
		r.receipt.Count++
	}
	r.watchUnread()
	if r.err == nil || r.isSum() || r.repeatsHeader() || strings.HasPrefix(fields[0], "```") {
		return nil
	}
	return r.reject(r.err)
}

func (r *row) reject(err error) error {
	if !r.receipt.Fail(fmt.Errorf("%s: %w", r.where(), err)) {
		return errTooManyFaults
	}
	return nil
}

func (r *row) where() string { return fmt.Sprintf("%sline %d", r.sheet, r.line) }
