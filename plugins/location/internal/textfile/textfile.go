// Package textfile opens operators' files however they were saved.
package textfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// PeekSize is how far the reader that Read passes on can look ahead.
const PeekSize = 64 << 10

// Read passes on the file's text in UTF-8, unpacked, with no byte-order mark and with lines that end in LF or
// CRLF. An error begins with the path.
func Read(path string, read func(text *bufio.Reader) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	text, err := decode(file)
	if err == nil {
		err = read(text)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func decode(source io.Reader) (*bufio.Reader, error) {
	text := bufio.NewReaderSize(source, PeekSize)
	wrap := func(r io.Reader) { text = bufio.NewReaderSize(r, PeekSize) }
	begins := func(prefix string) bool {
		head, _ := text.Peek(len(prefix)) // a fault comes back with the next read
		return string(head) == prefix
	}
	if begins("\x1f\x8b") {
		unpacked, err := gzip.NewReader(text)
		if err != nil {
			return nil, err
		}
		wrap(unpacked)
	}
	switch head, _ := text.Peek(2); {
	case begins("PK\x03\x04"), begins("\xd0\xcf\x11\xe0"):
		return nil, errors.New("this is a workbook or a ZIP archive; save or unpack it as text")
	case begins("\xff\xfe\x00\x00"), begins("\x00\x00"):
		return nil, errors.New("this is UTF-32 or not text; save it as UTF-8")
	case begins("\xff\xfe"), len(head) == 2 && head[1] == 0:
		wrap(transform.NewReader(text, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder()))
	case begins("\xfe\xff"), begins("\x00"):
		wrap(transform.NewReader(text, unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder()))
	}
	for begins("\ufeff") {
		_, _, _ = text.ReadRune() // it was just seen
	}
	if head, _ := text.Peek(PeekSize); !bytes.Contains(head, []byte("\n")) && bytes.Contains(head, []byte("\r")) {
		wrap(returnsAsNewlines{text})
	}
	return text, nil
}

type returnsAsNewlines struct{ io.Reader }

func (r returnsAsNewlines) Read(buffer []byte) (int, error) {
	n, err := r.Reader.Read(buffer)
	for i, c := range buffer[:n] {
		if c == '\r' {
			buffer[i] = '\n'
		}
	}
	return n, err
}
