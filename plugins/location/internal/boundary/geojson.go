package boundary

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/mayday/mayday/plugins/location/internal/receipt"
	"github.com/mayday/mayday/plugins/location/internal/textfile"
)

// errTooManyFaults ends the reading of a file whose receipt is full.
var errTooManyFaults = errors.New("too many faults")

// Load reads GeoJSON files. The error lists the bad features of all of them.
func Load(files []textfile.File) (*Set, error) {
	var (
		all     []*Boundary
		readers []*reader
		errs    []error
	)
	for _, file := range files {
		r := &reader{receipt: receipt.New("boundaries", file.Path), properties: properties{named: file.Columns}}
		err := file.Read(r.readFile)
		if errors.Is(err, errTooManyFaults) {
			err = nil
		}
		all, readers, errs = append(all, r.boundaries...), append(readers, r), append(errs, r.receipt.Err(), err)
	}
	if err := errors.Join(errs...); err != nil {
		return nil, err
	}
	set, now := NewSet(all), time.Now()
	for _, r := range readers {
		r.properties.describe(r.receipt)
		set.summarize(r.receipt, r.boundaries, now)
		set.Receipts = append(set.Receipts, r.receipt)
	}
	if len(files) > 0 {
		for _, field := range slices.Sorted(maps.Keys(files[0].Columns)) {
			name := files[0].Columns[field]
			if name != "" && !slices.ContainsFunc(readers, func(r *reader) bool { return r.properties.has(name) }) {
				set.Receipts[0].Warn("columns.boundaries.%s: no feature has the property %.60q", field, name)
			}
		}
	}
	return set, nil
}

type reader struct {
	receipt    *receipt.Receipt
	properties properties
	data       []byte
	features   int
	boundaries []*Boundary
	crs        string
	// withoutService counts the features that name none, and firstWithout tells where they begin.
	withService, withoutService int
	firstWithout                string

	counted, newlines int
}

// object is a feature or a collection of them. Keys match in any case.
type object struct {
	Type       string
	Properties map[string]text
	Geometry   *geometry
	Features   json.RawMessage
	marks
}

func (r *reader) readFile(file *bufio.Reader) error {
	data, err := io.ReadAll(file)
	if err != nil {
		return err
	}
	data = bytes.ReplaceAll(data, []byte("\x1e"), []byte(" ")) // it begins each record of a sequence (RFC 8142)
	western := true
	if !utf8.Valid(data) {
		var repaired string
		repaired, western = textfile.Repair(string(data))
		if data = []byte(repaired); western {
			r.receipt.Note("the text is not UTF-8, and is read as Windows-1252; if that is wrong, set encoding")
		} else {
			r.receipt.Warn("the text is in a legacy code page, and reading it as Windows-1252 garbles names; %s", textfile.EncodingAdvice)
		}
	}
	if err := r.read(data); err != nil && !western {
		return fmt.Errorf("%w; the text is in a legacy code page: %s", err, textfile.EncodingAdvice)
	} else if err != nil {
		return err
	}
	if r.withService > 0 && r.withoutService > 0 && r.receipt.Incomplete == "" {
		r.receipt.Incomplete = fmt.Sprintf("ServiceURN is missing from %d of %d features, so they take every emergency call; the first is at %s",
			r.withoutService, r.withService+r.withoutService, r.firstWithout)
	}
	return nil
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
			if format := textfile.Identify(data); format != nil {
				return format
			}
			return fmt.Errorf("line %d: not JSON: %w", r.line(int(syntax.Offset)-1), err)
		case err != nil:
			return fmt.Errorf("line %d: the JSON ends too early: the file is cut short", r.line(len(data)))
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
	if format := o.foreignFormat(); format != nil {
		return format
	}
	if outermost {
		r.checkCRS(o.CRS)
	}
	if err == nil && outermost && bytes.HasPrefix(o.Features, []byte("[")) {
		err := r.readList(o.Features, offset+bytes.Index(value, o.Features))
		if r.features == 0 && o.Type == "" && o.GeometryType != nil {
			return textfile.EsriJSON
		}
		r.checkPages(&o, r.features)
		return err
	}
	r.features++
	f := &entry{values: r.properties.pick(o.Properties), geometry: o.Geometry}
	f.where = func() string {
		where := fmt.Sprintf("line %d, feature %d", r.line(offset), r.features)
		if name := f.values[nameField].text; name != "" {
			where += fmt.Sprintf(" (%.60q)", name)
		}
		return where
	}
	if err != nil || !strings.EqualFold(o.Type, "Feature") && o.Geometry == nil {
		err = errors.New("want a GeoJSON Feature with properties and a geometry, or a FeatureCollection")
	} else {
		err = r.take(f)
	}
	if err != nil && !r.receipt.Fail(fmt.Errorf("%s: %w", f.where(), err)) {
		return errTooManyFaults
	}
	return nil
}

func (r *reader) take(f *entry) error {
	b, err := r.boundary(f)
	switch {
	case errors.Is(err, errNoArea), errors.Is(err, ErrOtherService):
		r.receipt.Tally("a feature that routes no emergency call is left out, as "+err.Error(), f.where)
		return nil
	case err != nil:
		return err
	case f.values[serviceField].text != "":
		r.withService++
	default:
		if r.withoutService++; r.withoutService == 1 {
			r.firstWithout = f.where()
		}
	}
	r.boundaries = append(r.boundaries, b)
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
