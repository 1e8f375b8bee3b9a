package bridge

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const withHop = routing + "sip: {listen: '0.0.0.0:5160', advertise: hop.example.net, proxies: [127.0.0.1]}\n"

func TestHopExamplesAreTheCommandsOutput(t *testing.T) {
	for proxy := range modules {
		script, err := run(proxy, "--config", "../../../../examples/hop/mayday.yaml", "--hop")
		require.NoError(t, err)
		example, err := os.ReadFile("../../../../examples/" + proxy + "-bridge/mayday-hop.cfg")
		require.NoError(t, err)
		assert.Equal(t, script, string(example), "run: go run ./cmd/mayday bridge %[1]s "+
			"--config examples/hop/mayday.yaml --hop > examples/%[1]s-bridge/mayday-hop.cfg", proxy)
	}
}

func TestHopAddresses(t *testing.T) {
	file := writeConfig(t, withHop+"api: {token_file: token}\n", `0123456789abcdef"secret`)
	for proxy := range modules {
		script, err := run(proxy, "--config", file, "--hop")
		require.NoError(t, err)
		assert.Contains(t, script, "sip:127.0.0.1:5160")
		assert.NotContains(t, script, "secret")

		script, err = run(proxy, "--config", file, "--hop", "--host", "[2001:db8::1]:5060", "--host", "sip:192.0.2.2:5061")
		require.NoError(t, err)
		assert.Regexp(t, `(?s)sip:\[2001:db8::1\]:5060".*sip:192.0.2.2:5061"`, script)
		assert.NotContains(t, script, ":5160")
	}
}

func TestWhatAHopsIncludeCannotBeWrittenFor(t *testing.T) {
	file := writeConfig(t, withHop, "")
	for want, args := range map[string][]string{
		`no include for "asterisk"`:       {"asterisk", "--config", file, "--hop"},
		"has no sip.listen":               {"kamailio", "--config", writeConfig(t, routing, ""), "--hop"},
		"in sip.proxies":                  {"kamailio", "--config", writeConfig(t, routing+"sip: {listen: '127.0.0.1:1'}", ""), "--hop"},
		`"hop.example:5060" is not`:       {"kamailio", "--config", file, "--hop", "--host", "hop.example:5060"},
		`;transport=x" is not`:            {"opensips", "--config", file, "--hop", "--host", "192.0.2.1:1;transport=x"},
		"by UDP only":                     {"opensips", "--config", file, "--hop", "--host", "192.0.2.1:1;transport=tcp"},
		"4 hops at most":                  {"opensips", "--config", file, "--hop", "--host", "a,b,c,d,e"},
		"an S-CSCF routes no":             {"opensips", "--config", file, "--hop", "--role", "scscf"},
		"--ask-all":                       {"opensips", "--config", file, "--hop", "--ask-all"},
		"$ as %24":                        {"opensips", "--config", writeConfig(t, "routing: {default_psap: 'sip:$ru@192.0.2.1'}", ""), "--hop"},
		`"ruby" is not lua or python`:     {"kamailio", "--hop", "--kemi", "ruby"},
		"--kemi is for `mayday bridge ka": {"opensips", "--hop", "--kemi", "lua"},
		"--kemi is for":                   {"kamailio", "--kemi", "lua"},
	} {
		script, err := run(args...)
		assert.ErrorContains(t, err, want)
		assert.Empty(t, script)
	}
}
