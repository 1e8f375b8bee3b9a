package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var data = Named{PSAPs: []string{"sip:west@psap.example", "sip:east@a.partner.example"}, Areas: []string{"West"}}

func warnings(t *testing.T, text string, named Named) string {
	cfg, err := parse(file, []byte(minimal+text))
	require.NoError(t, err)
	return strings.Join(cfg.Warnings(named), "\n")
}

func TestWarnsOfWhatWouldMisroute(t *testing.T) {
	for text, want := range map[string]string{
		"numbers: {local: {911: sos}}":                                 "line 3: numbers.local: 112 is not listed",
		"numbers: {local: {112: sos}}":                                 "911 is not listed",
		"numbers: {local: {112: test.sos, 911: sos}}":                  "numbers.local.112: it is listed as a test",
		"numbers: {partners: {118: sos.fier}}":                         "numbers.partners.118: sos.fier is not a registered service",
		"policy: {settings: {unserved_services: [sos.animal]}}":        "sos.animal is not a registered",
		"policy: {settings: {unserved_access: [GERAN]}}":               `"GERAN" is not an access type`,
		"policy: {settings: {unserved_access: [3GPP-GERAM]}}":          `"3GPP-GERAM" is not an access type`,
		"policy: {settings: {unserved_areas: [west]}}":                 `has the name "west"; did you mean "West"?`,
		"policy: {settings: {methods: [INVTE]}}":                       "INVITE is not listed",
		"policy: {settings: {fallbacks: {sip:wset@psap.example: []}}}": `did you mean "sip:west@psap.example"?`,
		"policy: {settings: {fallbacks: {sip:west@PSAP.example: []}}}": "no boundary, table or civic rule has this PSAP",
		"policy: {settings: {callback_psaps: [sip:wst@psap.example]}}": "callback_psaps.0: no PSAP has the URI",
		"lrf: {psaps: [{uris: [sip:north@psap.example]}]}":             "lrf.psaps.0.uris.0: no PSAP",
		"  peers: {sip:north@psap.example: {location: none}}":          "line 3: routing.peers.sip:north@psap.example: no PSAP",
		"  uri_in_request: [sip:north@psap.example]":                   "routing.uri_in_request.0: no PSAP",
		"  ibcf: {uri: sip:ibcf.example, domains: [patner.example]}":   `no PSAP is in the domain "patner.example"`,
		"  test_target: sip:west@psap.example":                         "it is also a PSAP of the data",
	} {
		assert.Contains(t, warnings(t, text, data), want)
	}
	assert.Contains(t, warnings(t, "", Named{PSAPs: []string{"tel:+4312"}, Others: true}), "tel:+4312 is reached through routing.bgcf, which is not set")
}

func TestASoundConfigHasNoWarning(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "own.rego"), []byte(`psap := "sip:own@psap.example"`), 0o600))
	assert.Empty(t, warnings(t, `  bgcf: sip:bgcf.example
  ibcf: {uri: sip:ibcf.example, domains: [partner.example]}
  peers: {sip:bgcf.example: {}, sip:west@PSAP.example;lr: {}, sip:spare@psap.example: {}, sip:own@psap.example: {}, sip:listed@psap.example: {}}
numbers: {local: {112: sos, 933: test.sos, 140: sos.country-specific.at.140}, partners: {911: sos}}
policy:
  paths: [`+dir+`]
  data: {night: sip:listed@psap.example}
  settings:
    unserved_access: [3GPP, 3GPP-UTRAN-FDD, ieee-802.11ac, ADSL2+, 3GPP2-1X]
    unserved_areas: [West]
    callback_psaps: [sip:dispatch@county.example]
    fallbacks: {sip:west@psap.example: [sip:spare@psap.example]}
`, data))
	assert.Empty(t, warnings(t, "policy: {settings: {unserved_areas: [North]}}", Named{Others: true}), "a LoST server may know it")
}

func TestYAMLErrorsGiveTheLineTheKeyAndTheCure(t *testing.T) {
	for text, want := range map[string]string{
		minimal + "\tbgcf: x":                             "line 3: bgcf: found a tab character; indent with spaces",
		"routing:\n\tdefault_psap: x":                     "line 2: default_psap: found a tab",
		"\xff\xfea\x00:\x00\n\x00\t\x00b\x00:\x00":        "line 2: b: found a tab",
		minimal + "network:\n  name: M\xfcll\nrole: a":    "line 4: name: the line is in another encoding",
		"r\x00o\x00l\x00e\x00":                            "line 1: the file is in another encoding, such as UTF-16",
		minimal + "  ibcf:\n    uri: x\n   domains: y\n":  "line 5: domains: the line does not fit",
		minimal + "    bgcf: x":                           "line 3: bgcf: a key cannot begin here",
		minimal + "role: \"a\nlisten: b\n":                "line 3: role: a quote opens here",
		minimal + "numbers:\n  local: {1: sos\nrole: a\n": "line 4: local: want a comma between entries, a closing bracket",
		minimal + "numbers:\n  local: {*55: sos}":         "line 4: local: put quotes around",
		minimal + `state_dir: "C:\data"`:                  "line 3: state_dir: a backslash",
		"routing:\n  default_psap:sip:a@b":                "put a space after the colon",
		"default_psap: x":                                 `line 1: unknown key "default_psap": it belongs under routing`,
		minimal + "  role: pcscf":                         `line 3: unknown key "role": it belongs at the top level`,
		minimal + "  bgfc: x":                             "did you mean bgcf?",
		minimal + "routing.bgcf: x":                       "indented under routing",
		minimal + "limits: {size: 1}":                     "the keys here are message_bytes, headers",
		minimal + "plugins: {location: {cells: a}}":       "it belongs under plugins.location.settings",
		minimal + "numbers: {local: [112]}":               "line 3: want keys and values for numbers.local, got a list",
		minimal + "limits: {headers: many}":               "line 3: want a number for limits.headers, got `many`",
		minimal + "role: [a]":                             "line 3: want text for role, got a list",
	} {
		_, err := parse(file, []byte(text))
		assert.ErrorContains(t, err, want)
	}
}
