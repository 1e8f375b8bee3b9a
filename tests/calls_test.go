package tests

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/tests/internal/rig"
)

// start starts a real host, and a proxy that asks it.
func (n *network) start(kind rig.Kind, s settings, options rig.ProxyOptions) (*rig.Host, *rig.Proxy) {
	options.Config = n.config(s)
	host := rig.StartHost(n.t, options.Config, rig.FreeAddress(n.t))
	options.Hosts = append(options.Hosts, host.Address)
	return host, kind.Start(n.t, options)
}

func TestSIPpCompletesCallsWithAndWithoutTheHost(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n := newNetwork(t)
		n.east, n.defaultPSAP = &rig.Peer{Address: rig.FreeAddress(t)}, &rig.Peer{Address: rig.FreeAddress(t)}
		host, proxy := n.start(kind, settings{routing: "probe_interval: 0s"}, rig.ProxyOptions{}) // SIPp counts a probe as a call
		place := func(psap *rig.Peer, transport string) {
			t.Helper()
			run := func(scenario, address string, args ...string) *rig.Process {
				path, err := filepath.Abs(filepath.Join("testdata", scenario))
				require.NoError(t, err)
				return rig.StartSIPp(t, path, address, append(args, "-m", "5", "-timeout", "30s", "-timeout_error")...)
			}
			callee := run("psap.xml", psap.Address)
			callee.AwaitUDP(psap.Address)
			caller := run("handset.xml", rig.FreeAddress(t), proxy.Address, "-t", transport, "-r", "50",
				"-key", "position", fmt.Sprint(latitude, " ", inEast))
			require.NoError(t, caller.Wait())
			require.NoError(t, callee.Wait())
		}
		place(n.east, "u1")
		place(n.east, "t1")
		host.Kill()
		place(n.defaultPSAP, "u1")
	})
}

const (
	homeCell    = "P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100A10001F02"
	foreignCell = "P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010900A10001F02"
)

// registeredHandsets has the proxy know each handset as registered.
func registeredHandsets(kind rig.Kind) string {
	return hookNames(kind, "MAYDAY_CONTEXT") + `
route[MAYDAY_CONTEXT] {
	$avp(mayday_registration) = "normal";
	$avp(mayday_identity) = "sip:alice@ims.example.net";
	$avp(mayday_identity) = "tel:+431234";
}`
}

func TestCallsThroughARealHost(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n := newNetwork(t)
		host, started := n.start(kind, settings{policy: "take_publish: true"}, rig.ProxyOptions{Hooks: registeredHandsets(kind)})
		proxy := started.Address

		t.Log("a roamer is sent to the visited network")
		reply := n.handset.Invite(proxy, "urn:service:sos.fire", rig.Audio.With(foreignCell)).Expect(380)
		assert.Equal(t, []string{"<urn:service:sos.fire>"}, reply.Values("Contact"))
		assert.Equal(t, "<sip:term@pcscf.ims.example.net;lr>", reply.Get("P-Asserted-Identity"))
		assert.Contains(t, reply.Get("Content-Type"), "application/3gpp-ims+xml")
		assert.Contains(t, string(reply.Body), "<type>emergency</type>")

		t.Log("20 KB with a binary part and script text")
		large := rig.Located(latitude, inWest, "Content-Type: application/octet-stream\r\n\r\n"+everyByte(20_000),
			"Content-Type: text/plain\r\n\r\n"+scriptText).With("Subject: "+scriptText, homeCell)
		for _, n.handset.TCP = range []bool{true, false} {
			call := n.handset.Invite(proxy, sosURN, large)
			invite := connect(call, n.west)
			assert.Equal(t, large.Body, string(invite.Body))
			assert.Equal(t, scriptText, invite.Get("Subject"))
			assert.Equal(t, []string{"<sip:alice@ims.example.net>", "<tel:+431234>"}, invite.List("P-Asserted-Identity"))
			hangUp(call, n.west)
		}

		t.Log("a handset that does not know that it is an emergency")
		call := n.handset.Invite(proxy, "tel:110", rig.Located(latitude, inEast))
		invite := n.east.Expect("INVITE", call)
		assert.Equal(t, "urn:service:sos.police", invite.URI)
		invite.Reply(200, rig.Audio)
		answer := call.Expect(200)
		assert.Equal(t, "<tel:112>", answer.Get("P-Asserted-Identity"))
		assert.True(t, answer.Lists("Allow-Events", "presence"))
		call.Send("PUBLISH", rig.Content{Headers: []string{"Event: presence"}, Type: "application/pidf+xml", Body: rig.PIDF(latitude, inWest)})
		call.Expect(200)
		hangUp(invite.Callee(), n.handset)
		assert.False(t, n.east.Got("PUBLISH", call))

		t.Log("privacy holds when the host dies during the call")
		content := rig.Located(latitude, inWest).With(personal...).With(charging...).With("Contact: <" + n.handset.URI("alice") + ">")
		call = n.handset.Invite(proxy, sosURN, content.With("Privacy: id"))
		invite = n.west.Expect("INVITE", call)
		assertAnonymous(t, invite)
		invite.Reply(200, rig.Audio)
		assert.Equal(t, call.Sent.Values("From"), call.Expect(200).Values("From"))
		assertAnonymous(t, n.west.Expect("ACK", call))
		psap := invite.Callee()
		for _, alive := range []bool{true, false} {
			if !alive {
				host.Kill()
			}
			update, accepted := exchange(call, n.west, "UPDATE", content, rig.Content{})
			assert.Equal(t, call.Sent.Values("From"), accepted.Values("From"))
			_, answer := exchange(psap, n.handset, "UPDATE", rig.Audio, content)
			for _, m := range []*rig.Received{update, answer} {
				assertAnonymous(t, m)
				assertNoCharging(t, m)
				assert.Equal(t, strings.TrimSpace(rig.SDP), strings.TrimSpace(sdpOf(m)))
			}
		}
		assertAnonymous(t, hangUp(call, n.west))
	})
}

func sdpOf(m *rig.Received) string {
	for _, part := range m.Parts() {
		if part.MediaType() == "application/sdp" {
			return string(part.Content)
		}
	}
	return ""
}
