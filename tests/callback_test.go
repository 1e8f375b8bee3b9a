package tests

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/rig"
)

func TestADeskPhonesCallAndItsCallbackThroughTheBridge(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n := newNetwork(t)
		host, proxy := n.start(kind, settings{
			defaultPSAP: "sip:911@WEST",
			routing:     `peers: {"sip:WEST": {form: {request_uri: "sip:{target}@WEST", to: "sip:911@carrier.example", from: "sip:{caller}@a.example"}}}`,
			more:        `callback_numbers: {sites: {hq: {numbers: [+12025550190], fallback: "sip:desk@EAST"}}}`,
		}, rig.ProxyOptions{Hooks: hookNames(kind, "MAYDAY_CONTEXT") + `
route[MAYDAY_CONTEXT] { $avp(mayday_address) = "site=hq, lat=48.5, lon=10.5, floor=3 & 4"; }`})
		callBack := func() *rig.Call { return n.west.Invite(proxy.Address, "sip:2025550190@"+proxy.Address, rig.Audio) }
		ends := func(m *rig.Received) []string {
			return []string{sipmsg.ParseAddress(m.Get("From")).URI, sipmsg.ParseAddress(m.Get("To")).URI}
		}

		call := n.handset.Invite(proxy.Address, "sip:112@a.example", rig.Audio.With("From: <"+n.handset.URI("101")+">;tag=1"))
		invite := n.west.Expect("INVITE", call)
		shown := []string{"sip:+12025550190@a.example", "sip:911@carrier.example"}
		assert.Equal(t, append(shown, n.west.URI("west")), append(ends(invite), invite.URI))
		assert.Contains(t, string(invite.Body), "<FLR>3 &amp; 4</FLR>")
		invite.Reply(200, rig.Audio)
		assert.Equal(t, []string{n.handset.URI("101"), "sip:112@a.example"}, ends(call.Expect(200)))
		assert.Equal(t, shown, ends(n.west.Expect("ACK", call)))
		assert.Equal(t, shown, ends(hangUp(call, n.west)))

		assert.Equal(t, n.handset.URI("101"), connect(callBack(), n.handset).URI)

		host.Kill()
		assert.Equal(t, n.east.URI("desk"), connect(callBack(), n.east).URI)
		assert.Equal(t, n.west.URI("911"), connect(n.handset.Invite(proxy.Address, sosURN, rig.Audio), n.west).URI)
	})
}
