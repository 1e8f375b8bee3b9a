package bridge

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func run(args ...string) (string, error) {
	var out bytes.Buffer
	cmd := Command()
	cmd.SetArgs(args)
	cmd.SetOut(&out)
	cmd.SetErr(io.Discard)
	cmd.SilenceUsage = true
	err := cmd.Execute()
	return out.String(), err
}

func writeConfig(t *testing.T, text, token string) string {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "token"), []byte(token), 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "mayday.yaml"), []byte("network: {name: example.net}\n"+text), 0o600))
	return filepath.Join(dir, "mayday.yaml")
}

const routing = "routing: {default_psap: 'sip:default@192.0.2.1'}\n"

func TestExamplesAreTheCommandsOutput(t *testing.T) {
	for proxy := range modules {
		script, err := run(proxy, "--config", "../../../../examples/operator/mayday.yaml")
		require.NoError(t, err)
		example, err := os.ReadFile("../../../../examples/" + proxy + "-bridge/mayday.cfg")
		require.NoError(t, err)
		assert.Equal(t, script, string(example), "run: go run ./cmd/mayday bridge %[1]s "+
			"--config examples/operator/mayday.yaml > examples/%[1]s-bridge/mayday.cfg", proxy)
	}
}

func TestHosts(t *testing.T) {
	open := writeConfig(t, routing+"listen: '0.0.0.0:9000'\napi: {token_file: token}\n", "0123456789abcdef0123")
	for proxy := range modules {
		script, err := run(proxy, "--config", open)
		require.NoError(t, err)
		assert.Contains(t, script, "http://127.0.0.1:9000")

		script, err = run(proxy, "--config", open, "--host", "[2001:db8::1]:8112,b.example:1", "--host", "https://c.example/mayday/")
		require.NoError(t, err)
		assert.Regexp(t, `(?s)http://\[2001:db8::1\]:8112.*http://b.example:1.*https://c.example/mayday["\n]`, script)
		assert.NotContains(t, script, ":9000")
	}
}

func TestWhatCannotStandInAScriptIsRefused(t *testing.T) {
	plain := writeConfig(t, routing, "")
	for want, args := range map[string][]string{
		`no bridge for "asterisk"`:      {"asterisk"},
		`--role: "bgcf" is not`:         {"kamailio", "--role", "bgcf"},
		`--host: "a:1;exit" is not`:     {"kamailio", "--host", "a:1;exit"},
		`--host: "http://u:p@a" is not`: {"opensips", "--config", plain, "--host", "http://u:p@a"},
		`--host: "ftp://a" is not`:      {"opensips", "--host", "ftp://a"},
		"api.token_file: a proxy's":     {"kamailio", "--config", writeConfig(t, routing+"api: {token_file: token}", `0123456789abcdef"$ru`)},
		"$ as %24":                      {"opensips", "--config", writeConfig(t, "routing: {default_psap: 'sip:$ru@192.0.2.1'}", "")},
		"routing.default_psap":          {"kamailio", "--config", writeConfig(t, "", "")},
	} {
		script, err := run(args...)
		assert.ErrorContains(t, err, want)
		assert.Empty(t, script)
	}
}
