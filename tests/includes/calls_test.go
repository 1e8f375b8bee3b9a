package includes

import (
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/rig"
)

func TestCallsGoThroughTheHop(t *testing.T) {
	eachScript(t, func(t *testing.T, n *network) {
		n.startBoth()
		for i, uri := range []string{sosURN, "sip:urn:service:sos", "sip:9112@ims.example.net", "112"} {
			t.Log(uri)
			n.handset.TCP = i%2 == 1
			call := n.handset.Invite(n.proxy.Address, uri, located.With(claims...).With(secAgree...).With("To: <tel:112>"))
			invite := connect(call, n.west)
			assertNoClaims(t, invite)
			exchange(call, n.west, "INVITE", rig.Audio, rig.Audio)
			if i < 2 {
				hangUp(call, n.west)
			} else {
				hangUp(invite.Callee(), n.handset)
			}
		}
		n.handset.TCP = false

		t.Log("a leftover To tag")
		call := n.dial(located.With("To: <urn:service:sos>;tag=old"))
		n.west.Expect("INVITE", call).Reply(486, nothing)
		n.defaultPSAP.Expect("INVITE", call).Reply(486, nothing)
		call.Expect(486)

		t.Log("a queue that outlasts the proxy's patience, and a caller who gives up")
		call = n.dial(located)
		invite := n.west.Expect("INVITE", call)
		invite.Reply(182, nothing)
		call.Expect(182)
		time.Sleep(2 * patience)
		assert.False(t, n.defaultPSAP.Got("INVITE", call))
		call.Cancel()
		n.west.Expect("CANCEL", call)
		call.Expect(487)

		chat := n.handset.Request(n.proxy.Address, "MESSAGE", sosURN, located)
		n.west.Expect("MESSAGE", chat).Reply(200, nothing)
		chat.Expect(200)
	})
}

func TestTheHopIsToldWhatTheProxyKnows(t *testing.T) {
	eachProxy(t, func(t *testing.T, n *network) {
		hop := rig.NewPeer(t)
		n.startProxy(rig.ProxyOptions{Role: sdk.PCSCF, Hooks: `
	$avp(mayday_registration) = "emergency";
	$avp(mayday_roaming) = "true";
	$avp(mayday_trusted) = "false";
	$avp(mayday_address) = "country=AT, city=Wien, street=Markt & Hof";
	$avp(mayday_identity) = "sip:a&b=c%20d@ims.example.net;user=phone";
	$avp(mayday_identity) = "tel:+4312345";`}, hop.Address)
		said := func(m *rig.Received) url.Values {
			require.Len(t, m.Values("Mayday-Context"), 1)
			query, _, _ := strings.Cut(m.Get("Mayday-Context"), "&way=")
			values, err := url.ParseQuery(query)
			require.NoError(t, err)
			return values
		}
		probe := hop.Await("probe", isProbe)
		probe.Reply(200, nothing)
		fingerprint := said(probe).Get("include")
		assert.NotEmpty(t, fingerprint)

		call := n.handset.Invite(n.proxy.Address, "tel:1-1-2", located.With(claims...))
		invite := hop.Expect("INVITE", call)
		assert.Equal(t, "tel:1-1-2", invite.URI, "policy must see what was dialled")
		assert.Equal(t, located.Body, string(invite.Body))
		values := said(invite)
		assert.ElementsMatch(t, []string{"sip:a&b=c%20d@ims.example.net;user=phone", "tel:+4312345"}, values["identity"])
		values.Del("identity")
		assert.Equal(t, url.Values{
			"source": {n.handset.Address}, "registration": {"emergency"}, "roaming": {"true"}, "trusted": {"false"},
			"role": {"pcscf"}, "include": {fingerprint}, "beat": {"1"}, "address": {"country=AT, city=Wien, street=Markt & Hof"},
		}, values)
	})
}

func TestOrdinaryCallsStayAway(t *testing.T) {
	eachProxy(t, func(t *testing.T, n *network) {
		hop := n.scriptedHop(200)
		n.startProxy(rig.ProxyOptions{}, hop.Address)
		for _, user := range []string{"bob", "1120", "+43112112112"} {
			call := n.handset.Invite(n.proxy.Address, n.other.URI(user), rig.Audio.With(claims...))
			invite := n.other.Expect("INVITE", call)
			assert.False(t, invite.Has("Mayday-Context"))
			assert.True(t, invite.Has("P-Asserted-Identity"))
			// A PSAP that calls back may have such a Contact.
			invite.Reply(200, rig.Audio.With("Contact: <"+n.other.URI("112")+">"))
			call.Expect(200)
			again, _ := exchange(call, n.other, "INVITE", rig.Audio.With(claims...), rig.Audio)
			assert.False(t, again.Has("Mayday-Context"))
			hangUp(call, n.other)
		}
		assert.Nil(t, hop.Take(func(m *sipmsg.Message) bool { return !isProbe(m) }))
	})
}

func TestACallerCannotRouteAroundTheHop(t *testing.T) {
	eachScript(t, func(t *testing.T, n *network) {
		h := n.startBoth()
		own := "Route: <sip:" + n.proxy.Address + ";lr>"
		early := n.dial(located)
		ringing := n.west.Expect("INVITE", early)
		ringing.Reply(183, nothing)
		to := early.Expect(183).Get("To")
		update := n.handset.Request(n.proxy.Address, "UPDATE", n.west.URI("peer"), nothing.With(claims...).With(
			own, "To: "+to, "From: "+early.Sent.Get("From"), "Call-ID: "+early.ID, "CSeq: 2 UPDATE"))
		update.ID = early.ID
		assertNoClaims(t, n.west.Expect("UPDATE", update))
		ringing.Reply(200, rig.Audio)
		early.Expect(200)

		call := n.dial(located)
		connect(call, n.west)
		t.Log("a second dialog with the same Call-ID and tag ends")
		twin := n.dial(located.With("Call-ID: "+call.ID, "From: "+call.Sent.Get("From"), "CSeq: 50 INVITE"))
		twin.ID = call.ID
		n.west.Expect("INVITE", twin).Reply(200, rig.Audio.With("To: <urn:service:sos>;tag=twin"))
		twin.Expect(200)
		hangUp(twin, n.west)

		from, tag, _ := strings.Cut(call.Sent.Get("From"), ";tag=")
		for _, alive := range []bool{true, false} {
			tricks := [][]string{{own}, {own + ", <" + n.west.URI("peer") + ";lr>"}, {own + ", <sip:" + h.sip + ";lr;mayday=alone>"}}
			tricks = append(tricks, []string{own + ", <" + n.west.URI("peer") + ";lr;long=" + strings.Repeat("x", 9000) + ">"})
			if !alive {
				h.Kill()
				tricks = append(tricks, []string{own, "From: " + from + ";tag=" + strings.ToLower(tag)})
			}
			for _, lines := range tricks {
				t.Logf("%.100s %v", lines, alive)
				request, _ := exchange(call, n.west, "UPDATE", nothing.With(claims...).With(lines...), nothing)
				assertNoClaims(t, request)
			}
		}
		hangUp(call, n.west)
	})
}

func TestOneSendersCallsInSetUpAreLimited(t *testing.T) {
	eachScript(t, func(t *testing.T, n *network) {
		n.settings.more = "limits: {sender_calls: 4, sender_bytes: 65536}"
		n.startAlone(rig.ProxyOptions{})
		fill := func(content rig.Content, count int) (calls []*rig.Call, invites []*rig.Received) {
			for range count {
				call := n.dial(content)
				invite := n.defaultPSAP.Expect("INVITE", call)
				invite.Reply(180, nothing)
				call.Expect(180)
				call.Retransmit()
				calls, invites = append(calls, call), append(invites, invite)
			}
			refused := n.dial(content)
			assert.Equal(t, "Too Many Calls From This Address", refused.Expect(503).Reason)
			assert.Nil(t, n.handset.Take(func(m *sipmsg.Message) bool { return m.Get("Call-ID") == refused.ID }), "a transaction sends 100")
			return calls, invites
		}
		calls, invites := fill(rig.Audio, 4)
		n.proxy.AwaitLog("127.0.0.1 has too many calls in set-up", 1)

		t.Log("another sender is served")
		neighbour := rig.Datagrams(t, "127.0.0.2", n.proxy.Address)
		neighbour("INVITE " + sosURN + " SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.2;rport;branch=z9hG4bKnext\r\nFrom: <sip:b@b>;tag=b\r\n" +
			"To: <tel:112>\r\nCall-ID: neighbour\r\nCSeq: 1 INVITE\r\nContent-Length: 0\r\n\r\n")
		n.defaultPSAP.Expect("INVITE", &rig.Call{ID: "neighbour"})

		t.Log("each way in which a set-up ends makes room")
		for i, status := range []int{200, 200, 486, 487} {
			if status == 487 {
				calls[i].Cancel()
				n.defaultPSAP.Expect("CANCEL", calls[i]).Reply(200, nothing)
			}
			invites[i].Reply(status, nothing)
			calls[i].Expect(status)
		}
		fill(rig.Located(latitude, inWest, "Content-Type: text/plain\r\n\r\n"+strings.Repeat("x", 28000)), 2)
	})
}

func TestATrustedSenderHasNoLimit(t *testing.T) {
	eachProxy(t, func(t *testing.T, n *network) {
		n.settings = settings{network: "trusted_peers: [2001:db8::/32, 127.0.0.0/8]", more: "limits: {sender_calls: 1}"}
		n.startAlone(rig.ProxyOptions{})
		for range 3 {
			invite := n.defaultPSAP.Expect("INVITE", n.dial(rig.Audio.With(claims...)))
			assert.Equal(t, []string{"<tel:+12025550199>"}, invite.Values("P-Asserted-Identity"))
			assertLacks(t, invite, "P-Charging-Vector")
		}
	})
}

func TestBesideTheHTTPBridge(t *testing.T) {
	eachProxy(t, func(t *testing.T, n *network) {
		h, dir, null := n.startHop(), t.TempDir(), "NULL"
		modules := "loadmodule \"rest_client.so\"\nloadmodule \"uac.so\"\n"
		if n.kind == rig.Kamailio {
			modules, null = "", "$null"
		}
		rig.WriteFile(t, dir, "mayday.cfg", n.kind.Bridge(t, rig.ProxyOptions{Config: h.config, Hosts: []string{h.Address}}))
		script := strings.NewReplacer(
			"include_file", modules+"include_file \"mayday.cfg\"\ninclude_file",
			"route(EMERGENCY);", "route(EMERGENCY);\nif ($avp(mayday_dialog) == "+null+") route(MAYDAY);",
		).Replace(rig.ReadFile(t, rig.Root("examples", string(n.kind)+"-bridge", "hop.cfg")))
		n.proxy = n.kind.RunWithHop(t, dir, script, rig.ProxyOptions{Config: h.config})

		forged := n.handset.Invite(n.proxy.Address, n.other.URI("bob"), rig.Audio.With("Priority: psap-callback"))
		assert.False(t, connect(forged, n.other).Has("Priority"), "the HTTP bridge has not seen the callback")
		for _, psap := range []*rig.Peer{n.west, n.defaultPSAP} {
			call := n.dial(located)
			invite := connect(call, psap)
			assert.Equal(t, h.Running(), strings.Contains(invite.Get("Via"), h.sip))
			exchange(call, psap, "UPDATE", nothing, nothing)
			hangUp(invite.Callee(), n.handset)
			if h.Running() {
				h.Kill()
			}
		}
	})
}

func TestAProxyOnEveryAddressStandsIn(t *testing.T) {
	eachProxy(t, func(t *testing.T, n *network) {
		script := rig.ReadFile(t, rig.Root("examples", string(n.kind)+"-bridge", "hop.cfg"))
		script = strings.NewReplacer("udp:127.0.0.1:SIP_PORT", "udp:0.0.0.0:SIP_PORT advertise 127.0.0.1:SIP_PORT",
			"udp:127.0.0.1:5060", "udp:0.0.0.0:5060 as 127.0.0.1:5060").Replace(script)
		n.start = func(t testing.TB, options rig.ProxyOptions) *rig.Proxy {
			return n.kind.RunWithHop(t, t.TempDir(), script, options)
		}
		n.startAlone(rig.ProxyOptions{})
		call := n.dial(rig.Audio.With("Privacy: id"))
		invite := connect(call, n.defaultPSAP)
		_, answer := exchange(invite.Callee(), n.handset, "UPDATE", nothing, located)
		assertAnonymous(t, answer)
		hangUp(call, n.defaultPSAP)
	})
}

func TestTheHostNoticesAStaleIncludeWithoutACall(t *testing.T) {
	eachProxy(t, func(_ *testing.T, n *network) {
		h := n.startHop()
		n.settings.defaultPSAP = "sip:old@OTHER"
		n.startProxy(rig.ProxyOptions{}, h.sip)
		h.AwaitLog("routing.default_psap", 1)
	})
}

func TestAServiceURNBeginsACallWhateverItsTags(t *testing.T) {
	eachProxy(t, func(t *testing.T, n *network) {
		n.startAlone(rig.ProxyOptions{})
		live := n.dial(rig.Audio)
		connect(live, n.defaultPSAP)
		n.dial(rig.Audio.With("Call-ID: "+live.ID, "From: "+live.Sent.Get("From"), "To: <"+sosURN+">;tag=callee", "CSeq: 9 INVITE"))
		assert.Empty(t, n.defaultPSAP.Expect("INVITE", live).Tag("To"))
	})
}
