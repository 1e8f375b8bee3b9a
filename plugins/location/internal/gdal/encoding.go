package gdal

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// asUTF8 takes other text as Windows-1252, as in a shapefile that does not name its encoding.
func asUTF8(text []byte) []byte {
	if !utf8.Valid(text) {
		text, _ = charmap.Windows1252.NewDecoder().Bytes(text) // it has a character for every byte
	}
	return text
}

var otherEncoding = regexp.MustCompile(`(?i)^\s*<\?xml[^>]*encoding=.(iso|windows|cp|utf-16)`)

// recode returns a copy of a text file that GDAL would refuse for how it was saved: JSON with a byte-order mark or in
// UTF-16, KML in Windows-1252 that does not say so, and Esri JSON without its fields. It returns any other file as it is.
func (s *Source) recode(path string, number int) (string, error) {
	if !slices.Contains([]string{".json", ".geojson", ".kml"}, extension(path)) && !isEsriJSON(path) {
		return path, nil
	}
	saved, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	text := saved
	switch utf16 := bytes.HasPrefix(text, []byte("\xff\xfe")) || bytes.HasPrefix(text, []byte("\xfe\xff")); {
	case extension(path) != ".kml":
		if utf16 {
			text, _ = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Bytes(text) // it replaces what it cannot read
		}
		if text = bytes.TrimPrefix(text, []byte("\ufeff")); esriGeometry.Match(text[:min(len(text), headSize)]) {
			text = withEsriFields(asUTF8(text))
		}
	case !utf16 && !otherEncoding.Match(text):
		text = asUTF8(text)
	}
	if bytes.Equal(text, saved) {
		return path, nil
	}
	copied := filepath.Join(s.scratch, "recoded", strconv.Itoa(number), filepath.Base(path))
	return copied, unpack(bytes.NewReader(text), copied)
}
