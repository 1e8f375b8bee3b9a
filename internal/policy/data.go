package policy

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/bundle"
	"github.com/open-policy-agent/opa/v1/util"

	"github.com/mayday/mayday/policies"
)

// dataNames are the files that OPA takes for data in a bundle.
var dataNames = []string{"data.json", "data.yaml", "data.yml"}

// addData reads the data files at or below a path, and tells whether there were any. Each lies under the names of
// the folders between the two.
func (s *sources) addData(path string) (found bool, err error) {
	files, err := filesBelow(path, func(file string) bool { return slices.Contains(dataNames, filepath.Base(file)) }, 0)
	for _, file := range files {
		if s.dataFiles[file] {
			continue
		}
		s.dataFiles[file] = true
		folders := strings.FieldsFunc(strings.TrimPrefix(filepath.Dir(file)+"/", filepath.Clean(path)), func(c rune) bool { return c == '/' })
		if file == path {
			folders = nil
		}
		if fault := s.addDataFile(file, folders); fault != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", file, fault))
		}
	}
	return len(files) > 0, err
}

func (s *sources) addDataFile(file string, folders []string) error {
	text, err := os.ReadFile(file)
	if err != nil {
		return err
	}
	value, err := parseData(text)
	if err != nil {
		return err
	}
	for _, folder := range slices.Backward(folders) {
		value = ast.NewObject(ast.Item(ast.StringTerm(folder), ast.NewTerm(value)))
	}
	object, isObject := value.(ast.Object)
	if !isObject {
		return fmt.Errorf("want an object, got %s", ast.ValueName(value))
	}
	// A folder may hold stand-ins for the config's values, without which `opa test` cannot run.
	for _, key := range object.Intersect(s.configured) {
		if !key[1].Equal(key[2]) && !key[1].Equal(shippedData().Get(key[0])) {
			s.warnings = append(s.warnings, fmt.Sprintf("%s: %s is not read, since the config sets it", file, key[0]))
		}
	}
	return s.mergeData(object.Diff(s.configured))
}

func (s *sources) mergeData(object ast.Object) error {
	merged, ok := s.data.Merge(object)
	if !ok {
		return errors.New("its data sets a value that the config, a bundle or a data file has set")
	}
	s.data = merged
	return nil
}

// parseData reads JSON or YAML.
func parseData(text []byte) (ast.Value, error) {
	var document any
	if err := util.Unmarshal(bytes.TrimPrefix(text, []byte("\ufeff")), &document); err != nil {
		return nil, err
	}
	return ast.InterfaceToValue(document)
}

func shippedData() *ast.Term {
	text, _ := policies.ReadFile("data.json") // it is embedded, and a test reads it
	value, _ := parseData(text)
	return ast.NewTerm(value)
}

// manifestOf reads the manifest of a folder that is laid out as a bundle. Any other gets an empty one.
func manifestOf(path string) (*bundle.Manifest, error) {
	manifest, file := &bundle.Manifest{}, filepath.Join(path, bundle.ManifestExt)
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return manifest, err
	}
	text, err := os.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) {
		return manifest, nil
	}
	if err == nil {
		err = util.UnmarshalJSON(text, manifest)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	return manifest, nil
}

// warnOfMissingData names each rule that reads under a name which no package and no data has. Such a rule never holds.
func (s *sources) warnOfMissingData(compiler *ast.Compiler) {
	for _, file := range slices.Sorted(maps.Keys(compiler.Modules)) {
		told := map[ast.String]bool{"operator": true, "custom": true} // these two may well be absent
		ast.WalkTerms(compiler.Modules[file], func(term *ast.Term) bool {
			ref, _ := term.Value.(ast.Ref)
			if len(ref) < 2 || !ref.HasPrefix(ast.DefaultRootRef) || term.Location == nil {
				return false
			}
			if name, ok := ref[1].Value.(ast.String); ok && !told[name] && s.data.Get(ref[1]) == nil && len(rulesAt(compiler, ref[:2])) == 0 {
				told[name] = true
				s.warnings = append(s.warnings, fmt.Sprintf("%s:%d: nothing defines %s; in a folder, only files named %s are data",
					file, term.Location.Row, ref[:2], strings.Join(dataNames, ", ")))
			}
			return false
		})
	}
}
