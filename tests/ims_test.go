package tests

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/rig"
)

func TestPCSCFAndECSCFWithADeadECSCFAndABusyPSAP(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n, dead, ecscf := newNetwork(t), rig.NewPeer(t), rig.FreeAddress(t)
		s := settings{
			answerTimeout: "3s",
			routing:       fmt.Sprintf(`ecscfs: ["sip:%s;lr", "sip:%s;lr"]`, dead.Address, ecscf),
			policy:        `fallbacks: {"sip:west@WEST": ["tel:+12025550123"]}`,
		}
		host, pcscf := n.start(kind, s, rig.ProxyOptions{Role: sdk.PCSCF, Hooks: registeredHandsets(kind)})
		kind.Start(t, rig.ProxyOptions{Config: n.config(s), Hosts: []string{host.Address}, Role: sdk.ECSCF, Address: ecscf})

		content := rig.Located(latitude, inWest).With(homeCell, "X-Unknown: kept ;as=it is", "Route: <sip:"+pcscf.Address+";lr>",
			"P-Preferred-Identity: <tel:+431234>", "P-Asserted-Identity: <tel:+43999>", "P-Charging-Vector: icid-value=forged")
		call := n.handset.Invite(pcscf.Address, "sip:112@ims.example.net;user=phone", content)

		first := dead.Expect("INVITE", call)
		assert.Equal(t, []string{"<sip:" + dead.Address + ";lr>"}, first.List("Route"))
		icid := sipmsg.ParseParams(first.Get("P-Charging-Vector")).Get("icid-value")
		require.NotContains(t, []string{"", "forged"}, icid)

		busy := n.west.Expect("INVITE", call)
		assert.Equal(t, sosURN, busy.URI)
		assert.Equal(t, []string{"<" + n.west.URI("west") + ";lr>"}, busy.List("Route"))
		assertNoCharging(t, busy)
		busy.Reply(486, rig.Content{})

		invite := n.bgcf.Expect("INVITE", call)
		assert.Equal(t, "tel:+12025550123", invite.URI)
		assert.Equal(t, []string{"<sip:" + n.bgcf.Address + ";lr>"}, invite.List("Route"))
		assertCharged := func(m *rig.Received) {
			t.Helper()
			require.Len(t, m.Values("P-Charging-Vector"), 1)
			vector := sipmsg.ParseParams(m.Get("P-Charging-Vector"))
			assert.Equal(t, icid, vector.Get("icid-value"))
			assert.Equal(t, "ims.example.net", vector.Get("orig-ioi"))
		}
		assertCharged(invite)
		for _, m := range []*rig.Received{busy, invite} {
			assert.Equal(t, []string{"<tel:+431234>", "<sip:alice@ims.example.net>"}, m.List("P-Asserted-Identity"))
			assert.False(t, m.Has("P-Preferred-Identity"))
			assert.Equal(t, content.Body, string(m.Body))
			assert.Equal(t, "68", m.Get("Max-Forwards"))
			// A proxy has a second entry where it changes to TCP.
			assert.Len(t, slices.Compact(regexp.MustCompile(`mayday=\w+`).FindAllString(strings.Join(m.Values("Record-Route"), ""), -1)), 2)
			for _, name := range []string{"From", "To", "Contact", "Content-Type", "Geolocation", "P-Access-Network-Info", "X-Unknown"} {
				assert.Equal(t, call.Sent.Values(name), m.Values(name))
			}
		}

		for _, status := range []int{180, 200} {
			invite.Reply(status, rig.Audio.With("P-Charging-Vector: icid-value="+icid+";term-ioi=pstn.example"))
			response := call.Expect(status)
			assert.Equal(t, []string{"<tel:112>"}, response.Values("P-Asserted-Identity"))
			assert.Equal(t, rig.SDP, string(response.Body))
			assertNoCharging(t, response)
		}
		assert.False(t, n.bgcf.Expect("ACK", call).Has("Route"))

		update, accepted := exchange(call, n.bgcf, "UPDATE", rig.Located(latitude, inEast), rig.Content{})
		assertCharged(update)
		assertNoCharging(t, accepted)
		assertNoCharging(t, hangUp(invite.Callee(), n.handset))

		n.handset.Invite(ecscf, n.bystander.URI("bob"), rig.Audio).Expect(403)
	})
}

func TestSCSCFReplacesOnlyTheEarlierEmergencyContact(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n := newNetwork(t)
		_, proxy := n.start(kind, settings{policy: `registration_expires: 600, callback_psaps: ["sip:west@psap.example"]`},
			rig.ProxyOptions{Role: sdk.SCSCF})
		const alice = "sip:alice@ims.example.net"
		register := func(phone *rig.Peer, status int, lines ...string) []sipmsg.Address {
			t.Helper()
			content := headers("To: <"+alice+">", "Expires: 3000").With(lines...)
			return phone.Request(proxy.Address, "REGISTER", "sip:ims.example.net", content).Expect(status).Addresses("Contact")
		}
		desk, earlier, later := rig.NewPeer(t), rig.NewPeer(t), rig.NewPeer(t)
		sos := func(phone *rig.Peer) string { return "Contact: <" + phone.URI("alice") + ";sos>" }

		register(desk, 200)
		register(earlier, 200, sos(earlier))
		contacts := register(later, 200, sos(later))
		require.Len(t, contacts, 1)
		assert.Equal(t, later.URI("alice")+";sos", contacts[0].URI)
		assert.Contains(t, []string{"599", "600"}, contacts[0].Params.Get("expires"))
		register(later, 501, sos(later)+";expires=0")

		callback := rig.Audio.With("Priority: psap-callback")
		call := n.west.Invite(proxy.Address, alice, callback.With("P-Asserted-Identity: <sip:west@psap.example>"))
		connect(call, later)
		hangUp(call, later)
		assert.False(t, earlier.Got("INVITE", call))
		assert.False(t, desk.Got("INVITE", call))

		connect(n.bystander.Invite(proxy.Address, alice, callback.With("P-Asserted-Identity: <sip:mallory@example.org>")), desk)
		connect(n.bystander.Invite(proxy.Address, alice, rig.Audio), desk)
	})
}
