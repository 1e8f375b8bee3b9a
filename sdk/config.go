package sdk

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"path/filepath"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/mayday/mayday/sdk/sos"
)

// Config is what the host tells a plugin when it starts.
type Config struct {
	// File is the operator's config file, or "" on the built-in defaults.
	File string
	// Settings is the plugin's own section, as YAML or JSON with each key on the line that it has in File.
	Settings []byte
	Network  Network
	// Log writes to the host's log. Give it no identity or position.
	Log *slog.Logger
	// SnapshotDir is where Snapshot keeps its copies, or "" for none.
	SnapshotDir string
}

// Network describes the operator's network.
type Network struct {
	// Name is its domain name, and its inter-operator identifier.
	Name string
	// PathURI is what the P-CSCF puts in Path when a handset registers.
	PathURI string
	Numbers sos.Numbers
	// ContactURI is where a PSAP reaches the operator's staff, and Language is what they speak. Either may be empty.
	ContactURI, Language string
	// NENAIdentifiers is policy's setting of that name, for a plugin that needs them before policy has decided.
	NENAIdentifiers bool
}

// Path resolves a path from the settings, which is relative to the config file.
func (c Config) Path(path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(filepath.Dir(c.File), path)
}

var (
	unknownKey = regexp.MustCompile(`field (.*) not found in type .*`)
	wrongType  = regexp.MustCompile(`cannot unmarshal !!(\w+)( .*)? into (.*)`)
	yamlKinds  = map[string]string{"seq": "a list", "map": "keys and values"}
)

// Decode reads the settings over the defaults that a struct with yaml tags holds.
// An unknown key or a value of the wrong kind is an error that gives the file and the line.
func (c Config) Decode(settings any) error {
	decoder := yaml.NewDecoder(bytes.NewReader(c.Settings))
	decoder.KnownFields(true)
	err := decoder.Decode(settings)
	if err == nil || errors.Is(err, io.EOF) {
		return nil
	}
	complaints := []string{strings.TrimPrefix(err.Error(), "yaml: ")}
	if typeErr := (*yaml.TypeError)(nil); errors.As(err, &typeErr) {
		complaints = typeErr.Errors
	}
	var errs []error
	for _, complaint := range complaints {
		complaint = unknownKey.ReplaceAllString(complaint, `unknown key "$1"`)
		if m := wrongType.FindStringSubmatch(complaint); m != nil {
			got := yamlKinds[m[1]] + strings.TrimSpace(m[2])
			complaint = strings.Replace(complaint, m[0], "want "+describeType(m[3])+", got "+got, 1)
		}
		errs = append(errs, fmt.Errorf("%s: %s", c.File, complaint))
	}
	return errors.Join(errs...)
}

func describeType(goType string) string {
	switch {
	case goType == "time.Duration":
		return "a duration such as 500ms"
	case goType == "bool":
		return "true or false"
	case goType == "string":
		return "text"
	case strings.HasPrefix(goType, "int"), strings.HasPrefix(goType, "uint"), strings.HasPrefix(goType, "float"):
		return "a number"
	case strings.HasPrefix(goType, "[]"):
		return "a list"
	}
	return "another kind of value"
}
