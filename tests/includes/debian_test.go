package includes

import (
	"bytes"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/testenv"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/rig"
)

// startDebians runs the config that Debian ships, with the lines that kamailio.md and any further pages add.
func (n *network) startDebians(h *hop, relay *rig.RTPEngine, pages ...string) {
	t, dir, address := n.t, n.t.TempDir(), rig.FreeAddress(n.t)
	shipped, err := os.ReadFile("/etc/kamailio/kamailio.cfg")
	if err != nil || !strings.Contains(string(shipped), "route(REQINIT);") {
		testenv.Skip(t, "/etc/kamailio/kamailio.cfg is not the one that Debian ships")
	}
	rig.WriteFile(t, dir, "mayday-hop.cfg", n.kind.HopInclude(t, rig.ProxyOptions{Config: h.config}))

	script := followManual(t, "kamailio.md", string(shipped))
	for _, page := range pages {
		script = followManual(t, page, script)
	}

	// The rest is the site's own: addresses, subscribers, dialogs, and no control socket beside a running Kamailio's.
	script = strings.NewReplacer("\nloadmodule \"ctl.so\"\n", "\nloadmodule \"dialog.so\"\n", "127.0.0.1:2223", relay.Control).
		Replace(script) + `
event_route[dialog:end] { xlog("L_WARN", "dialog ended: $ci\n"); }
`
	rig.WriteFile(t, dir, "db/version", "table_name(string) table_version(int)\nsubscriber:7\n")
	rig.WriteFile(t, dir, "db/subscriber", "id(int,auto) username(string) domain(string) password(string) ha1(string) ha1b(string)\n")
	rig.WriteFile(t, dir, "kamailio-local.cfg", `
#!define WITH_AUTH
#!define WITH_NAT
#!define WITH_RTPENGINE
#!define DBURL "text://`+dir+`/db"
listen=udp:`+address+`
auto_aliases=no
alias="ims.example.net"
loadmodule "db_text.so"
`)
	n.proxy = n.kind.Run(t, rig.WriteFile(t, dir, "kamailio.cfg", script), address, "-n", "2")
}

func TestBaresipBehindANATOnDebiansConfig(t *testing.T) {
	t.Parallel()
	n, relay := newNetwork(t, rig.Kamailio), rig.StartRTPEngine(t)
	n.settings.location = "default_location: {lat: 48.5, lon: 10.5, radius: 50}"
	h := n.startHop()
	n.startDebians(h, relay)
	// baresip cannot ask for privacy, so its router does.
	var private atomic.Bool
	nat := rig.StartNAT(t, n.proxy.Address, func(message []byte) []byte {
		if private.Load() && bytes.HasPrefix(message, []byte("INVITE ")) {
			return bytes.Replace(message, []byte("\r\nCSeq:"), []byte("\r\nPrivacy: id\r\nCSeq:"), 1)
		}
		return message
	})
	phone := rig.StartBaresip(t, `<sip:alice@ims.example.net>;regint=0;outbound="sip:`+nat+`"`)

	const connected, psapFails, hopFails = "", "the PSAP fails", "the hop fails"
	for i, c := range []struct {
		fault                string
		private, psapHangsUp bool
	}{
		{connected, false, false}, {connected, false, true}, {connected, true, false}, {connected, true, true},
		{psapFails, false, true}, {psapFails, true, false},
		{hopFails, true, true}, {hopFails, true, false}, {hopFails, false, true}, {hopFails, false, false},
	} {
		t.Logf("%+v", c)
		private.Store(c.private)
		phone.Do("dial 112")
		psap, isInvite := n.west, func(m *sipmsg.Message) bool { return m.Method == "INVITE" }
		switch {
		case c.fault == psapFails:
			psap.Await("INVITE", isInvite).Reply(486, nothing)
		case c.fault == hopFails && h.Running():
			psap.Await("INVITE", isInvite).Reply(180, nothing)
			h.Kill()
		}
		if c.fault != connected {
			psap = n.defaultPSAP
		}
		invite, taker := psap.Await("INVITE", isInvite), newVoice(t)
		call := invite.Callee()
		switch {
		case c.private:
			assert.NotContains(t, invite.Get("From")+invite.Get("Contact"), "alice")
			assertLacks(t, invite, "Geolocation", "48.5 10.5")
		case c.fault != hopFails: // only the hop knows where this phone is
			assert.Contains(t, string(invite.Body), "48.5 10.5")
		}
		assert.Contains(t, invite.Get("Contact"), ";alias=")
		invite.Reply(200, taker.answer())
		psap.Expect("ACK", call)
		taker.awaitEcho(relayedMedia(t, invite, relay))

		if c.psapHangsUp {
			call.Send("BYE", nothing)
			call.Expect(200)
		} else {
			phone.Do("hangup")
			bye := psap.Expect("BYE", call)
			assert.Equal(t, c.private, strings.Contains(bye.Get("From"), "anonymous"))
			bye.Reply(200, nothing)
		}
		n.proxy.AwaitLog("dialog ended: "+call.ID, 1)
		relay.AwaitLog("Final packet stats", i+1)
	}
}

func TestAHandsetsOwnLocationOnDebiansConfig(t *testing.T) {
	t.Parallel()
	n, relay := newNetwork(t, rig.Kamailio), rig.StartRTPEngine(t)
	h := n.startHop()
	n.startDebians(h, relay)
	content := located.With("Contact: <sip:alice@10.0.0.7>").With(claims[:len(claims)-1]...)
	content.Body = strings.ReplaceAll(content.Body, "127.0.0.1", "10.0.0.7")

	for _, psap := range []*rig.Peer{n.west, n.defaultPSAP} {
		for _, uri := range []string{sosURN, "sip:112@ims.example.net", "sip:urn:service:sos"} {
			for _, privacy := range []string{"none", "id"} {
				t.Log(uri, privacy)
				call := n.handset.Invite(n.proxy.Address, uri, content.With("Privacy: "+privacy))
				invite := psap.Expect("INVITE", call)
				invite.Reply(200, rig.Audio)
				relayedMedia(t, call.Expect(200), relay)
				psap.Expect("ACK", call)
				again, _ := exchange(call, psap, "INVITE", content, rig.Audio)
				_, answer := exchange(invite.Callee(), n.handset, "INVITE", rig.Audio, content)
				for _, m := range []*rig.Received{invite, again, answer} {
					relayedMedia(t, m, relay)
					assertNoClaims(t, m)
					if privacy == "id" {
						assertAnonymous(t, m)
					} else {
						assert.Contains(t, string(m.Body), rig.PIDF(latitude, inWest))
					}
				}
				hangUp(call, psap)
				n.proxy.AwaitLog("dialog ended: "+call.ID, 1)
			}
		}
		for _, uri := range []string{"sip:bob@ims.example.net", "sip:1120@ims.example.net"} {
			assert.True(t, n.handset.Invite(n.proxy.Address, uri, rig.Audio).Expect(407).Has("Proxy-Authenticate"))
		}
		if h.Running() {
			h.Kill()
		}
	}
	require.NotContains(t, n.proxy.Log(), "CRITICAL")
}

func TestACallbackOnDebiansConfig(t *testing.T) {
	t.Parallel()
	n, relay := newNetwork(t, rig.Kamailio), rig.StartRTPEngine(t)
	n.settings.location = "subscribers: " + rig.WriteFile(t, t.TempDir(), "subscribers.csv", "subscriber,site,lat,lon\n127.0.0.0/8,hq,48.5,10.5\n")
	n.settings.more = `callback_numbers: {sites: {hq: {numbers: [+12025550190], fallback: "sip:desk@OTHER"}}}`
	h := n.startHop()
	n.startDebians(h, relay, "office.md")
	callBack := func() *rig.Call {
		return n.west.Invite(n.proxy.Address, "sip:+12025550190@ims.example.net", rig.Audio.With("From: <sip:psap@carrier.example>;tag=1"))
	}

	assert.Equal(t, n.other.URI("desk"), connect(callBack(), n.other).URI, "nobody has used the number")
	call := n.dial(rig.Audio.With("From: <" + n.handset.URI("101") + ">;tag=1"))
	assert.Equal(t, "<tel:+12025550190>", connect(call, n.west).Get("P-Asserted-Identity"))
	hangUp(call, n.west)

	back := callBack()
	assert.Equal(t, n.handset.URI("101"), connect(back, n.handset).URI)
	hangUp(back, n.handset)

	h.Kill()
	assert.Equal(t, n.other.URI("desk"), connect(callBack(), n.other).URI, "no hop answers")
}
