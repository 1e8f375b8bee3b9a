package config

import (
	"fmt"
	"strings"
)

// The values in Record.Redact.
const (
	RedactPositions  = "positions"
	RedactIdentities = "identities"
)

const (
	maxMegabytes   = 1 << 20
	maxRecordFiles = 1000
)

// Record says where decisions and the outcomes of calls are written down, and what is left out.
type Record struct {
	File      string `yaml:"file"`
	CallsFile string `yaml:"calls_file"`
	MaxSizeMB int    `yaml:"max_size_mb"`
	// MaxFiles counts the current file too.
	MaxFiles int      `yaml:"max_files"`
	Redact   []string `yaml:"redact"`
}

func (r *Record) check(c *checker) {
	if r.File != "" {
		c.path(&r.File)
	}
	if c.path(&r.CallsFile); r.CallsFile != "" && r.CallsFile == r.File && !strings.HasPrefix(r.File, "/dev/") {
		c.fail("record.calls_file", "it is record.file too, and each is rotated by itself")
	}
	if r.MaxSizeMB < 0 || r.MaxSizeMB > maxMegabytes {
		c.fail("record.max_size_mb", "must be between 1 and %d", maxMegabytes)
	}
	if r.MaxFiles < 0 || r.MaxFiles == 1 || r.MaxFiles > maxRecordFiles {
		c.fail("record.max_files", "must be between 2 and %d", maxRecordFiles)
	}
	for i, what := range r.Redact {
		if what != RedactPositions && what != RedactIdentities {
			c.fail(fmt.Sprintf("record.redact.%d", i), "%q is not one of positions and identities", what)
		}
	}
}
