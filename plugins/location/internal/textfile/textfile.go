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

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// PeekSize is how far the reader that Read passes on can look ahead.
const PeekSize = 64 << 10

// File is one of the operator's files, with what the config says of it.
type File struct {
	Path string
	// Encoding names the code page of a file that is not Unicode. Without it, [Repair] takes Windows-1252.
	Encoding string
	// Columns gives the file's own heading for some of our columns or properties. An empty one leaves it unread.
	Columns map[string]string
}

// Read passes on the file's text, unpacked, with no byte-order mark and with lines that end in LF or CRLF. It is
// UTF-8 unless the file has a code page that Encoding does not name. An error begins with the path.
func (f File) Read(read func(text *bufio.Reader) error) error {
	if f.Encoding == "" {
		return f.read(read)
	}
	page, err := CodePage(f.Encoding)
	if err != nil {
		return err
	}
	isUnicode := f.read(func(text *bufio.Reader) error {
		_, err := io.Copy(io.Discard, transform.NewReader(text, encoding.UTF8Validator))
		return err
	}) == nil
	return f.read(func(text *bufio.Reader) error {
		if !isUnicode {
			text = bufio.NewReaderSize(page.NewDecoder().Reader(text), PeekSize)
		}
		return read(text)
	})
}

func (f File) read(read func(text *bufio.Reader) error) error {
	file, err := os.Open(f.Path)
	if err != nil {
		return err
	}
	defer file.Close()
	var text *bufio.Reader
	if err = identifyWhole(file); err == nil {
		text, err = decode(file)
	}
	if err == nil {
		err = read(text)
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = fmt.Errorf("%w: the file is cut short", err)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", f.Path, err)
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
	head, _ := text.Peek(sniffSize)
	if format := identifyBinary(head); format != nil {
		return nil, format
	}
	switch {
	case begins("\xff\xfe\x00\x00"), begins("\x00\x00"):
		return nil, errors.New("this is UTF-32 or not text; save it as UTF-8")
	case begins("\xff\xfe"), len(head) >= 2 && head[1] == 0:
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
