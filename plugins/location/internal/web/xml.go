package web

import (
	"bytes"
	"encoding/xml"
	"io"
	"strings"

	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Decode reads a server's XML in whatever encoding it marks or declares.
func Decode(document []byte, into any) error {
	decoder := xml.NewDecoder(transform.NewReader(bytes.NewReader(document), unicode.BOMOverride(transform.Nop)))
	decoder.Strict = false
	decoder.CharsetReader = func(label string, input io.Reader) (io.Reader, error) {
		if strings.HasPrefix(strings.ToLower(label), "utf") {
			return input, nil
		}
		encoding, err := htmlindex.Get(label)
		if err != nil {
			return nil, err
		}
		return encoding.NewDecoder().Reader(input), nil
	}
	return decoder.Decode(into)
}

// Escape makes text fit to stand in XML.
func Escape(text string) string {
	var out strings.Builder
	_ = xml.EscapeText(&out, []byte(text)) // a builder takes every write
	return out.String()
}

// Code returns the name of a protocol's error if it is one of letters only, and so can be logged.
func Code(name string) string {
	if len(name) > 40 || name == "" || strings.ContainsFunc(name, func(c rune) bool { return c|0x20 < 'a' || c|0x20 > 'z' }) {
		return "an unknown error"
	}
	return name
}
