package boundary

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/mayday/mayday/plugins/location/internal/textfile"
)

// Load reads GeoJSON files. It logs a warning for each file that has features which route no call.
func Load(paths []string, log *slog.Logger) (*Set, error) {
	var all []*Boundary
	for _, path := range paths {
		var r reader
		err := textfile.Read(path, func(text *bufio.Reader) error {
			data, err := io.ReadAll(text)
			if err != nil {
				return err
			}
			if !utf8.Valid(data) {
				log.Warn("the file is not UTF-8; read it as Windows-1252, which may garble names", "file", path)
				data, _ = charmap.Windows1252.NewDecoder().Bytes(data) // it has a character for every byte
			}
			return r.read(data)
		})
		if err != nil {
			return nil, err
		}
		if len(r.skipped) > 0 {
			log.Warn("left out features that route no emergency call", "file", path, "count", len(r.skipped), "first", r.skipped[0])
		}
		all = append(all, r.boundaries...)
	}
	return NewSet(all), nil
}

type reader struct {
	data       []byte
	features   int
	boundaries []*Boundary
	skipped    []string

	counted, newlines int
}

// object is a feature or a collection of them. Keys match in any case.
type object struct {
	Type       string
	Properties properties
	Geometry   *geometry
	Features   json.RawMessage
}

// read takes a FeatureCollection, a Feature, a list of features, or several of these in a row.
func (r *reader) read(data []byte) error {
	r.data = data
	if len(bytes.TrimSpace(data)) == 0 {
		return errors.New("the file is empty")
	}
	for decoder := json.NewDecoder(bytes.NewReader(data)); ; {
		var value json.RawMessage
		var syntax *json.SyntaxError
		switch err := decoder.Decode(&value); {
		case errors.Is(err, io.EOF):
			return nil
		case errors.As(err, &syntax):
			return fmt.Errorf("line %d: not JSON: %w", r.line(int(syntax.Offset)-1), err)
		case err != nil:
			return fmt.Errorf("line %d: the JSON ends too early", r.line(len(data)))
		}
		if err := r.readValue(value, int(decoder.InputOffset())-len(value), true); err != nil {
			return err
		}
	}
}

// line takes offsets in rising order, so that the file is counted through once.
func (r *reader) line(offset int) int {
	offset = min(max(offset, r.counted), len(r.data))
	r.newlines += bytes.Count(r.data[r.counted:offset], []byte("\n"))
	r.counted = offset
	return r.newlines + 1
}

func (r *reader) readValue(value json.RawMessage, offset int, outermost bool) error {
	if value[0] == '[' && outermost {
		return r.readList(value, offset)
	}
	var o object
	err := json.Unmarshal(value, &o)
	if err == nil && outermost && bytes.HasPrefix(o.Features, []byte("[")) {
		return r.readList(o.Features, offset+bytes.Index(value, o.Features))
	}
	r.features++
	where := fmt.Sprintf("line %d, feature %d", r.line(offset), r.features)
	if o.Properties.DsplayName != "" {
		where += fmt.Sprintf(" (%.60q)", o.Properties.DsplayName)
	}
	if err != nil || o.Type != "Feature" && o.Geometry == nil {
		return fmt.Errorf("%s: want a GeoJSON Feature with properties and a geometry, or a FeatureCollection", where)
	}
	b, err := o.boundary()
	switch {
	case errors.Is(err, errNoArea), errors.Is(err, errOtherService):
		r.skipped = append(r.skipped, where+": "+err.Error())
	case err != nil:
		return fmt.Errorf("%s: %w", where, err)
	default:
		r.boundaries = append(r.boundaries, b)
	}
	return nil
}

func (r *reader) readList(list json.RawMessage, offset int) error {
	decoder := json.NewDecoder(bytes.NewReader(list))
	_, err := decoder.Token()
	for err == nil && decoder.More() {
		var value json.RawMessage
		if err = decoder.Decode(&value); err == nil {
			err = r.readValue(value, offset+int(decoder.InputOffset())-len(value), false)
		}
	}
	return err
}
