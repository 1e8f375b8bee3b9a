package table

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/xuri/excelize/v2"
)

const (
	maxUnpackedBytes = 2 << 30
	// maxMergedBytes bounds the workbooks whose merged cells are looked for, which takes a whole sheet into memory.
	maxMergedBytes = 4 << 20
)

// readWorkbook reads each visible sheet that has the table's header.
func (l *loader) readWorkbook(path string) error {
	book, err := excelize.OpenFile(path, excelize.Options{UnzipSizeLimit: maxUnpackedBytes})
	if err != nil {
		return fmt.Errorf("%s: the workbook cannot be read: %w", path, err)
	}
	defer book.Close()
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	var complaints []error
	found := false
	for _, name := range book.GetSheetList() {
		if visible, _ := book.GetSheetVisible(name); !visible {
			l.receipt.Note("sheet %.40q is hidden, and is not read", name)
			continue
		}
		label := fmt.Sprintf("sheet %.40q, ", name)
		var noTable *noTableError
		switch err := l.readSheet(&sheet{book: book, name: name, findsMerged: info.Size() <= maxMergedBytes}, label); {
		case errors.As(err, &noTable):
			complaints = append(complaints, fmt.Errorf("%s: %s%w", path, label, err))
			if noTable.isClose {
				l.receipt.Warn("a sheet is not read: %s%v", label, err)
			} else {
				l.receipt.Note("sheet %.40q has no such table, and is not read", name)
			}
		case err != nil:
			return fmt.Errorf("%s: %s%w", path, label, err)
		default:
			found = true
		}
	}
	if found {
		return nil
	}
	return errors.Join(append(complaints, fmt.Errorf("%s: no sheet has a table of %s", path, l.kind))...)
}

func (l *loader) readSheet(s *sheet, label string) error {
	defer s.close()
	if err := s.open(l.hasCodes); err != nil {
		return err
	}
	var head [][][]string
	for len(head) <= maxPreamble && s.next() {
		head = append(head, [][]string{s.fields})
	}
	if s.err != nil {
		return s.err
	}
	begins, err := l.findStart(head, l.named)
	if err != nil {
		return err
	}
	r := l.begin(begins, label)
	for i := begins.line; i < len(head) && err == nil; i++ {
		err = r.pass(i+1, head[i][0])
	}
	for err == nil && s.next() {
		err = r.pass(s.line, s.fields)
	}
	return errors.Join(err, s.err)
}

// sheet yields rows with the values that the cells hold, not those that they show rounded.
type sheet struct {
	book        *excelize.File
	name        string
	findsMerged bool

	held, shown *excelize.Rows
	merged      map[int][]span // by the first of their lines
	spanning    []span

	line   int
	fields []string
	err    error
}

// span is cells that are merged downward, as those of a mast are beside its sectors.
type span struct {
	place, lastLine int
	value           string
}

func (s *sheet) open(keepZeros bool) (err error) {
	if s.held, err = s.book.Rows(s.name); err != nil {
		return err
	}
	if keepZeros {
		if s.shown, err = s.book.Rows(s.name); err != nil {
			return err
		}
	}
	if !s.findsMerged {
		return nil
	}
	// A sheet that holds a chart has no cells to merge.
	ranges, _ := s.book.GetMergeCells(s.name, true)
	s.merged = map[int][]span{}
	for _, cells := range ranges {
		column, first, errFirst := excelize.CellNameToCoordinates(cells.GetStartAxis())
		_, last, errLast := excelize.CellNameToCoordinates(cells.GetEndAxis())
		if errFirst == nil && errLast == nil && last > first {
			s.merged[first] = append(s.merged[first], span{place: column - 1, lastLine: last})
		}
	}
	return nil
}

func (s *sheet) close() {
	for _, rows := range []*excelize.Rows{s.held, s.shown} {
		if rows != nil {
			_ = rows.Close() // it was only read
		}
	}
}

func (s *sheet) next() bool {
	if s.err != nil || !s.held.Next() {
		s.err = errors.Join(s.err, s.held.Error())
		return false
	}
	s.line++
	if s.fields, s.err = s.held.Columns(excelize.Options{RawCellValue: true}); s.err != nil {
		return false
	}
	if s.shown != nil && s.shown.Next() {
		shown, _ := s.shown.Columns() // the same cells were just read
		for i := range min(len(shown), len(s.fields)) {
			if s.fields[i] != "" && strings.TrimLeft(shown[i], "0") == s.fields[i] {
				s.fields[i] = shown[i]
			}
		}
	}
	s.fillMerged()
	return true
}

func (s *sheet) fillMerged() {
	going := s.spanning[:0]
	for _, cells := range s.spanning {
		for len(s.fields) <= cells.place {
			s.fields = append(s.fields, "")
		}
		if s.fields[cells.place] = cells.value; cells.lastLine > s.line {
			going = append(going, cells)
		}
	}
	for _, cells := range s.merged[s.line] {
		if cells.place < len(s.fields) {
			cells.value = s.fields[cells.place]
			going = append(going, cells)
		}
	}
	s.spanning = going
}
