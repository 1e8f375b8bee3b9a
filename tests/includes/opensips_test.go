package includes

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/tests/internal/rig"
)

func TestNATMediaAndDialogsInOpenSIPS(t *testing.T) {
	t.Parallel()
	n, relay := newNetwork(t, rig.OpenSIPS), rig.StartRTPEngine(t)
	h := n.startHop()
	script := followManual(t, "opensips.md", rig.ReadFile(t, rig.Root("examples", "opensips-bridge", "hop.cfg")))
	script = strings.Replace(script, "127.0.0.1:2223", relay.Control, 1) + `
event_route[E_DLG_STATE_CHANGED] { if ($param(new_state) == 5) xlog("L_WARN", "dialog ended: $param(callid)\n"); }
`
	n.proxy = n.kind.RunWithHop(t, t.TempDir(), script, rig.ProxyOptions{Config: h.config})

	for _, psap := range []*rig.Peer{n.west, n.defaultPSAP} {
		for _, privacy := range []string{"none", "id"} {
			call := n.dial(located.With("Contact: <sip:alice@10.0.0.7>", "Privacy: "+privacy))
			invite := psap.Expect("INVITE", call)
			relayedMedia(t, invite, relay)
			invite.Reply(200, rig.Audio)
			relayedMedia(t, call.Expect(200), relay)
			psap.Expect("ACK", call)
			if privacy == "id" {
				assertAnonymous(t, invite)
				hangUp(invite.Callee(), n.handset)
			} else {
				assert.Contains(t, string(invite.Body), rig.PIDF(latitude, inWest))
				hangUp(call, psap)
			}
			n.proxy.AwaitLog("dialog ended: "+call.ID, 1)
		}
		if h.Running() {
			h.Kill()
		}
	}
}
