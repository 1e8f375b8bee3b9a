package config

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk/sos"
)

const (
	file    = "/etc/mayday/mayday.yaml"
	minimal = "routing:\n  default_psap: sip:default@psap.example\n"
)

func TestAnErrorGivesTheLineAndTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"":                                          "routing.default_psap: it is missing",
		minimal + "  bgfc: x":                       `line 3: unknown key "bgfc"`,
		minimal + "role: a\nrole: b":                `line 4: mapping key "role" already defined`,
		minimal + "\tbgcf: x":                       "found a tab character",
		minimal + "---\nrole: pcscf":                "line 3: a second YAML document",
		minimal + "version: 2":                      "line 3: version: this release reads version 1",
		minimal + "role: icscf":                     `line 3: role: "icscf" is not pcscf`,
		minimal + "deadline: 5":                     "line 3: want a duration",
		minimal + "listen: 0.0.0.0:8112":            "line 3: listen: 0.0.0.0:8112 is not loopback",
		minimal + "api: {admin_listen: ':9112'}":    "line 3: api.admin_listen: :9112 is not loopback",
		minimal + "api: {token_file: absent}":       "/etc/mayday/absent: no such file",
		minimal + "numbers:\n  local:\n    1x: sos": `line 5: numbers.local.1x: "1x" is not a number`,
		minimal + "numbers: {local: {112: police}}": `"police" is not an emergency service`,
		minimal + "  ecscfs:\n  - sip:a\n  - b":     `line 5: routing.ecscfs.1: "b" is not a sip:`,
		minimal + "plugins: {locaton: {}}":          "line 3: plugins.locaton: it needs a path",

		minimal + "  test_target: sip:default@PSAP.example;lr":    "a test call must never reach a live one",
		minimal + "policy:\n  settings:\n    home_plmns: [00101]": `line 5: policy.settings.home_plmns.0: "00101" is not MCC-MNC`,
		"routing: {default_psap: 'tel:+12025550123'}":             "routing.bgcf, which is not set",
	} {
		_, err := parse(file, []byte(text))
		require.ErrorContains(t, err, want)
		assert.ErrorContains(t, err, file)
	}
}

func TestNumbersKeepTheirZeros(t *testing.T) {
	cfg, err := parse(file, []byte("\ufeff"+minimal+"numbers: {local: {000: sos, 0112: 'urn:service:SOS.fire', 1-1-0: sos.police}}"))
	require.NoError(t, err)
	assert.Equal(t, map[string]sos.Service{"000": "sos", "0112": "sos.fire", "110": "sos.police"}, cfg.Numbers.Local)
}

func TestAPluginGetsJSONWithTheFilesLines(t *testing.T) {
	cfg, err := parse(file, []byte(minimal+`plugins:
  zebra: {path: bin/zebra}
  mine:
    path: /usr/bin/mine
    settings:
      # a comment
      codes: &codes [0112, 7, +43, true, "8", ~]
      again: *codes

      text: |
        two "lines"
        ü
      last: 1.5
`))
	require.NoError(t, err)
	assert.Equal(t, []string{"zebra", "mine"}, cfg.PluginNames()[len(Bundled):])
	assert.Equal(t, "/etc/mayday/bin/zebra", cfg.Plugins["zebra"].Path)
	config := cfg.PluginConfig("mine")
	const codes = `["0112", 7, "+43", true, "8", null]`
	assert.JSONEq(t, `{"codes": `+codes+`, "again": `+codes+`, "text": "two \"lines\"\nü\n", "last": 1.5}`, string(config.Settings))

	var known struct {
		Codes, Again []string
		Text         string
	}
	assert.EqualError(t, config.Decode(&known), file+`: line 15: unknown key "last"`)
}

func FuzzParse(f *testing.F) {
	f.Add(minimal + "policy: {data: {a: &x [1, {b: *x}]}}\nplugins: {location: {settings: {a: b}}}")
	f.Fuzz(func(t *testing.T, text string) {
		if cfg, err := parse("/nonexistent/mayday.yaml", []byte(text)); err == nil {
			data := cfg.Policy.CustomJSON()
			require.True(t, data == nil || json.Valid(data), "%s", data)
		}
	})
}
