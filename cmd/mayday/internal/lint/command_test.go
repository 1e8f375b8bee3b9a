package lint

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	ct "github.com/mayday/mayday/cmd/mayday/internal/capture/capturetest"
	"github.com/mayday/mayday/cmd/mayday/internal/cli"
)

func run(t *testing.T, stdin string, args ...string) (string, error) {
	var out bytes.Buffer
	cmd := Command()
	cmd.SilenceUsage, cmd.SilenceErrors = true, true
	cmd.SetArgs(args)
	cmd.SetIn(strings.NewReader(stdin))
	cmd.SetOut(&out)
	cmd.SetErr(&out)
	err := cmd.ExecuteContext(t.Context())
	return out.String(), err
}

func TestCommandReadsMessagesAsPeopleSaveThem(t *testing.T) {
	wire := wire(unregistered)
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(wire)
	require.NoError(t, err)
	for _, text := range []string{wire, unregistered, "\ufeff\n\n" + unregistered + "\n", utf16} {
		out, err := run(t, text, "-")
		require.NoError(t, err)
		assert.Equal(t, "standard input: INVITE, no registration: ok\n1 request, 0 errors, 0 warnings\n", out)
	}
}

func TestCommandFailsOnlyForABrokenShall(t *testing.T) {
	out, err := run(t, edit(t, unregistered, ";keep", ""), "-")
	assert.NoError(t, err)
	assert.Contains(t, out, "0 errors, 1 warning")

	out, err = run(t, edit(t, unregistered, ";rport", ""), "-")
	assert.ErrorIs(t, err, cli.ErrFailed)
	assert.Equal(t, `standard input: INVITE, no registration
  error   Via has no rport, so responses cannot pass a NAT (TS 24.229 §5.1.6.8.2 item 7)
          Add ;rport with no value.
1 request, 1 error, 0 warnings
`, out)
}

func TestCommandTakesTheRegistrationAndTheNumbers(t *testing.T) {
	out, err := run(t, unregistered, "--registration", "emergency", "-")
	assert.ErrorIs(t, err, cli.ErrFailed)
	assert.Contains(t, out, "§5.1.6.8.3 item 1")

	file := filepath.Join(t.TempDir(), "mayday.yaml")
	require.NoError(t, os.WriteFile(file, []byte(`{network: {name: ims.example.net, path_uri: "sip:term@192.0.2.1;lr"},
  numbers: {local: {110: sos.police}}, routing: {default_psap: "sip:psap@192.0.2.9"}}`), 0o600))
	_, err = run(t, undetected, "-")
	assert.ErrorIs(t, err, cli.ErrFailed)
	out, err = run(t, undetected, "--config", file, "-")
	assert.NoError(t, err)
	assert.Contains(t, out, "did not detect")
}

func TestCommandWritesJSONForACapture(t *testing.T) {
	file := ct.File(t, sent(emergencyRegister), received(registered), sent(edit(t, normal, "Geolocation-Routing: yes\n", "")))
	out, err := run(t, "", "--output", "json", file)
	assert.ErrorIs(t, err, cli.ErrFailed)
	var got results
	require.NoError(t, json.Unmarshal([]byte(out), &got))
	require.Len(t, got.Requests, 2)
	assert.Equal(t, []int{1, 1, 3}, []int{got.Version, got.Errors, got.Requests[1].Packet})
	assert.Equal(t, []string{"error Geolocation-Routing §5.1.6.8.3 item 8"}, brief(got.Requests[1].Report))
}

func TestCommandGivesWhatACutOffCaptureHas(t *testing.T) {
	file := ct.Pcap(t, sent(unregistered), sent(normal))
	out, err := run(t, string(file[:len(file)-9]), "-")
	assert.EqualError(t, err, "standard input: the capture is cut off after packet 1; all before that was read")
	assert.Contains(t, out, "packet 1: INVITE from 192.0.2.7:5060, no registration: ok")
}

func TestCommandSaysWhyItCannotCheck(t *testing.T) {
	for want, input := range map[string]string{
		"the message is empty":        "",
		"line 1: want":                "hello\n",
		"this is a response":          registered,
		"no clause here is about BYE": "BYE sip:a@b SIP/2.0\n\n",
		"longer than the 4 MiB":       strings.Repeat("x", 5<<20),
		"save one message to a file":  strings.ReplaceAll(normal, "\n", "\n\n"),
		"no handset sends an emergency request in this capture (packets: 1, SIP messages: 1)": string(ct.Pcap(t, sent(undetected))),
	} {
		out, err := run(t, input, "-")
		assert.ErrorContains(t, err, "standard input: ")
		assert.ErrorContains(t, err, want)
		assert.Empty(t, out)
	}
	out, err := run(t, normal, "missing.sip", "-")
	assert.ErrorContains(t, err, "missing.sip")
	assert.Contains(t, out, "normal registration: ok")

	_, err = run(t, normal, "--registration", "roaming", "-")
	assert.ErrorContains(t, err, `"roaming" is not none, emergency or normal`)
	_, err = run(t, normal, "--output", "xml", "-")
	assert.ErrorContains(t, err, `"xml" is not text or json`)
}
