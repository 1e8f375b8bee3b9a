package tests

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/tests/internal/rig"
)

func TestTheBridgeGetsTheRestOfAListThatAFaultCutShort(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n := newNetwork(t)
		host, proxy := n.start(kind, settings{more: keptState}, rig.ProxyOptions{})
		var call *rig.Call
		var invite *rig.Received
		host.WithoutPlugin("location", filepath.Join(n.dir, "psaps.geojson"), func() {
			call = n.handset.Invite(proxy.Address, sosURN, rig.Located(latitude, inWest))
			invite = n.defaultPSAP.Expect("INVITE", call)
		})
		invite.Reply(486, rig.Content{})
		connect(call, n.west)
		hangUp(call, n.west)
		assert.Equal(t, "caller_hung_up default:486 west:200", n.recordedEnd(call))
	})
}
