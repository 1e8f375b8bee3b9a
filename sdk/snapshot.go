package sdk

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"os"
	"path/filepath"
)

// Snapshot is Path for a file that the factory reads. After a crash it gives a copy of the file as it was at
// the last reload, so that a plugin comes back the same even though the operator has since broken the file.
func (c Config) Snapshot(path string) string {
	if path = c.Path(path); c.SnapshotDir == "" || path == "" {
		return path
	}
	digest := sha256.Sum256([]byte(path))
	kept := filepath.Join(c.SnapshotDir, hex.EncodeToString(digest[:8])+"-"+filepath.Base(path))
	if _, err := os.Stat(kept); err == nil {
		return kept
	}
	// The first start reads the operator's own file, so that an error names that one.
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
		if err := copyWhole(path, kept); err != nil && c.Log != nil {
			c.Log.Warn("no copy of a file could be kept for a restart", "cause", err)
		}
	}
	return path
}

func copyWhole(from, to string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	partial, err := os.CreateTemp(filepath.Dir(to), "partial")
	if err != nil {
		return err
	}
	defer os.Remove(partial.Name())
	_, err = io.Copy(partial, source)
	if err = errors.Join(err, partial.Close()); err != nil {
		return err
	}
	return os.Rename(partial.Name(), to)
}
