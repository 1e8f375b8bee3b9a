package policy

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/bundle"

	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/policies"
)

const (
	defaultFile = "mayday.rego"
	// maxFolderDepth ends a symbolic link that leads back to its own folder.
	maxFolderDepth = 8
	maxBundleFile  = 64 << 20
)

var errNoRego = errors.New("it holds no .rego file and no data file")

// sources is a policy's Rego and data, before compilation.
type sources struct {
	modules map[string]*ast.Module
	tests   map[string]*ast.Module
	data    ast.Object
	// configured is the part of data that the config sets.
	configured ast.Object
	dataFiles  map[string]bool
	warnings   []string
}

func readSources(cfg *config.Config) (*sources, error) {
	s := &sources{modules: map[string]*ast.Module{}, tests: map[string]*ast.Module{}, dataFiles: map[string]bool{}}
	s.data = ast.NewObject(
		ast.Item(ast.StringTerm("settings"), toTerm(reflect.ValueOf(cfg.Policy.Settings), everything)),
		ast.Item(ast.StringTerm("routing"), toTerm(reflect.ValueOf(cfg.Routing), everything)),
	)
	if custom := cfg.Policy.CustomJSON(); custom != nil {
		value, err := ast.ValueFromReader(bytes.NewReader(custom))
		if err != nil {
			return nil, fmt.Errorf("%s: policy.data: %w", cfg.File, err)
		}
		s.data.Insert(ast.StringTerm("custom"), ast.NewTerm(value))
	}
	s.configured = s.data
	for _, path := range cfg.Policy.Paths {
		if err := s.addPath(path, cfg.Policy.BundleKeyFile); err != nil {
			return nil, err
		}
	}
	// An operator's own package mayday takes the place of the default.
	if !s.hasPackage("data.mayday") {
		if err := s.addEmbedded(defaultFile); err != nil {
			return nil, err
		}
	}
	return s, s.checkHooks()
}

func (s *sources) addPath(path, keyFile string) error {
	if strings.HasSuffix(path, ".tar.gz") || strings.HasSuffix(path, ".tgz") {
		if err := s.addBundle(path, keyFile); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		return nil
	}
	manifest, err := manifestOf(path)
	if err != nil {
		return err
	}
	files, err := Files(path, ".rego")
	if err != nil {
		return err
	}
	hasData, err := s.addData(path)
	if err == nil && len(files) == 0 && !hasData {
		err = fmt.Errorf("%s: %w", path, errNoRego)
	}
	for _, file := range files {
		text, readErr := os.ReadFile(file)
		if readErr == nil {
			readErr = s.add(file, text, manifest, strings.TrimPrefix(file, filepath.Clean(path)))
		}
		err = errors.Join(err, readErr)
	}
	return err
}

// Files lists the files with this extension at or below a path. It follows symbolic links and skips hidden
// entries, which is what a volume mounted by Kubernetes needs: each file links into a hidden folder.
func Files(path, extension string) ([]string, error) {
	return filesBelow(path, func(file string) bool { return strings.EqualFold(filepath.Ext(file), extension) }, 0)
}

func filesBelow(path string, wanted func(file string) bool, depth int) ([]string, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, err
	case !info.IsDir() && wanted(path):
		return []string{path}, nil
	case !info.IsDir():
		return nil, nil
	case depth == maxFolderDepth:
		return nil, fmt.Errorf("%s: folders nest deeper than %d", path, maxFolderDepth)
	}
	entries, err := os.ReadDir(path)
	var files []string
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), ".") {
			found, entryErr := filesBelow(filepath.Join(path, entry.Name()), wanted, depth+1)
			files, err = append(files, found...), errors.Join(err, entryErr)
		}
	}
	return files, err
}

func (s *sources) addBundle(path, keyFile string) error {
	archive, err := os.Open(path)
	if err != nil {
		return err
	}
	defer archive.Close()
	reader := bundle.NewReader(archive).WithSizeLimitBytes(maxBundleFile).WithSkipBundleVerification(keyFile == "")
	if keyFile != "" {
		key, err := readBundleKey(keyFile)
		if err != nil {
			return err
		}
		reader.WithBundleVerificationConfig(bundle.NewVerificationConfig(map[string]*bundle.KeyConfig{"key": key}, "key", "", nil))
	}
	b, err := reader.Read()
	if err != nil {
		return err
	}
	if len(b.Modules) == 0 && len(b.WasmModules)+len(b.PlanModules) > 0 || len(b.Patch.Data) > 0 {
		return errors.New("it is a delta or holds compiled rules; want a whole bundle of Rego")
	}
	data, err := ast.InterfaceToValue(b.Data)
	if err != nil {
		return err
	}
	if object, ok := data.(ast.Object); ok {
		if err := s.mergeData(object); err != nil {
			return err
		}
	}
	for _, module := range b.Modules {
		err = errors.Join(err, s.add(filepath.Join(path, module.Path), module.Raw, &b.Manifest, module.Path))
	}
	return err
}

func (s *sources) addEmbedded(name string) error {
	text, err := policies.ReadFile(name)
	if err != nil {
		return err
	}
	return s.add(name, text, &bundle.Manifest{}, name)
}

// add parses a file in the version of Rego that the manifest gives for its path there.
func (s *sources) add(name string, text []byte, manifest *bundle.Manifest, path string) error {
	version, err := manifest.RegoVersionForFile(path)
	if err != nil {
		return err
	}
	module, err := ast.ParseModuleWithOpts(name, strings.TrimPrefix(string(text), "\ufeff"), ast.ParserOptions{RegoVersion: cmp.Or(version, ast.RegoV1)})
	switch {
	case err != nil:
		return err
	case strings.HasSuffix(name, "_test.rego"):
		s.tests[name] = module
	default:
		s.modules[name] = module
	}
	return nil
}

func (s *sources) hasPackage(path string) bool {
	for _, module := range s.modules {
		if module.Package.Path.String() == path {
			return true
		}
	}
	return false
}

// checkHooks refuses Rego that the default policy would never consult, as after a slip in a name.
func (s *sources) checkHooks() error {
	if s.modules[defaultFile] == nil || len(s.modules) == 1 {
		return nil
	}
	own := ""
	for _, name := range slices.Sorted(maps.Keys(s.modules)) {
		if name != defaultFile {
			own = name
		}
		for _, rule := range s.modules[name].Rules {
			if path := rule.Head.Ref().String(); s.modules[name].Package.Path.String() == "data.operator" && (path == "overrides" || path == "diversions") {
				return nil
			}
		}
	}
	return fmt.Errorf("%s: nothing uses these rules: define overrides or diversions in package operator", own)
}

// revision identifies the rules and their data, wherever the files lie.
func (s *sources) revision() string {
	texts := []string{s.data.String()}
	for _, module := range s.modules {
		texts = append(texts, module.String())
	}
	slices.Sort(texts)
	digest := sha256.Sum256([]byte(strings.Join(texts, "\x00")))
	return hex.EncodeToString(digest[:6])
}
