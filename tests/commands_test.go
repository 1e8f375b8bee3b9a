package tests

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/tests/internal/rig"
)

// shell runs a script in a folder, with the mayday binary on PATH.
func shell(t *testing.T, dir, script string) (output string, err error) {
	cmd := exec.Command("bash", "-euo", "pipefail", "-c", script)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "MAYDAY="+rig.Root(), "PATH="+filepath.Dir(rig.Binary(t))+":"+os.Getenv("PATH"))
	out, err := cmd.CombinedOutput()
	return string(out), err
}

func succeed(t *testing.T, dir, script string) string {
	output, err := shell(t, dir, script)
	require.NoError(t, err, output)
	return output
}

func exampleFolder(t *testing.T) string {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS(rig.Root("examples", "operator"))))
	// A busy machine must not turn these into tests of the deadline.
	rig.WriteFile(t, dir, "mayday.yaml", "deadline: 10s\n"+rig.ReadFile(t, filepath.Join(dir, "mayday.yaml")))
	return dir
}

func TestCheckShowsFactsRuleAndChanges(t *testing.T) {
	t.Parallel()
	dir := exampleFolder(t)
	text := succeed(t, dir, `sed 's/made-up/\x1b[2J/' invite.sip | mayday check --config mayday.yaml -`)
	for _, want := range []string{"dialled as 112", "location: the PSAP", "Target 1: sip:east@", "+ Request-URI urn:service:sos", `- P-Charging-Vector: icid-value=\x1b[2J`} {
		assert.Contains(t, text, want)
	}
	const roamer = "mayday check --config mayday.yaml --context registration=normal --context roaming=true invite.sip --output "
	assert.True(t, strings.HasPrefix(succeed(t, dir, roamer+"sip"), "SIP/2.0 380 Alternative Service\r\n"))
	var explanation struct{ Decision struct{ Rule string } }
	require.NoError(t, json.Unmarshal([]byte(succeed(t, dir, roamer+"json")), &explanation))
	assert.Equal(t, "roaming", explanation.Decision.Rule)
}

func TestCommandsNameWhatIsWrong(t *testing.T) {
	t.Parallel()
	dir := exampleFolder(t)
	assert.Contains(t, succeed(t, dir, "mayday validate"), "for trial only")
	for script, want := range map[string]string{
		"mayday check mayday.yaml":                    "mayday.yaml: line 1: want",
		"mayday check --context rol=pcscf invite.sip": "--context rol: no such key",
		"mayday serve --listen 0.0.0.0:0":             "is not loopback",

		"sed 's/add_location/add_lokation/' mayday.yaml >b.yaml; mayday validate --config b.yaml": `b.yaml: line 37: unknown key "add_lokation"`,
	} {
		output, err := shell(t, dir, "export XDG_STATE_HOME=$PWD; "+script)
		assert.Error(t, err, script)
		assert.Contains(t, output, want)
	}
}

func TestThePolicyGuide(t *testing.T) {
	t.Parallel()
	dir, guide := exampleFolder(t), rig.ReadFile(t, rig.Root("docs", "policy.md"))
	assert.Regexp(t, `(?m)^\d\d+ passed, 0 failed`, succeed(t, dir, "mayday policy test --config mayday.yaml ."))

	rig.WriteFile(t, dir, "own.rego", fenced(guide, "rego")[0])
	rig.WriteFile(t, dir, "calls/marine.expect.yaml", fenced(guide, "text")[0])
	succeed(t, dir, `sed -i 's/^policy:/&\n  paths: [own.rego]/' mayday.yaml; sed 's/tel:112/urn:service:sos.marine/' invite.sip >calls/marine.sip`)
	assert.Contains(t, succeed(t, dir, "mayday policy test --config mayday.yaml calls"), "\n1 passed, 0 failed\n")

	rig.WriteFile(t, dir, "calls/own_test.rego", "package own_test\n\ntest_wrong if 1 == 2\n")
	output, err := shell(t, dir, "cp invite.sip calls/marine.sip; mayday policy test --config mayday.yaml calls")
	assert.Error(t, err)
	for _, want := range []string{"own_test.rego:3", "want targets [sip:coast@psap.example.net], got [sip:east@", "0 passed, 2 failed"} {
		assert.Contains(t, output, want)
	}
}

func TestThePluginGuide(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	output := succeed(t, dir, fenced(rig.ReadFile(t, rig.Root("docs", "plugins.md")), "sh")[0])
	assert.Contains(t, output, "Target 1: sip:campus@127.0.0.1:5070")
	assert.Contains(t, succeed(t, dir, "go test ."), "ok")
}

func TestSignals(t *testing.T) {
	t.Parallel()
	dir := exampleFolder(t)
	config := filepath.Join(dir, "mayday.yaml")
	h := rig.StartHost(t, config, rig.FreeAddress(t))
	h.Signal(syscall.SIGHUP)
	h.AwaitLog("reloaded", 1)
	h.Signal(syscall.SIGTERM)
	assert.NoError(t, h.Wait())

	h = rig.StartHost(t, config, rig.FreeAddress(t))
	rig.WriteFile(t, dir, "psaps.geojson", "{")
	h.Signal(syscall.SIGHUP)
	h.AwaitLog("psaps.geojson", 1)
	var children []int
	h.Await("the failed reload's plugins to end", func() bool {
		children = nil
		for _, word := range strings.Fields(succeed(t, dir, fmt.Sprintf("cat /proc/%d/task/*/children || true", h.PID))) {
			if pid, err := strconv.Atoi(word); err == nil {
				children = append(children, pid)
			}
		}
		return len(children) == 7
	})
	require.NoError(t, syscall.Kill(children[0], syscall.SIGSTOP))
	h.Signal(syscall.SIGKILL)
	for _, pid := range children {
		assert.Eventually(t, func() bool {
			status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
			return err != nil || strings.Contains(string(status), "zombie")
		}, rig.Patience, 10*time.Millisecond, "no plugin outlives a host that was killed")
	}
}
