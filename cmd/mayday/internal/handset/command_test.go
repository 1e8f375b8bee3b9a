package handset

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// runCommand starts `mayday call`, and returns a function that waits for its exit status and output.
func runCommand(t *testing.T, args ...string) func() (int, string) {
	var out bytes.Buffer
	code, done := 0, make(chan error)
	cmd := Command(func(status int) { code = status })
	cmd.SetArgs(args)
	cmd.SetOut(&out)
	cmd.SetErr(&out)
	cmd.SilenceErrors, cmd.SilenceUsage = true, true
	go func() { done <- cmd.ExecuteContext(t.Context()) }()
	return func() (int, string) {
		err := <-done
		assert.Equal(t, code != 0, err != nil)
		return code, out.String()
	}
}

func TestExitStatus(t *testing.T) {
	answers := func(bye int) func(*network) {
		return func(n *network) {
			n.serve("INVITE", 200)
			n.serve("BYE", bye)
		}
	}
	refuses := func(n *network) { n.serve("INVITE", 404) }
	redirects := func(n *network) { n.redirect(goElsewhere) }
	for name, c := range map[string]struct {
		args string
		play func(*network)
		code int
		line string
	}{
		"answered":          {"--expect-psap east@", answers(200), 0, "OK: answered by sip:east@"},
		"BYE refused":       {"", answers(481), 1, "BYE was refused with 481"},
		"another PSAP":      {"--expect-psap west@", answers(200), 2, `expected the PSAP "west@"`},
		"no callback":       {"--callback 50ms", answers(200), 2, "no PSAP called back within 50ms"},
		"rejected":          {"", refuses, 2, "CRITICAL: rejected with 404"},
		"expected refusal":  {"--expect 404", refuses, 0, "OK: rejected with 404"},
		"unexpected answer": {"--expect 404", answers(200), 2, "expected 404"},
		"CS":                {"", redirects, 2, "CRITICAL: sent to the CS domain"},
		"expected CS":       {"--expect cs", redirects, 0, "OK: sent to the CS domain"},
		"silence":           {"--timeout 100ms", func(*network) {}, 2, "CRITICAL: no response from 127.0.0.1:"},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNetwork(t)
			result := runCommand(t, strings.Fields("-q --hold 0 --proxy "+n.Address+" "+c.args)...)
			c.play(n)
			code, out := result()
			assert.Equal(t, c.code, code)
			assert.Contains(t, out, c.line)
			assert.Equal(t, 1, strings.Count(out, "\n"))
		})
	}
}

func TestBadOptionsNameTheirFlag(t *testing.T) {
	n := newNetwork(t)
	notPEM := filepath.Join(t.TempDir(), "ca.pem")
	require.NoError(t, os.WriteFile(notPEM, []byte("text"), 0o600))
	for _, args := range [][]string{
		{"--transport", "sctp"}, {"--register", "yes"}, {"--register", "normal"}, {"--identity", "alice"}, {"--imei", "1"},
		{"--identity", "sip:a@b\r\nX: 1"}, {"--username", "a\r\nX: 1"}, {"--position", "91,0"}, {"--position", "48"},
		{"--position", "NaN,1"}, {"--position", "1,2,-3"}, {"--late-position"}, {"--reference", "file:///etc"}, {"--cell", "12"},
		{"--access", "a b"}, {"--hold", "-1s"}, {"--timeout", "soon"}, {"--expect", "200"}, {"--expect", "cs", "--callback", "1s"},
		{"--password-file", notPEM + ".missing"}, {"--tls-ca", notPEM, "--transport", "tls"}, {"--tls-ca", notPEM},
		{"--proxy", "sip:a@b:c"}, {"--proxy", "127.0.0.1:70000"}, {"--no-such-flag"}, {"bob"},
	} {
		code, out := runCommand(t, append([]string{"--proxy", n.Address}, args...)...)()
		assert.Equal(t, 3, code, args)
		assert.Regexp(t, "^UNKNOWN: .*"+args[0], out)
	}
	assert.Empty(t, n.requests)
}

func TestLadder(t *testing.T) {
	t.Setenv(passwordVariable, "secret")
	n := newNetwork(t)
	result := runCommand(t, "112", "--proxy", n.Address, "--register", "emergency", "--identity", alice, "--position", "48.21,16.37")
	n.serve("REGISTER", 401, "WWW-Authenticate", `Digest realm="r", nonce="n"`)
	n.register()
	in := n.expect("INVITE")
	require.NoError(t, in.Respond(in.Response(486, "Busy \x1b[2J"+strings.Repeat("é", 80))))
	_, out := result()

	diagram, _, _ := strings.Cut(out, "\n\n")
	lines := strings.Split(diagram, "\n")[1:]
	var steps []string
	for _, line := range lines {
		assert.Equal(t, ladderWidth+13, utf8.RuneCountInString(line), line)
		steps = append(steps, regexp.MustCompile(`^ *\d+ +|─+|é+`).ReplaceAllString(line, ""))
	}
	assert.Equal(t, []string{
		"├ REGISTER (emergency) >│", "│< 401 Reason ┤", "├ REGISTER (emergency, digest) >│", "│< 200 Reason ┤",
		"├ INVITE urn:service:sos (position) >│", `│< 486 Busy \x1b[2J… ┤`, "├ ACK >│",
	}, steps)
	assert.NotContains(t, out, "\x1b")
}

func TestVerboseLadderHidesTheDigest(t *testing.T) {
	t.Setenv(passwordVariable, "secret")
	n := newNetwork(t)
	result := runCommand(t, "-v", "--proxy", n.Address, "--register", "emergency", "--identity", alice)
	n.serve("REGISTER", 401, "WWW-Authenticate", `Digest realm="r", nonce="n"`)
	n.serve("REGISTER", 403)
	_, out := result()
	assert.Contains(t, out, "Supported: path")
	assert.NotRegexp(t, `response="\w`, out)
}
