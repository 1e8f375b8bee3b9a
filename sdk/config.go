package sdk

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"path/filepath"

	"go.yaml.in/yaml/v3"

	"github.com/mayday/mayday/sdk/internal/yamlfault"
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
	// StateDir is the plugin's own folder for what must outlast a restart. The plugin creates it. During a reload
	// the old plugin and the new one both run. It is "" in a dry run, which must leave no trace.
	StateDir string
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

// Decode reads the settings over the defaults that a struct with yaml tags holds.
// An unknown key or a value of the wrong kind is an error that gives the file, the line and the key.
func (c Config) Decode(settings any) error {
	decoder := yaml.NewDecoder(bytes.NewReader(c.Settings))
	decoder.KnownFields(true)
	err := decoder.Decode(settings)
	if err == nil || errors.Is(err, io.EOF) {
		return nil
	}
	var errs []error
	for _, complaint := range yamlfault.Explain(err, c.Settings, settings) {
		errs = append(errs, fmt.Errorf("%s: %s", c.File, complaint))
	}
	return errors.Join(errs...)
}
