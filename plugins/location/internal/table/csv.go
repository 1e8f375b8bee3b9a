// Package table reads the operator's tables of cells and of lines.
package table

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/mayday/mayday/plugins/location/internal/textfile"
)

// maxPreamble is how many lines of titles and notes may stand above a table.
const maxPreamble = 50

// format describes a kind of table.
type format struct {
	// columns has the names of each column, the usual one first, as headerKey writes them.
	columns  [][]string
	required []int
	// headerless, if set, returns the fields' places for a row that can begin a table without a header.
	headerless func(fields []string) []int
}

// read passes on each row that is not blank.
func (f *format) read(path string, take func(*row) error) error {
	return textfile.Read(path, func(text *bufio.Reader) error {
		r := &row{format: f}
		start, err := f.findStart(text)
		if err != nil {
			return err
		}
		r.places = start.places
		reader := newReader(text, start.separator)
		for {
			var syntax *csv.ParseError
			switch r.fields, err = reader.Read(); {
			case errors.Is(err, io.EOF):
				return nil
			case errors.As(err, &syntax):
				return fmt.Errorf("line %d: %w", start.line+syntax.StartLine, syntax.Err)
			case err != nil:
				return err
			case isBlank(r.fields):
				continue
			}
			r.err = nil
			if err = r.checkWidth(&start); err == nil {
				err = take(r)
			}
			// Files that were joined repeat their header.
			if err != nil && !slices.Equal(f.readHeader(r.fields), r.places) {
				line, _ := reader.FieldPos(0)
				return fmt.Errorf("line %d: %w", start.line+line, err)
			}
		}
	})
}

func newReader(text io.Reader, separator rune) *csv.Reader {
	reader := csv.NewReader(text)
	reader.Comma, reader.Comment, reader.FieldsPerRecord, reader.ReuseRecord = separator, '#', -1, true
	reader.TrimLeadingSpace = separator != '\t'
	return reader
}

func isBlank(fields []string) bool {
	return !slices.ContainsFunc(fields, func(field string) bool { return field != "\x1a" && strings.TrimSpace(field) != "" })
}

// start is where and how a table's rows begin.
type start struct {
	line      int // the count of lines before them
	separator rune
	places    []int // of each column among the fields, or -1
	width     int   // the count of fields in the header or the first row
}

// findStart moves the reader to the first row.
func (f *format) findStart(text *bufio.Reader) (start, error) {
	head, err := text.Peek(textfile.PeekSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return start{}, err
	}
	complaint := fmt.Errorf("line 1: found no header row with the columns %s", f.names(f.required))
	number, offset, fewest := 0, 0, len(f.required)
	for line := range bytes.Lines(head) {
		for _, separator := range ",;\t|" {
			reader := newReader(bytes.NewReader(bytes.TrimLeft(line, "#")), separator)
			fields, _ := reader.Read() // a line that is not CSV is a title
			places := f.readHeader(fields)
			missing := slices.DeleteFunc(slices.Clone(f.required), func(column int) bool { return places[column] >= 0 })
			if len(missing) == 0 {
				_, err := text.Discard(offset + len(line))
				return start{number + 1, separator, places, len(fields)}, err
			}
			if len(missing) < fewest {
				fewest, complaint = len(missing), fmt.Errorf("line %d: the header row lacks %s", number+1, f.names(missing))
			}
			// Under a header that lacks a column, the order of the fields is anyone's guess.
			if f.headerless == nil || fewest < len(f.required)-1 || line[0] == '#' {
				continue
			}
			if places = f.headerless(fields); places != nil {
				_, err := text.Discard(offset)
				return start{number, separator, places, len(fields)}, err
			}
		}
		if number, offset = number+1, offset+len(line); number > maxPreamble {
			break
		}
	}
	return start{}, complaint
}

func (f *format) names(columns []int) string {
	names := make([]string, len(columns))
	for i, column := range columns {
		names[i] = f.columns[column][0]
	}
	return strings.Join(names, ", ")
}

func (f *format) readHeader(fields []string) []int {
	keys := make([]string, len(fields))
	for i, field := range fields {
		keys[i] = headerKey(field)
	}
	places := make([]int, len(f.columns))
	for column, names := range f.columns {
		for _, name := range names {
			if places[column] = slices.Index(keys, name); places[column] >= 0 {
				break
			}
		}
	}
	return places
}

// headerKey keeps the letters and digits of a heading, in lower case.
func headerKey(heading string) string {
	return strings.Map(func(c rune) rune {
		if unicode.IsLetter(c) || unicode.IsDigit(c) {
			return unicode.ToLower(c)
		}
		return -1
	}, heading)
}
