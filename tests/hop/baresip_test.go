package hop

import (
	"os/exec"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/internal/testenv"
	"github.com/mayday/mayday/tests/internal/rig"
)

// baresip refuses every multipart body, and a second INVITE with the same CSeq.
func TestBaresipAnswersACellLocatedCall(t *testing.T) {
	program := testenv.Program(t, "baresip")
	n, address := newNetwork(t), rig.FreeAddress(t)
	dir := t.TempDir()
	rig.WriteFile(t, dir, "accounts", "<sip:west@"+address+">;regint=0;answermode=auto\n")
	rig.WriteFile(t, dir, "config", `
sip_listen `+address+`
net_interface 127.0.0.1
audio_source aubridge,psap
audio_player aubridge,psap
module_path /usr/lib/baresip/modules
module g711.so
module aubridge.so
module_tmp account.so
module_app menu.so
`)
	psap := rig.Start(t, exec.Command(program, "-f", dir, "-4"))
	psap.AwaitLog("baresip is ready", 1)
	n.start(settings{west: "sip:west@" + address, routing: `uri_in_request: ["WEST_URI"]`})

	for i, want := range [][]int{{500, 200}, {200}} {
		call := n.dial(inCell)
		assert.Contains(t, string(call.Expect(200).Body), "m=audio")
		psap.AwaitLog("Call established", i+1)
		call.Send("INVITE", rig.Audio)
		call.Expect(200)
		call.Send("BYE", nothing)
		call.Expect(200)
		assert.Equal(t, want, n.outcome(call).statuses())
	}
}
