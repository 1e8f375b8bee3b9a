package includes

import (
	"net"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/rig"
)

func TestTheIncludeReadsEachURIAsTheHopDoes(t *testing.T) {
	eachProxy(t, func(t *testing.T, n *network) {
		n.settings.routing = `test_target: "sip:test@OTHER"`
		n.startAlone(rig.ProxyOptions{})
		cfg, err := config.Load(n.config("127.0.0.1:1"))
		require.NoError(t, err)
		// routed returns the Request-URI with which a PSAP gets a request, or "" if none does.
		routed := func(uri string) (got string) {
			call := n.handset.Request(n.proxy.Address, "MESSAGE", uri, nothing.With("To: <sip:anyone@ims.example.net>"))
			ofCall := func(m *sipmsg.Message) bool { return m.Get("Call-ID") == call.ID }
			require.Eventually(t, func() bool {
				for _, psap := range []*rig.Peer{n.defaultPSAP, n.other} {
					if message := psap.Take(ofCall); message != nil {
						got = message.URI
						assert.Equal(t, psap == n.other, strings.HasPrefix(got, "urn:service:test."), uri)
						message.Reply(200, nothing)
					}
				}
				return n.handset.Take(ofCall) != nil
			}, rig.Patience, 200*time.Microsecond, uri)
			return got
		}
		for _, prefix := range []string{
			"", "tel:", "SIP:", "urn:service:", "Urn:Services.", "sips:urn%3aservice%3A", "tel:urn:nena:service:", "urn:emergency:service:",
		} {
			for _, name := range []string{
				"sos", "SOS.Fire", "sos.", "sos..fire", "sos:a:b", "sos.psap", "sos.a$ru", "%73os", "sosa", "test.sos", "test.psap",
				"sos.fire.test", "sos.b_d.test", "sos.test.fire", "sos.psap.test", "psap.test", "counseling", "112", "1-1(0)", "%30%300", "911",
				"112%3Bx", "112p", "*911%23", "+4312345678", "+43.1.2345678", "+112", "9110", "99110", "112#", "1120",
			} {
				for _, suffix := range []string{"", ";a=%C3%A4", "@ims.example.net", ";a=b.c@ims.example.net;user=phone"} {
					uri, want := prefix+name+suffix, ""
					if match := cfg.Numbers.Match(uri); match != nil {
						want = match.Service.URN()
					}
					assert.Equal(t, want, routed(uri), uri)
				}
			}
		}
	})
}

func TestWithoutAHopPrivacyHolds(t *testing.T) {
	eachScript(t, func(t *testing.T, n *network) {
		n.startAlone(rig.ProxyOptions{})
		content := located.With(claims...).With("P-Preferred-Identity: <sip:alice@ims.example.net>",
			`Contact: "alice" <`+n.handset.URI("alice")+`;gr=urn:gsma:imei:1>;+sip.instance="<urn:gsma:imei:1>"`)
		call := n.dial(content.With("Privacy: critical; ID"))
		invite := connect(call, n.defaultPSAP)
		update, _ := exchange(call, n.defaultPSAP, "UPDATE", content, nothing)
		psap := invite.Callee()
		_, answer := exchange(psap, n.handset, "INVITE", rig.Audio, content)
		n.handset.Expect("ACK", call)
		for _, m := range []*rig.Received{invite, update, answer} {
			assertNoClaims(t, m)
			assertAnonymous(t, m)
			assert.Equal(t, rig.SDP, string(m.Parts()[0].Content))
		}
		info, _ := exchange(call, n.defaultPSAP, "INFO", rig.Content{Type: "application/pidf+xml", Body: rig.PIDF(latitude, inWest)}, nothing)
		assert.Empty(t, info.Body)
		_, answer = exchange(psap, n.handset, "BYE", nothing, content)
		assertAnonymous(t, answer)

		call = n.dial(content.With("Privacy: id"))
		invite = n.defaultPSAP.Expect("INVITE", call)
		invite.Reply(180, nothing)
		call.Expect(180)
		call.Cancel()
		assertAnonymous(t, n.defaultPSAP.Expect("CANCEL", call))
		invite.Reply(487, nothing)
		assertAnonymous(t, n.defaultPSAP.Expect("ACK", call))

		text := content.With("Privacy: id")
		text.Body = strings.Replace(text.Body, "application/sdp\r\n\r\n"+rig.SDP, "text/plain\r\n\r\nI cannot speak", 1)
		message := n.defaultPSAP.Expect("MESSAGE", n.handset.Request(n.proxy.Address, "MESSAGE", sosURN, text))
		assertAnonymous(t, message)
		assert.Contains(t, string(message.Body), "I cannot speak")

		sdp := "Content-Type:application/sdp\r\nContent-Disposition: session\r\n\r\n" + rig.SDP
		pidf := "content-type:APPLICATION/PIDF+XML;charset=UTF-8\r\n\r\n" + rig.PIDF(latitude, inWest)
		binary := "Content-Type: application/octet-stream\r\n\r\n\x01\x00\x02" + strings.Repeat("x", 50000)
		nested := "Content-Type: multipart/related;boundary=in\r\n\r\n--in\r\n" + pidf + "\r\n--in--"
		for _, parts := range [][]string{{binary, pidf, sdp}, {pidf, sdp, pidf}, {sdp, nested, binary}} {
			invite = connect(n.dial(rig.Content{
				Headers: []string{"Privacy: id"}, Type: `multipart/mixed; boundary="b"`,
				Body: "--b\r\n" + strings.Join(parts, "\r\n--b\r\n") + "\r\n--b--\r\n",
			}), n.defaultPSAP)
			assertAnonymous(t, invite)
			assert.Contains(t, string(invite.Body), rig.SDP)
		}
	})
}

func TestWithoutAHopOddRequestsAreServed(t *testing.T) {
	eachProxy(t, func(t *testing.T, n *network) {
		n.startAlone(rig.ProxyOptions{Hooks: `$avp(mayday_identity) = "tel:+4312345";`})
		invite := n.defaultPSAP.Expect("INVITE", n.dial(rig.Audio.With(claims...).With("To: <urn:service:sos>;tag=old")))
		assert.Empty(t, invite.Tag("To"))
		assert.Equal(t, []string{"<tel:+4312345>"}, invite.Values("P-Asserted-Identity"))
		assert.Equal(t, []string{"<" + n.defaultPSAP.URI("default") + ";lr>"}, invite.Values("Route"))
		assertLacks(t, connect(n.dial(rig.Audio.With("Privacy: id")), n.defaultPSAP), "4312345")

		connect(n.dial(rig.Audio.With("Max-Forwards: many", "Route: <sip:"+n.proxy.Address+";lr>, <"+n.other.URI("x")+";lr>")), n.defaultPSAP)
		n.dial(rig.Audio.With("Max-Forwards: 0")).Expect(483)
		n.handset.Invite(n.proxy.Address, "urn:service:test.sos", rig.Audio).Expect(404)

		n.handset.TCP = true
		call := n.handset.Invite(n.proxy.Address, "sip:urn:service:sos", rig.Audio)
		invite = n.defaultPSAP.Expect("INVITE", call)
		invite.Reply(182, nothing)
		time.Sleep(2 * patience)
		invite.Reply(200, rig.Audio)
		call.Expect(200)
		exchange(call, n.defaultPSAP, "UPDATE", nothing, nothing)
		hangUp(invite.Callee(), n.handset)
	})
}

func TestWithoutAHopCallsKeepToRouting(t *testing.T) {
	eachProxy(t, func(t *testing.T, n *network) {
		n.settings = settings{defaultPSAP: "tel:+12025550123", routing: `answer_timeout: 1s, bgcf: "sip:DEFAULT;lr",
  ecscfs: ["sip:127.0.0.1:9;lr", "sip:WEST;lr"], test_target: "sip:test@partner.example.org",
  uri_in_request: ["sip:test@partner.example.org"], ibcf: {uri: "sip:OTHER;lr", domains: [partner.example.org]}`}
		n.startAlone(rig.ProxyOptions{})
		invite := connect(n.handset.Invite(n.proxy.Address, "urn:service:test.sos.fire", rig.Audio), n.other)
		assert.Equal(t, "sip:test@partner.example.org", invite.URI)
		assert.Equal(t, []string{"<sip:" + n.other.Address + ";lr>", "<sip:test@partner.example.org;lr>"}, invite.List("Route"))

		n.startAlone(rig.ProxyOptions{Role: sdk.PCSCF})
		call, refused := n.dial(located.With("Privacy: id")), n.dial(located)
		invite = n.west.Expect("INVITE", call)
		assert.Equal(t, sosURN, invite.URI)
		assert.True(t, invite.Has("Geolocation"), "an E-CSCF routes on it")
		invite.Reply(480, nothing)
		n.west.Expect("INVITE", refused).Reply(403, nothing)
		refused.Expect(403)
		invite = connect(call, n.defaultPSAP)
		assert.Equal(t, "tel:+12025550123", invite.URI)
		assert.Equal(t, []string{"<sip:" + n.defaultPSAP.Address + ";lr;transport=tcp>"}, invite.List("Route"))
		assertAnonymous(t, invite)
	})
}

func TestWithoutAHopALargeRequestGoesByTCPOrElseByUDP(t *testing.T) {
	eachProxy(t, func(t *testing.T, n *network) {
		n.startAlone(rig.ProxyOptions{})
		assert.False(t, connect(n.dial(rig.Audio), n.defaultPSAP).TCP)
		call := n.dial(located)
		invite := n.defaultPSAP.Expect("INVITE", call)
		assert.True(t, invite.TCP)
		invite.Reply(486, nothing)
		call.Expect(486)
		assert.False(t, n.defaultPSAP.Got("INVITE", call))

		psap, err := net.ListenPacket("udp", rig.FreeAddress(t))
		require.NoError(t, err)
		defer psap.Close()
		n.settings = settings{defaultPSAP: "sip:default@" + psap.LocalAddr().String(), routing: "answer_timeout: 2s"}
		n.startAlone(rig.ProxyOptions{})
		n.dial(located.With("Privacy: id"))
		require.NoError(t, psap.SetReadDeadline(time.Now().Add(rig.Patience)))
		datagram := make([]byte, 4096)
		size, _, err := psap.ReadFrom(datagram)
		require.NoError(t, err)
		request, err := sipmsg.Parse(datagram[:size])
		require.NoError(t, err)
		assert.Equal(t, "1 INVITE", request.Get("CSeq"))
		assert.Len(t, request.Values("From"), 1)
		assertAnonymous(t, &rig.Received{Message: request})
	})
}
