package policy

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/bundle"
	"github.com/open-policy-agent/opa/v1/tester"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk"
)

func TestTheShippedDataIsTheDefaults(t *testing.T) {
	s, err := readSources(configWith(t))
	require.NoError(t, err)
	if *update {
		document, err := ast.JSON(s.data)
		require.NoError(t, err)
		text, err := json.MarshalIndent(document, "", "  ")
		require.NoError(t, err)
		require.NoError(t, os.WriteFile("../../policies/data.json", append(text, '\n'), 0o644))
		return
	}
	assert.Equal(t, s.data.String(), shippedData().String(), "run go test ./internal/policy -run Shipped -update")
}

// This is what `opa test policies/` runs.
func TestOPAsOwnRunnerPassesTheFolder(t *testing.T) {
	results, err := tester.Run(t.Context(), "../../policies")
	require.NoError(t, err)
	assert.Greater(t, len(results), 40)
	for _, result := range results {
		assert.True(t, result.Pass(), result.String())
	}
}

func folderOf(t *testing.T, files map[string]string) string {
	dir := t.TempDir()
	for name, text := range files {
		write(t, filepath.Join(dir, name), text)
	}
	return dir
}

func assertDiverts(t *testing.T, paths ...string) *Policy {
	t.Helper()
	p, err := Load(t.Context(), configWith(t, paths...))
	require.NoError(t, err)
	decision, err := p.Decide(call(t), time.Minute)
	require.NoError(t, err)
	assert.Equal(t, []sdk.Target{{URI: "sip:night@psap.example"}}, decision.Targets)
	return p
}

func TestDataFilesOfAFolder(t *testing.T) {
	for name, text := range map[string]string{
		"data.json":            "\ufeff" + `{"night": {"psap": "sip:night@psap.example"}}`,
		"night/data.yaml":      "psap: sip:night@psap.example",
		"night/psap/data.json": `"sip:night@psap.example"`,
	} {
		dir := folderOf(t, map[string]string{"own.rego": diverting, name: text})
		assert.Empty(t, assertDiverts(t, dir).Warnings, name)
		assertDiverts(t, dir, dir)
	}
	dir := folderOf(t, map[string]string{"own.rego": diverting, "lists/data.yml": "night: {psap: 'sip:night@psap.example'}"})
	rules := filepath.Join(dir, "own.rego")
	before := assertDiverts(t, rules, filepath.Join(dir, "lists", "data.yml"))
	write(t, filepath.Join(dir, "lists", "more", "data.json"), "1")
	assert.NotEqual(t, before.Revision, assertDiverts(t, rules, filepath.Join(dir, "lists")).Revision)
}

func TestBadDataFilesAreNamed(t *testing.T) {
	for want, files := range map[string]map[string]string{
		"data.json: want an object, got array": {"data.json": "[]"},
		"data.yaml: ":                          {"data.yaml": "a: [b"},
		"data.json: its data sets a value":     {"data.json": `{"a": 1}`, "a/data.json": "2"},
		".manifest: ":                          {".manifest": "{", "own.rego": diverting},
	} {
		_, err := Load(t.Context(), configWith(t, folderOf(t, files)))
		assert.ErrorContains(t, err, want)
	}
}

func TestDataThatIsNotReadIsNamed(t *testing.T) {
	p, err := Load(t.Context(), configWith(t, folderOf(t, map[string]string{
		"own.rego": diverting, "night.json": "{}", "data.json": `{"settings": {"serve_emergencies": false}}`,
	})))
	require.NoError(t, err)
	require.Len(t, p.Warnings, 2)
	assert.Contains(t, p.Warnings[0], `data.json: "settings" is not read, since the config sets it`)
	assert.Contains(t, p.Warnings[1], "own.rego:3: nothing defines data.night")
	decision, err := p.Decide(call(t), time.Minute)
	require.NoError(t, err)
	assert.Equal(t, sdk.Route, decision.Action)

	cfg := configWith(t, "../../policies")
	cfg.Policy.Settings.GrantPrivacy = true
	p, err = Load(t.Context(), cfg)
	require.NoError(t, err)
	assert.Empty(t, p.Warnings, "a copy of the shipped folder")
}

func TestTheManifestNamesTheVersionOfRego(t *testing.T) {
	const old = "package operator\n\ndiversions[d] {\n\td := {\"rule\": \"mine\", \"psaps\": [data.night.psap]}\n}\n"
	const data = `{"night": {"psap": "sip:night@psap.example"}}`
	for _, text := range []string{`{"rego_version": 0}`, `{"rego_version": 1, "file_rego_versions": {"/own.rego": 0}}`} {
		assertDiverts(t, folderOf(t, map[string]string{"own.rego": old, "data.json": data, ".manifest": text}))

		b := bundle.Bundle{Modules: []bundle.ModuleFile{{URL: "/own.rego", Path: "/own.rego", Raw: []byte(old)}}}
		require.NoError(t, json.Unmarshal([]byte(text), &b.Manifest))
		require.NoError(t, json.Unmarshal([]byte(data), &b.Data))
		var archive strings.Builder
		require.NoError(t, bundle.NewWriter(&archive).Write(b))
		assertDiverts(t, write(t, filepath.Join(t.TempDir(), "bundle.tar.gz"), archive.String()))
	}
}
