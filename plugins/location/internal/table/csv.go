package table

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/textfile"
)

var separators = []rune{',', ';', '\t', '|'}

func (l *loader) readCSV(text *bufio.Reader) error {
	s, err := l.skipToRows(text)
	if err != nil {
		return err
	}
	r := l.begin(s, "")
	r.separator = separators[s.reading]
	reader := newReader(text, r.separator) // it reads from text itself, with no buffer of its own
	for skipped, ragged := s.line, false; ; {
		skipped += r.skipComments(text)
		var syntax *csv.ParseError
		fields, err := reader.Read()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case errors.As(err, &syntax):
			r.line = skipped + syntax.StartLine
			err = r.reject(syntax.Err)
		case err == nil:
			line, _ := reader.FieldPos(0)
			isShort := len(fields) < s.width && !isBlank(fields) && !strings.HasPrefix(fields[0], "```")
			if isShort && !ragged && !endedLine(text) {
				l.receipt.Incomplete = fmt.Sprintf("it seems cut short: line %d stops after %d of %d fields, with no line end", skipped+line, len(fields), s.width)
			}
			ragged = ragged || isShort
			err = r.pass(skipped+line, fields)
		}
		if err != nil {
			return err
		}
	}
}

// skipToRows moves the reader past the header.
func (l *loader) skipToRows(text *bufio.Reader) (start, error) {
	head, err := text.Peek(textfile.PeekSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return start{}, err
	}
	var lines [][][]string
	ends := []int{0}
	for rest := head; len(rest) > 0 && len(lines) <= maxPreamble; {
		record := firstRecord(rest)
		readings := make([][]string, len(separators))
		for i, separator := range separators {
			// What is not CSV is a title. A header may be written as a comment.
			if readings[i], _ = newReader(bytes.NewReader(bytes.TrimLeft(record, "#")), separator).Read(); record[0] == '#' && len(readings[i]) > 0 {
				readings[i][0] = "#" + readings[i][0]
			}
		}
		rest = rest[len(record):]
		lines, ends = append(lines, readings), append(ends, len(head)-len(rest))
	}
	s, err := l.findStart(lines, l.named)
	if err != nil {
		if format := textfile.Identify(head); format != nil {
			err = format
		}
		return s, err
	}
	end := ends[s.line]
	s.line = bytes.Count(head[:end], []byte("\n"))
	_, err = text.Discard(end)
	return s, err
}

// wrappedRecord is a record whose quoted fields may hold a line break, as a heading that was wrapped in its cell does.
var wrappedRecord = regexp.MustCompile(`^(("[^"\n]*(\n[^"\n]*)?"|[^"\n,;\t|]*)[,;\t|])+("[^"\n]*(\n[^"\n]*)?"|[^"\n,;\t|]*)\r?\n`)

func firstRecord(text []byte) []byte {
	line := text
	if end := bytes.IndexByte(text, '\n'); end >= 0 {
		line = text[:end+1]
	}
	if bytes.Count(line, []byte(`"`))%2 == 1 {
		if record := wrappedRecord.Find(text); record != nil {
			return record
		}
	}
	return line
}

func newReader(text io.Reader, separator rune) *csv.Reader {
	reader := csv.NewReader(text)
	reader.Comma, reader.FieldsPerRecord, reader.ReuseRecord = separator, -1, true
	reader.TrimLeadingSpace = separator != '\t'
	return reader
}

// skipComments passes over empty lines and those that begin with #, and counts them.
func (r *row) skipComments(text *bufio.Reader) (lines int) {
	for ; ; lines++ {
		head, _ := text.Peek(2) // a fault comes back with the next read
		if len(head) == 0 || head[0] != '#' && head[0] != '\n' && string(head) != "\r\n" {
			return lines
		}
		line, _ := text.ReadString('\n')
		first, _, _ := strings.Cut(line, string(r.separator))
		if line[0] == '#' && isSheetError(first) {
			r.receipt.Tally("a row that begins with # is a comment, and is left out", func() string { return fmt.Sprintf("%.40q", first) })
		} else if line[0] == '#' && !r.commented {
			r.commented = true
			r.receipt.Note("lines that begin with # are not read, such as %.40q", strings.TrimSpace(line))
		}
	}
}

// isSheetError tells #N/A, #REF! and their like, which nobody means as a comment.
func isSheetError(field string) bool {
	return textfile.IsAbsent(field) || strings.HasSuffix(field, "!") || strings.HasSuffix(field, "?")
}

// endedLine tells whether the last record had a line end.
func endedLine(text *bufio.Reader) bool {
	if text.UnreadByte() != nil {
		return true
	}
	last, _ := text.ReadByte() // it was just put back
	return last == '\n'
}
