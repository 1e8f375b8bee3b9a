package sipmsg

import (
	"bytes"
	"fmt"
	"strconv"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// ParseSaved reads a message as people save or paste it, and gives its wire form: it undoes a byte-order mark,
// UTF-16, leading blank lines and LF line ends, and corrects a stale or missing Content-Length.
func ParseSaved(data []byte) (*Message, error) {
	// Without a mark nothing is decoded, and a UTF-8 mark is only cut: the body may be binary.
	data, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), bytes.TrimPrefix(data, []byte("\xef\xbb\xbf")))
	if err != nil {
		return nil, fmt.Errorf("the text is not valid UTF-16: %w", err)
	}
	data = bytes.TrimLeft(data, " \t\r\n")
	head, body := cutHead(data)
	m, err := Parse(append(withCRLF(head), "\r\n"...))
	if err != nil {
		return nil, err
	}
	stated, _ := strconv.Atoi(m.Get("Content-Length"))
	switch {
	case len(bytes.TrimSpace(body)) == 0:
		body = nil
	case stated == len(body):
	case !bytes.Contains(head, []byte("\r\n")) && bytes.IndexByte(body, 0) < 0:
		body = withCRLF(body)
	}
	if stated > 0 && stated < len(body) && len(bytes.TrimSpace(body[stated:])) == 0 {
		body = body[:stated] // an editor's final line end
	}
	m.Body, m.raw = body, nil
	return Parse(m.Bytes())
}

func withCRLF(text []byte) []byte {
	return bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\n"), []byte("\r\n"))
}
