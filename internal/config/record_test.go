package config

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestRecordSection(t *testing.T) {
	config, err := loadSection(t, `record: {file: log/d.jsonl, redact: [positions, identities]}`)
	require.NoError(t, err)
	assert.Equal(t, filepath.Join(filepath.Dir(config.File), "log", "d.jsonl"), config.Record.File)

	refusesSections(t, map[string]string{
		`record: {redact: [positions, names]}`: `record.redact.1: "names" is not one of`,
		`record: {max_files: 1}`:               "record.max_files:",
		`record: {max_size_mb: -5}`:            "record.max_size_mb:",
	})
}
