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

func TestWhatPluginsAreToldOfTheNetwork(t *testing.T) {
	cfg, err := loadNumbers(t, "{}\nnetwork: {contact_uri: 'tel:+431', language: de-AT}\npolicy: {settings: {nena_identifiers: true}}")
	require.NoError(t, err)
	network := cfg.networkForPlugins()
	assert.Equal(t, []any{"tel:+431", "de-AT", true}, []any{network.ContactURI, network.Language, network.NENAIdentifiers})

	_, err = loadNumbers(t, "{}\nnetwork: {contact_uri: '+431', language: German}")
	assert.ErrorContains(t, err, "line 3: network.contact_uri")
	assert.ErrorContains(t, err, "line 3: network.language")
}
