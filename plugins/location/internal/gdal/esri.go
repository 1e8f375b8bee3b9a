package gdal

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"maps"
	"os"
	"regexp"
	"slices"
	"strconv"
)

// headSize is how much of a file is searched for its first geometry.
const headSize = 64 << 10

var esriGeometry = regexp.MustCompile(`(?s)^\W*?\{.*"geometry"\s*:\s*\{[^\[]*"rings"\s*:`)

// isEsriJSON goes by the first geometry. GDAL goes by the order of the keys, which a tool may have changed.
func isEsriJSON(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	head, _ := io.ReadAll(io.LimitReader(file, headSize)) // a folder has none
	return esriGeometry.Match(head)
}

// withEsriFields adds the list of fields, which Esri's feature sets may lack and GDAL insists on.
func withEsriFields(text []byte) []byte {
	var set struct {
		Fields, FieldAliases json.RawMessage
		Features             []struct{ Attributes map[string]json.RawMessage }
	}
	if json.Unmarshal(text, &set) != nil || set.Fields != nil || set.FieldAliases != nil {
		return text
	}
	attributes := map[string]json.RawMessage{}
	for _, feature := range set.Features {
		maps.Copy(attributes, feature.Attributes)
	}
	type field struct {
		Name string `json:"name"`
		Type string `json:"type"`
	}
	fields := []field{}
	for _, name := range slices.Sorted(maps.Keys(attributes)) {
		fields = append(fields, field{name, "esriFieldTypeString"})
	}
	list, _ := json.Marshal(fields) // they are plain text
	return bytes.Replace(text, []byte("{"), slices.Concat([]byte(`{"fields":`), list, []byte(",")), 1)
}

var wkid = regexp.MustCompile(`"wkid"\s*:\s*(\d{4,6})\b`)

// assignEsriCode finds the system that GDAL misses when its code is Esri's own, such as 102100, or is given by each geometry.
func (s *Source) assignEsriCode(ctx context.Context, l *Layer) {
	text, _ := os.ReadFile(l.file) // GDAL has read it
	if match := wkid.FindSubmatch(text); match != nil {
		code, _ := strconv.Atoi(string(match[1]))
		if err := s.Assign(ctx, l, code); err != nil {
			s.warn(err.Error())
		}
	}
}
