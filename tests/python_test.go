package tests

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/testenv"
	"github.com/mayday/mayday/tests/internal/rig"
)

func TestThePythonPluginWorksAsTheManualSays(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "protoc")
	if exec.Command("/usr/bin/python3", "-c", "import grpc, google.protobuf").Run() != nil {
		testenv.Program(t, "python3-grpcio and python3-protobuf") // no such program, so this skips or fails
	}
	n := newNetwork(t)
	run := func(script string) (string, error) {
		cmd := exec.Command("bash", "-ec", `mayday() { "$BINARY" "$@"; }`+"\n"+script)
		cmd.Dir, cmd.Env = n.dir, append(os.Environ(), "MAYDAY="+rig.Root(), "BINARY="+rig.Binary(t))
		output, err := cmd.CombinedOutput()
		return string(output), err
	}
	_, section, _ := strings.Cut(rig.ReadFile(t, rig.Root("docs", "plugins.md")), "\n## In Python\n")
	steps := strings.SplitAfter(fenced(section, "sh")[0], "\n")

	output, err := run(steps[0] + "mayday validate --config mayday.yaml")
	require.Error(t, err)
	assert.Contains(t, output, "ModuleNotFoundError: No module named 'plugin_pb2'")

	example := rig.ReadFile(t, filepath.Join(n.dir, "mayday.yaml"))
	output, err = run(steps[1] + "echo 'deadline: 10s' >>mayday.yaml\n" + steps[2]) // for a busy machine
	require.NoError(t, err, output)
	assert.Contains(t, output, "X-Building: library")

	rig.WriteFile(t, n.dir, "bad.yaml", strings.Replace(example, "/24", "/33", 1))
	output, err = run("mayday validate --config bad.yaml")
	require.Error(t, err)
	assert.Contains(t, output, "bad.yaml: buildings.library: '192.0.2.0/33'")

	hop := rig.FreeAddress(t)
	live := strings.NewReplacer("127.0.0.1:5070", n.defaultPSAP.Address, "192.0.2.0/24", "127.0.0.0/8").Replace(example)
	host := rig.StartHost(t, rig.WriteFile(t, n.dir, "live.yaml", live+"deadline: 10s\nsip: {listen: '"+hop+"'}"), rig.FreeAddress(t))
	var calls []*rig.Call
	for range 5 {
		calls = append(calls, n.handset.Invite(hop, sosURN, rig.Audio.With("X-Building: forged")))
	}
	for _, call := range calls {
		assert.Equal(t, []string{"library"}, connect(call, n.defaultPSAP).Values("X-Building"))
		hangUp(call, n.defaultPSAP)
	}
	host.AwaitLog(`msg="a call has ended" plugin=building cause=caller_hung_up`, len(calls))
}
