package layer

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/boundary"
	"github.com/mayday/mayday/plugins/location/internal/textfile"
)

// output replaces a file in one step, so that a reload never reads half of it.
type output struct {
	name, target string
	mode         fs.FileMode
	draft        *os.File
}

func newOutput(name string, inputs ...string) (o *output, err error) {
	o = &output{name: name, target: name, mode: 0o644}
	if existing, err := os.Stat(name); err == nil {
		if !existing.Mode().IsRegular() {
			return nil, fmt.Errorf("--output: %s is not a file", name)
		}
		for _, input := range inputs {
			if info, err := os.Stat(input); err == nil && os.SameFile(info, existing) {
				return nil, fmt.Errorf("--output: %s is a file to be read; give another name, so that it is not lost", name)
			}
		}
		if o.target, err = filepath.EvalSymlinks(name); err != nil {
			return nil, err
		}
		o.mode = existing.Mode().Perm()
	}
	switch strings.ToLower(filepath.Ext(name)) {
	case ".shp", ".dbf", ".shx", ".prj", ".gpkg", ".kml", ".kmz", ".zip", ".gz", ".csv", ".yaml":
		return nil, fmt.Errorf("--output: the result is GeoJSON, so %s is no name for it; try psaps.geojson", name)
	}
	if o.draft, err = os.CreateTemp(filepath.Dir(o.target), ".import-*.geojson"); err != nil {
		return nil, fmt.Errorf("--output: cannot write in the folder of %s: %w", name, errors.Unwrap(err))
	}
	return o, nil
}

func (o *output) discard() {
	o.draft.Close()
	os.Remove(o.draft.Name())
}

// write puts the file in place only if it loads.
func (o *output) write(areas []area, firstPageOnly bool) (*boundary.Set, error) {
	if err := errors.Join(encode(o.draft, areas, firstPageOnly), o.draft.Chmod(o.mode), o.draft.Sync(), o.draft.Close()); err != nil {
		return nil, fmt.Errorf("%s: %w", o.name, err)
	}
	set, err := boundary.Load([]textfile.File{{Path: o.draft.Name()}})
	if err != nil {
		return nil, fmt.Errorf("the result would not load: %s", strings.ReplaceAll(err.Error(), o.draft.Name(), o.name))
	}
	set.Receipts[0].File = o.name
	return set, os.Rename(o.draft.Name(), o.target)
}

// encode gives each feature a line, so that two versions of the file can be compared.
func encode(file *os.File, areas []area, firstPageOnly bool) error {
	type geometry struct {
		Type        string           `json:"type"`
		Coordinates [][][][2]float64 `json:"coordinates"`
	}
	type feature struct {
		Type       string     `json:"type"`
		Properties properties `json:"properties"`
		Geometry   geometry   `json:"geometry"`
	}
	text := bufio.NewWriter(file)
	fmt.Fprint(text, `{"type":"FeatureCollection",`)
	if firstPageOnly { // the mark stays, for validate to see
		fmt.Fprint(text, `"exceededTransferLimit":true,`)
	}
	separator := `"features":[`
	for _, a := range areas {
		line, err := json.Marshal(feature{"Feature", a.properties, geometry{"MultiPolygon", a.polygons}})
		if err != nil {
			return err
		}
		fmt.Fprintf(text, "%s\n%s", separator, line)
		separator = ","
	}
	fmt.Fprintln(text, "\n]}")
	return text.Flush()
}
