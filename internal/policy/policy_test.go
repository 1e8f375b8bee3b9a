package policy

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/open-policy-agent/opa/v1/bundle"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sdktest"
	"github.com/mayday/mayday/sdk/sos"
)

func configWith(t testing.TB, paths ...string) *config.Config {
	cfg, err := config.Load("")
	require.NoError(t, err)
	cfg.Policy.Paths = paths
	return cfg
}

func write(t testing.TB, file, text string) string {
	require.NoError(t, os.MkdirAll(filepath.Dir(file), 0o755))
	require.NoError(t, os.WriteFile(file, []byte(text), 0o644))
	return file
}

func loadRules(t *testing.T, rules string) (*Policy, error) {
	return Load(t.Context(), configWith(t, write(t, filepath.Join(t.TempDir(), "own.rego"), rules)))
}

func call(t testing.TB) *sdk.Request {
	request := &sdk.Request{
		Message: sdktest.Message(t, "INVITE urn:service:sos SIP/2.0\nf: <sip:a@example.net>;tag=1\ns: secret\n"),
		Context: sdk.Context{Role: sdk.Standalone, Time: time.Now()},
		Facts: sdk.Facts{
			Emergency: &sos.Match{Service: sos.Any, Recognised: true},
			Access:    &sdk.Access{Type: "3GPP-NR", PLMN: "001-01"},
			Location:  &sdk.Location{PSAPs: []sdk.PSAP{{URI: "sip:west@psap.example", Overlap: 0.5}}},
		},
	}
	require.NoError(t, request.Facts.SetCustom("site", struct{ Floor int }{3}))
	return request
}

func TestRegoTestsOfTheDefaultAndOfEachRecipe(t *testing.T) {
	recipes, err := filepath.Glob("../../policies/recipes/*_test.rego")
	require.NoError(t, err)
	require.Len(t, recipes, 7)
	suites := map[string][]string{"default": nil, "all recipes together": {"../../policies/recipes"}}
	for _, test := range recipes {
		suites[filepath.Base(test)] = []string{test, strings.Replace(test, "_test", "", 1)}
	}
	for name, paths := range suites {
		results, err := RunTests(t.Context(), configWith(t, paths...), nil)
		require.NoError(t, err, name)
		require.NotEmpty(t, results, name)
		for _, result := range results {
			assert.Empty(t, result.Failure, result.Name)
		}
	}
}

func TestLoadRefuses(t *testing.T) {
	const rule = "package operator\n\noverrides contains {\"action\": \"pass\"} if "
	for rules, want := range map[string]string{
		rule + "input.facts.emergncy":                           "own.rego:3: rego_type_error: undefined ref: input.facts.emergncy",
		rule + `http.send({"url": "http://127.0.0.1:1"})`:       "undefined function http.send",
		rule + `net.lookup_ip_addr("localhost")`:                "undefined function net.lookup_ip_addr",
		rule + "{":                                              "own.rego:3: rego_parse_error",
		"package operator\n\noverride := {}":                    "own.rego: nothing uses these rules",
		"package mayday\n\nverdict := {\"action\": \"reject\"}": "must define decision",
	} {
		_, err := loadRules(t, rules)
		assert.ErrorContains(t, err, want)
	}
}

func TestRulesReadAllOfTheInput(t *testing.T) {
	for _, condition := range []string{
		`input.message.headers.subject == ["secret"]`,
		`input.message.from == "sip:a@example.net"`,
		`input.facts.custom.site.Floor == 3`,
		`input.facts.location.psaps[0].overlap == 0.5`,
		`object.get(input, ["message", "uri"], "") == "urn:service:sos"`,
		`{ some key in ["uri"]; input.message[key] == "urn:service:sos" }`,
		`{ whole := input; whole.version == 1 }`,
		`{"INVITE": true}[input.message.method]`,
		`input.message.headers[{"INVITE": "subject"}[input.message.method]]`,
	} {
		p, err := loadRules(t, "package operator\n\noverrides contains {\"rule\": \"mine\"} if "+condition)
		require.NoError(t, err, condition)
		decision, err := p.Decide(call(t), time.Minute)
		require.NoError(t, err, condition)
		assert.Equal(t, "mine", decision.Rule, condition)
	}
}

func TestTheHighestPriorityWins(t *testing.T) {
	p, err := loadRules(t, `package operator
diversions contains {"rule": "a", "psaps": ["sip:a@psap.example"]}
diversions contains {"rule": "b", "psaps": ["sip:b@psap.example"], "priority": 2}
overrides contains {"privacy": true, "privcy": true}`)
	require.NoError(t, err)
	decision, err := p.Decide(call(t), time.Minute)
	require.NoError(t, err)
	assert.Equal(t, []sdk.Target{{URI: "sip:b@psap.example"}}, decision.Targets)
	assert.True(t, decision.Privacy)
	assert.Contains(t, decision.Warnings, `the decision has the unknown key "privcy"`)
}

func TestRulesSeeEachTargetsHealth(t *testing.T) {
	p, err := loadRules(t, `package operator
overrides contains {"reason": sprintf("%d %s", [count(input.health), object.get(input.health, "sip:a", "absent")])}`)
	require.NoError(t, err)
	reason := func() string {
		decision, err := p.Decide(call(t), time.Minute)
		assert.NoError(t, err)
		return decision.Reason
	}
	assert.Equal(t, "0 absent", reason())
	states := map[string]string{"sip:a": "down", "sip:b": "up"}
	p.SetHealth(states)
	clear(states)
	var callers sync.WaitGroup
	for range 8 {
		callers.Go(func() { assert.Equal(t, "2 down", reason()) })
	}
	callers.Wait()

	plain, err := Load(t.Context(), configWith(t))
	require.NoError(t, err)
	assert.Zero(t, testing.AllocsPerRun(1, func() { plain.SetHealth(states) }), "no rule reads it")
}

func TestATargetsConveyance(t *testing.T) {
	p, err := loadRules(t, `package operator
overrides contains {"targets": [{"uri": "sip:a", "location": "none"}, {"uri": "sip:b", "location": "vlaue"}]}`)
	require.NoError(t, err)
	decision, err := p.Decide(call(t), time.Minute)
	require.NoError(t, err)
	assert.Equal(t, []sdk.Target{{URI: "sip:a", Location: sdk.NoLocation}, {URI: "sip:b"}}, decision.Targets)
	assert.Contains(t, strings.Join(decision.Warnings, "\n"), "other than value, reference or none")
}

func TestDecideFailsWithoutQuotingTheCaller(t *testing.T) {
	for decision, want := range map[string]string{
		`{"action": "pass"} if false`:                                "the decision is undefined",
		`true`:                                                       "want an object, got boolean",
		`{"action": "accept"}`:                                       "for OPTIONS only",
		`{"action": "drop"}`:                                         "want pass, route",
		`{"action": "reject", "status": 200}`:                        "want 400 to 699",
		`{"action": "route", "targets": ["sip:a"]}`:                  "targets: want an object, got string",
		`{"status": to_number(input.message.from)}`:                  "own.rego:2: eval_builtin_error",
		`count([1 | r := numbers.range(1, 3000); r[_]; r[_]; r[_]])`: "no decision within 20ms",
	} {
		p, err := loadRules(t, "package mayday\ndecision := "+decision)
		require.NoError(t, err, decision)
		timeout := time.Minute
		if strings.Contains(want, "within") {
			timeout = 20 * time.Millisecond
		}
		_, err = p.Decide(call(t), timeout)
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "example.net")
	}
}

const diverting = "package operator\n\ndiversions contains {\"rule\": \"mine\", \"psaps\": [data.night.psap]}\n"

func TestAFolderAsKubernetesMountsIt(t *testing.T) {
	dir := t.TempDir()
	write(t, filepath.Join(dir, "..2026_01_01", "own.rego"), "\ufeffpackage operator\r\n\r\ndefault x := 1\r\noverrides contains {\"rule\": \"mine\"}\r\n")
	require.NoError(t, os.Symlink("..2026_01_01", filepath.Join(dir, "..data")))
	require.NoError(t, os.Symlink("..data/own.rego", filepath.Join(dir, "own.rego")))
	p, err := Load(t.Context(), configWith(t, dir))
	require.NoError(t, err)
	decision, err := p.Decide(call(t), time.Minute)
	require.NoError(t, err)
	assert.Equal(t, "mine", decision.Rule)

	plain, err := Load(t.Context(), configWith(t))
	require.NoError(t, err)
	assert.NotEqual(t, plain.Revision, p.Revision)
}

func TestABundle(t *testing.T) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	public, err := x509.MarshalPKIXPublicKey(key.Public())
	require.NoError(t, err)
	private, err := x509.MarshalECPrivateKey(key)
	require.NoError(t, err)
	keyFile := write(t, filepath.Join(t.TempDir(), "key.pem"), string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: public})))

	load := func(signed bool, keyFile string) (*Policy, error) {
		b := bundle.Bundle{
			Data:    map[string]any{"night": map[string]any{"psap": "sip:night@psap.example"}},
			Modules: []bundle.ModuleFile{{URL: "/own.rego", Path: "/own.rego", Raw: []byte(diverting)}},
		}
		if signed {
			signing := bundle.NewSigningConfig(string(pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: private})), "ES256", "")
			require.NoError(t, b.GenerateSignature(signing, "", false))
		}
		var archive strings.Builder
		require.NoError(t, bundle.NewWriter(&archive).Write(b))
		cfg := configWith(t, write(t, filepath.Join(t.TempDir(), "bundle.tar.gz"), archive.String()))
		cfg.Policy.BundleKeyFile = keyFile
		return Load(t.Context(), cfg)
	}
	for signed, keyFile := range map[bool]string{false: "", true: keyFile} {
		p, err := load(signed, keyFile)
		require.NoError(t, err)
		decision, err := p.Decide(call(t), time.Minute)
		require.NoError(t, err)
		assert.Equal(t, []sdk.Target{{URI: "sip:night@psap.example"}}, decision.Targets)
	}
	_, err = load(false, keyFile)
	assert.ErrorContains(t, err, "signatures.json")
}
