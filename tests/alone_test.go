package tests

import (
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

var emergencyURIs = []string{
	sosURN, "URN:Service:SOS.Fire", "urn:services:sos", "urn:service.sos.fire", "sip:urn:service:sos",
	"sip:urn%3Aservice%3Asos.police@ims.example.net", "urn:service:911", "urn:service:110", "urn:service:sos:marine",
	"urn:service:sos;phone-context=ims.example.net@ims.example.net", "urn:emergency:service:sos",
	"urn:emergency:service:sos.psap", "urn:nena:service:sos", "urn:service:sos.ecall.automatic", "urn:service:sos.fire.b_d",
	"tel:112", "TEL:1-1-0", "tel:112;phone-context=+43", "sip:112@ims.example.net", "sips:000@ims.example.net", "sip:112",
	"sip:%31%310@ims.example.net;user=phone", "sip:(1)1.2;phone-context=ims.example.net@ims.example.net;user=dialstring",
	"sip:*911%23@ims.example.net", "tel:+4312345678", "sip:+4312345678@ims.example.net", "sip:+43-1-234.5678@ims.example.net",
	"sip:+4312345678;npdi@ims.example.net", "sip:%2B4312345678@ims.example.net",
	"tel:+112", "sip:110%23@ims.example.net", "sip:9110@ims.example.net", "sip:+44000@ims.example.net", "urn:service:sos.test.fire",
}

// startAlone starts a proxy whose host is not there.
func startAlone(t *testing.T, kind rig.Kind, configFile string, role sdk.Role) string {
	return kind.Start(t, rig.ProxyOptions{Config: configFile, Hosts: []string{rig.FreeAddress(t)}, Role: role}).Address
}

func TestWithoutHostTheScriptKnowsTheEmergenciesThatTheHostKnows(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n := newNetwork(t)
		file := n.config(settings{})
		cfg, err := config.Load(file)
		require.NoError(t, err)
		proxy := startAlone(t, kind, file, "")

		for i, uri := range emergencyURIs {
			t.Log(uri)
			n.handset.TCP = i%2 == 1
			call := n.handset.Invite(proxy, uri, rig.Audio.With("Route: <sip:"+proxy+";lr>"))
			invite := connect(call, n.defaultPSAP)
			assert.Equal(t, cfg.Numbers.Match(uri).Service.URN(), invite.URI)
			assert.Equal(t, []string{"<" + n.defaultPSAP.URI("default") + ";lr>"}, invite.Values("Route"))
			hangUp(call, n.defaultPSAP)
		}
		for _, uri := range []string{
			"urn:service:test.sos", "urn:service:TEST.sos.fire", "urn:emergency:service:test.psap", "urn:service:counseling",
			"urn:service:sosa", "tel:1120", "tel:0112", "tel:11", "tel:++112", "tel:99112", "urn:service:9112", "urn:service:sos.test",
			"sip:112a@ims.example.net", "tel:911",
		} {
			t.Log(uri)
			match := cfg.Numbers.Match(uri)
			require.True(t, match == nil || match.Test)
			n.handset.Invite(proxy, uri, rig.Audio).Expect(404)
		}
		connect(n.handset.Invite(proxy, sosURN, rig.Audio.With("Max-Forwards: many")), n.defaultPSAP)
		n.handset.Invite(proxy, sosURN, rig.Audio.With("Max-Forwards: 0")).Expect(483)

		call := n.handset.Invite(proxy, n.bystander.URI("1234"), rig.Audio)
		connect(call, n.bystander)
		hangUp(call, n.bystander)
	})
}

func TestWithoutHostEveryMixOfFormsIsReadAsTheHostReadsIt(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n := newNetwork(t)
		file := n.config(settings{})
		cfg, err := config.Load(file)
		require.NoError(t, err)
		proxy := startAlone(t, kind, file, "")
		// routed returns the Request-URI with which the default PSAP gets a request, or "" if it does not.
		routed := func(uri string) (got string) {
			call := n.handset.Request(proxy, "MESSAGE", uri, headers("To: <sip:anyone@ims.example.net>"))
			ofCall := func(m *sipmsg.Message) bool { return m.Get("Call-ID") == call.ID }
			require.Eventually(t, func() bool {
				if message := n.defaultPSAP.Take(ofCall); message != nil {
					got = message.URI
					message.Reply(200, rig.Content{})
				}
				return n.handset.Take(ofCall) != nil
			}, rig.Patience, 200*time.Microsecond, uri)
			return got
		}
		for _, prefix := range []string{
			"", "tel:", "SIP:", "urn:service:", "Urn:Services.", "sips:urn%3aservice%3A", "tel:urn:nena:service:", "urn:emergency:service:",
		} {
			for _, name := range []string{
				"sos", "SOS.Fire", "sos.", "sos..fire", "sos:a:b", "sos.psap", "sos.a$ru", "%73os", "sosa", "test.sos", "test.psap", "",
				"112", "1-1(0)", "%30%300", "911", "112%3Bx", "112p", "*911%23", "+4312345678", "+43.1.2345678", "+112",
				"112#", "+110%23", "9110", "+9112#", "99112", "+44112", "44112", "112##", "sos.test", "sos.fire.TEST", "sos.b_d.test",
				"sos.test.", "sos.test.test", "sos.test.fire", "sos.contest", "psap.test", "sos.psap.test",
			} {
				for _, suffix := range []string{"", ";a=%C3%A4", "@ims.example.net", ";a=b.c@ims.example.net;user=phone"} {
					uri, want := prefix+name+suffix, ""
					if uri == "" {
						continue
					}
					if match := cfg.Numbers.Match(uri); match != nil && !match.Test {
						want = match.Service.URN()
					}
					assert.Equal(t, want, routed(uri), uri)
				}
			}
		}
	})
}

var (
	charging = []string{"P-Charging-Vector: icid-value=1", "P-Charging-Function-Addresses: ccf=192.0.2.1"}
	personal = []string{
		"P-Asserted-Identity: <tel:+431234>", "P-Preferred-Identity: <tel:+431234>",
		"P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100A10001F02",
	}
)

func assertNoCharging(t *testing.T, m *rig.Received) {
	t.Helper()
	assert.NotContains(t, string(m.Bytes()), "P-Charging")
}

func assertAnonymous(t *testing.T, m *rig.Received) {
	t.Helper()
	for _, secret := range []string{"alice", "imei", "+431234", "0010100A10001F02", "Geolocation", "gml:pos"} {
		assert.NotContains(t, string(m.Bytes()), secret)
	}
}

func TestWithoutHostNothingLeaks(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n := newNetwork(t)
		content := rig.Located(latitude, inWest).With(charging...).With(personal...)

		proxy := startAlone(t, kind, n.config(settings{network: "trusted_peers: [192.0.2.0/24, 2001:db8::1]"}), "")
		call := n.handset.Invite(proxy, sosURN, content)
		invite := connect(call, n.defaultPSAP)
		assertNoCharging(t, invite)
		assert.False(t, invite.Has("P-Asserted-Identity"))
		assert.True(t, invite.Has("P-Access-Network-Info"))
		assert.False(t, invite.Has("P-Preferred-Identity"))
		assert.Equal(t, content.Body, string(invite.Body))

		proxy = startAlone(t, kind, n.config(settings{network: "trusted_peers: [127.0.0.1/8]"}), "")
		call = n.handset.Invite(proxy, sosURN, content.With("Privacy: none"))
		assert.True(t, connect(call, n.defaultPSAP).Has("P-Asserted-Identity"))

		content = content.With(`Contact: "alice" <` + n.handset.URI("alice") + `;gr=urn:gsma:imei:1>;+sip.instance="<urn:gsma:imei:1>"`)
		call = n.handset.Invite(proxy, sosURN, content.With("Privacy: critical; ID", "s: alice", "b: <sip:alice@a>", "Call-Info: <https://a/alice>"))
		invite = connect(call, n.defaultPSAP)
		update, accepted := exchange(call, n.defaultPSAP, "UPDATE", content, rig.Content{})
		assert.Equal(t, call.Sent.Values("From"), accepted.Values("From"))
		_, answer := exchange(invite.Callee(), n.handset, "UPDATE", rig.Audio, content)
		for _, m := range []*rig.Received{invite, update, answer} {
			assertNoCharging(t, m)
			assertAnonymous(t, m)
			assert.Contains(t, string(m.Body), rig.SDP)
		}
		info, _ := exchange(call, n.defaultPSAP, "INFO",
			rig.Content{Type: "application/pidf+xml", Body: rig.PIDF(latitude, inWest)}, rig.Content{})
		assert.Empty(t, info.Body)
		info, _ = exchange(call, n.defaultPSAP, "INFO",
			rig.Content{Type: "application/EmergencyCallData.SubscriberInfo+xml", Body: "<name>alice</name>"}, rig.Content{})
		assert.Empty(t, info.Body)

		text := content.With("Privacy: id")
		text.Body = strings.Replace(text.Body, "application/sdp\r\n\r\n"+rig.SDP, "text/plain\r\n\r\nI cannot speak", 1)
		message := n.defaultPSAP.Expect("MESSAGE", n.handset.Request(proxy, "MESSAGE", sosURN, text))
		assertAnonymous(t, message)
		require.Len(t, message.Parts(), 1)
		assert.Equal(t, "I cannot speak", strings.TrimSpace(string(message.Parts()[0].Content)))

		sdp := "Content-Type:application/sdp\r\nContent-Disposition: session\r\n\r\n" + rig.SDP
		pidf := "content-type:APPLICATION/PIDF+XML;charset=UTF-8\r\n\r\n" + rig.PIDF(latitude, inWest)
		binary := "Content-Type: application/octet-stream\r\n\r\n" + everyByte(300)
		nested := "Content-Type: multipart/related;boundary=in\r\n\r\n--in\r\n" + pidf + "\r\n--in--"
		for _, parts := range [][3]string{{binary, pidf, sdp}, {pidf, sdp, pidf}, {sdp, nested, binary}} {
			call = n.handset.Invite(proxy, sosURN, rig.Content{
				Headers: []string{"Privacy: id"}, Type: `multipart/mixed; boundary="b"`,
				Body: "--b\r\n" + parts[0] + "\r\n--b\r\n" + parts[1] + "\r\n--b\r\n" + parts[2] + "\r\n--b--\r\n",
			})
			invite = connect(call, n.defaultPSAP)
			assertAnonymous(t, invite)
			assert.Contains(t, string(invite.Body), rig.SDP)
		}
	})
}

func TestWithoutHostCallsTakeTheConfiguredWay(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n := newNetwork(t)
		file := n.config(settings{defaultPSAP: "tel:+12025550123", answerTimeout: "200ms", routing: `
  ecscfs: ["sip:WEST;lr", "sip:EAST;lr"], test_target: "sip:test@partner.example.org",
  ibcf: {uri: "sip:TESTPSAP;lr", domains: [partner.example.org]}`})

		proxy := startAlone(t, kind, file, sdk.ECSCF)
		call := n.handset.Invite(proxy, "urn:service:test.sos.fire", rig.Audio)
		invite := connect(call, n.testPSAP)
		assert.Equal(t, "urn:service:test.sos.fire", invite.URI)
		assert.Equal(t, []string{"<sip:" + n.testPSAP.Address + ";lr>", "<sip:test@partner.example.org;lr>"}, invite.List("Route"))

		n.handset.Request(proxy, "OPTIONS", "sip:"+n.bystander.Address, rig.Content{}).Expect(200)

		proxy = startAlone(t, kind, file, sdk.PCSCF)
		call = n.handset.Invite(proxy, "tel:112", rig.Located(latitude, inWest).With("Privacy: id"))
		n.west.Expect("INVITE", call)
		invite = n.east.Expect("INVITE", call)
		assert.Equal(t, sosURN, invite.URI)
		assert.True(t, invite.Has("Geolocation"), "an E-CSCF routes on it")
		invite.Reply(480, rig.Content{})
		invite = n.bgcf.Expect("INVITE", call)
		assert.Equal(t, "tel:+12025550123", invite.URI)
		assert.Equal(t, []string{"<sip:" + n.bgcf.Address + ";lr>"}, invite.List("Route"))
		assertAnonymous(t, invite)
	})
}
