// Package yamlfault turns the YAML reader's errors into ones that give the line, the key and what was wanted.
package yamlfault

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
)

// Explain returns a complaint for each fault in the error that came of decoding the text into the target.
func Explain(err error, text []byte, target any) []string {
	text = asUTF8(text)
	var typeErr *yaml.TypeError
	if errors.As(err, &typeErr) {
		return explainValues(typeErr.Errors, text, target)
	}
	lines := slices.Collect(bytes.Lines(text))
	problem, read := parse(lines)
	if problem == "" { // a value's own UnmarshalYAML has refused it
		return []string{strings.TrimPrefix(err.Error(), "yaml: ")}
	}
	// The reader names the line on which the enclosing block begins, if any. The fault is on the first line that brings it about.
	for read > 1 {
		if earlier, _ := parse(lines[:read-1]); earlier != problem {
			break
		}
		read--
	}
	line := string(lines[read-1])
	return []string{fmt.Sprintf("line %d: %s%s", read, keyOn(line), advise(problem, line))}
}

func asUTF8(text []byte) []byte {
	for mark, order := range map[string]binary.ByteOrder{"\xff\xfe": binary.LittleEndian, "\xfe\xff": binary.BigEndian} {
		if rest, marked := bytes.CutPrefix(text, []byte(mark)); marked {
			units := make([]uint16, len(rest)/2)
			for i := range units {
				units[i] = order.Uint16(rest[2*i:])
			}
			return []byte(string(utf16.Decode(units)))
		}
	}
	return text
}

var linePrefix = regexp.MustCompile(`^yaml: (line \d+: )?`)

// parse returns what is wrong with the lines, if anything, and how many of them the reader needed to tell.
func parse(lines [][]byte) (problem string, read int) {
	source := &lineReader{lines: lines}
	if err := yaml.NewDecoder(source).Decode(&yaml.Node{}); err != nil && !errors.Is(err, io.EOF) {
		problem = linePrefix.ReplaceAllString(err.Error(), "")
	}
	return problem, source.read
}

type lineReader struct {
	lines [][]byte
	read  int
	rest  []byte
}

func (r *lineReader) Read(buffer []byte) (int, error) {
	if len(r.rest) == 0 {
		if r.read == len(r.lines) {
			return 0, io.EOF
		}
		r.rest, r.read = r.lines[r.read], r.read+1
	}
	n := copy(buffer, r.rest)
	r.rest = r.rest[n:]
	return n, nil
}

var leadingKey = regexp.MustCompile(`^[\s\x{feff}-]*"?([\w.-]+)"?:`)

// keyOn returns the key that begins a line, with its colon.
func keyOn(line string) string {
	if m := leadingKey.FindStringSubmatch(line); m != nil {
		return m[1] + ": "
	}
	return ""
}

func advise(problem, line string) string {
	has := func(part string) bool { return strings.Contains(problem, part) }
	indent := line[:len(line)-len(strings.TrimLeft(line, " \t-"))]
	switch {
	case strings.Contains(line, "\x00"):
		return "the file is in another encoding, such as UTF-16 or UTF-32, or is not text; save it as UTF-8"
	case !utf8.ValidString(line):
		return "the line is in another encoding, such as Windows-1252; save the file as UTF-8"
	case has("control characters"):
		at := strings.IndexFunc(line, func(c rune) bool { return unicode.IsControl(c) && !unicode.IsSpace(c) })
		c, _ := utf8.DecodeRuneInString(line[max(at, 0):])
		return fmt.Sprintf("the line has the control character %U; delete it", c)
	case strings.Contains(indent, "\t"), has("tab character"):
		return "found a tab character; indent with spaces"
	case has("mapping values are not allowed"):
		return "a key cannot begin here; line it up with the keys beside it, check that the key above has a space after its colon, or put quotes around a value that holds \": \""
	case has("expected key"), has("expected '-'"), has("expected <document start>"), has("sequence entries are not allowed"):
		return "the line does not fit the block above it; line it up with the entries beside it, and put nothing after a closing quote or bracket"
	case has("expected ':'"):
		return "want a key, a colon, a space and a value"
	case has("end of stream"), has("document indicator"):
		return "a quote opens here and is never closed"
	case has("expected ','"), has("node content"):
		return "want a comma between entries, a closing bracket after them, and quotes around a value that holds a bracket"
	case has("escape character"), has("hexdecimal number"):
		return "a backslash is special between double quotes; use single quotes"
	case has("unknown anchor"), has("cannot start any token"), has("alphabetic or numeric"):
		return "put quotes around a key or a value that begins with *, &, @, % or `"
	}
	return problem
}
