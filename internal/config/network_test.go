package config

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk/sos"
)

func loadNumbers(t *testing.T, numbers string) (*Config, error) {
	file := filepath.Join(t.TempDir(), "mayday.yaml")
	require.NoError(t, os.WriteFile(file, []byte("routing: {default_psap: \"sip:default@127.0.0.1\"}\nnumbers: "+numbers), 0o600))
	return Load(file)
}

func TestDiallingPrefixes(t *testing.T) {
	cfg, err := loadNumbers(t, `{prefixes: [9, 00, "9-1", +43], local: {112: sos, 933: sos.test}}`)
	require.NoError(t, err)
	assert.Equal(t, []string{"9", "00", "91", "+43"}, cfg.Numbers.Prefixes)
	assert.Equal(t, &sos.Match{Service: "test.sos", Test: true, Number: "933"}, cfg.Numbers.Match("tel:00933"))

	for _, prefix := range []string{"outside", `""`, `"+"`} {
		_, err = loadNumbers(t, "{prefixes: [9, "+prefix+"]}")
		assert.ErrorContains(t, err, "line 2: numbers.prefixes.1")
	}
}
