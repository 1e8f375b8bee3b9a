package tests

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/testenv"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/rig"
)

// startRelay starts rtpengine, and returns its control socket as a proxy's script names it.
func startRelay(t *testing.T) string {
	address := rig.FreeAddress(t)
	rig.Start(t, exec.Command(testenv.Program(t, "rtpengine"), "--config-file=none", "--foreground", "--log-stderr", "--table=-1",
		"--interface=127.0.0.1", "--listen-ng="+address, "--num-threads=1", "--delete-delay=0")).AwaitLog("Startup complete", 1)
	return `"udp:` + address + `"`
}

func manualsHooks(t *testing.T, kind rig.Kind) string {
	blocks := fenced(rig.ReadFile(t, rig.Root("docs", "bridge-setup.md")), string(kind))
	require.Len(t, blocks, 1)
	return blocks[0]
}

// assertRelayed holds that a message has one SDP, which is the relay's, and nothing after the end of its body.
func assertRelayed(t *testing.T, m *rig.Received) {
	t.Helper()
	assert.Equal(t, 1, strings.Count(string(m.Body), "v=0"), "%s", m.Body)
	assert.Regexp(t, `m=audio \d{5} `, sdpOf(m))
	assert.NotRegexp(t, `(?s)--\r\n.`, string(m.Body))
}

// callThroughTheRelay makes calls whose body Mayday changes, each after a refusal, and then one without the host.
func (n *network) callThroughTheRelay(host *rig.Host, proxy string) {
	t := n.t
	for i, content := range []rig.Content{
		rig.Audio.With(homeCell), rig.Located(latitude, inWest), rig.Located(latitude, inWest).With("Privacy: id"),
		rig.Located(latitude, inWest).With("Privacy: id"),
	} {
		t.Log(content.Headers)
		if i == 3 {
			host.Kill()
		}
		private := i >= 2
		call := n.handset.Invite(proxy, sosURN, content)
		if host.Running() {
			n.west.Expect("INVITE", call).Reply(486, rig.Content{})
		}
		invite := n.defaultPSAP.Expect("INVITE", call)
		assertRelayed(t, invite)
		assert.Equal(t, !private, strings.Contains(string(invite.Body), "pos>"), "the location")
		invite.Reply(200, rig.Audio)
		assertRelayed(t, call.Expect(200))

		again, answer := exchange(call, n.defaultPSAP, "INVITE", content, rig.Audio)
		callee := invite.Callee()
		offer, accepted := exchange(callee, n.handset, "INVITE", rig.Audio, content)
		for _, m := range []*rig.Received{again, answer, offer, accepted} {
			assertRelayed(t, m)
		}
		for _, m := range []*rig.Received{invite, again, accepted} {
			assert.Len(t, m.Values("Contact"), 1)
			assert.NotRegexp(t, `(?m)^[^:\r\n]*alias`, string(m.Bytes()), "a broken line")
			if private {
				assertAnonymous(t, m)
			}
		}
		hangUp(callee, n.handset)
	}
}

func (n *network) withCell() settings {
	rig.WriteFile(n.t, n.dir, "cells.csv", "mcc,mnc,area,cell,lat,lon\n001,01,161,7938,48.5,10.5\n")
	return settings{location: "cells: cells.csv"}
}

func TestTheManualsHooksForDebiansNAT(t *testing.T) {
	t.Parallel()
	n := newNetwork(t)
	file := n.config(n.withCell())
	host := rig.StartHost(t, file, rig.FreeAddress(t))
	proxy := n.startDebians(file, host, manualsHooks(t, rig.Kamailio),
		"#!define WITH_NAT\n#!define WITH_RTPENGINE\n#!define RELAY_SOCKET "+startRelay(t))
	n.handset.Private = rig.FreeAddress(t)
	n.callThroughTheRelay(host, proxy.Address)
}

func TestARelaysSDPSurvivesANewBody(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n := newNetwork(t)
		options := rig.ProxyOptions{Prelude: "loadmodule \"rtpengine.so\"\nmodparam(\"rtpengine\", \"rtpengine_sock\", " + startRelay(t) + ")"}
		if options.Hooks = manualsHooks(t, kind); kind == rig.Kamailio {
			options.Prelude = "loadmodule \"tm.so\"\n" + options.Prelude
			options.Hooks = `route[MAYDAY_CONTEXT] { if (is_method("INVITE")) rtpengine_offer(); }
route[MAYDAY_ON_RESPONSE] { if (has_body()) rtpengine_answer(); }`
		}
		host, proxy := n.start(kind, n.withCell(), options)
		n.callThroughTheRelay(host, proxy.Address)
	})
}

func TestARelayAndAnAliasInTheHookForEachTarget(t *testing.T) {
	t.Parallel()
	for _, wait := range []string{"750", "1"} { // the verdict comes at once, or by a ticket
		n := newNetwork(t)
		host, proxy := n.start(rig.Kamailio, n.withCell(), rig.ProxyOptions{
			Args: []string{"-A", "MAYDAY_WAIT_MS=" + wait},
			Prelude: `loadmodule "tm.so"
loadmodule "nathelper.so"
loadmodule "rtpengine.so"
modparam("rtpengine", "rtpengine_sock", ` + startRelay(t) + `)`,
			Hooks: `route[MAYDAY_ON_FORWARD] {
	if ($avp(mayday_in_dialog) == 1) handle_ruri_alias();
	if (!is_method("INVITE")) return;
	rtpengine_offer();
	if ($avp(mayday_in_dialog) != 1) set_contact_alias();
}
route[MAYDAY_ON_RESPONSE] { if (has_body()) rtpengine_answer(); }`,
		})
		n.handset.Private = rig.FreeAddress(t)
		n.callThroughTheRelay(host, proxy.Address)
	}
}

func TestAHookEditsTheSDPInANewBody(t *testing.T) {
	t.Parallel()
	n, host, proxy := startScripted(t, rig.Kamailio, rig.ProxyOptions{Hooks: `route[MAYDAY_ON_FORWARD] { replace_body("audio 4000", "audio 30000"); }`})
	located := rig.Located(latitude, inWest)
	binary := rig.Located(latitude, inWest, "Content-Type: application/octet-stream\r\n\r\n"+strings.Repeat("\x01\x00$ru\\1/", 3000))
	other := rig.Content{Type: "application/sdp", Body: strings.Replace(rig.SDP, "4000", "5000", 1)}
	for _, from := range []rig.Content{rig.Audio, located, binary} {
		for _, to := range []rig.Content{rig.Audio, located, binary, other} {
			target := toward(n.west.URI("west"), "a1")
			target.Body = &verdict.Body{ContentType: to.Type, Content: []byte(to.Body)}
			host.scriptFirst(forward(target))
			call := n.handset.Invite(proxy, sosURN, from)
			invite := n.west.Expect("INVITE", call)
			invite.Reply(200, rig.Content{})
			target.Body = &verdict.Body{ContentType: to.Type, Content: []byte(strings.Replace(to.Body, "audio 4000", "audio 30000", 1))}
			requireEdited(t, target, call.Sent, invite)
		}
	}
}

func TestAHookThatExitsLiftsNoPrivacy(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		hooks := hookNames(kind, "MAYDAY_ON_FORWARD", "MAYDAY_ON_RESPONSE") + `
route[MAYDAY_ON_FORWARD] { if (is_method("INVITE")) exit; }
route[MAYDAY_ON_RESPONSE] { exit; }`
		withAndWithoutHost(t, kind, rig.ProxyOptions{Hooks: hooks}, func(n *network, proxy string, psap *rig.Peer) {
			invite := connect(n.handset.Invite(proxy, sosURN, rig.Located(latitude, inWest).With("Privacy: id")), psap)
			_, answer := exchange(invite.Callee(), n.handset, "UPDATE", rig.Audio, rig.Located(latitude, inWest))
			assertAnonymous(t, invite)
			assertAnonymous(t, answer)
		})
	})
}

func TestTheDialogModuleSeesACallToItsEnd(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		modules, begin, count := "loadmodule \"tm.so\"\nloadmodule \"rr.so\"\n", "dlg_manage()", "$stat(active_dialogs)"
		if kind == rig.OpenSIPS {
			modules, begin, count = "", "create_dialog()", "$DLG_count"
		}
		n, host, proxy := startScripted(t, kind, rig.ProxyOptions{
			Prelude: modules + `loadmodule "dialog.so"`,
			Hooks: hookNames(kind, "MAYDAY_CONTEXT", "MAYDAY_ON_FORWARD") + fmt.Sprintf(`
route[MAYDAY_CONTEXT] { if (is_method("INVITE") && $avp(mayday_service) =~ "sos") %s; }
route[MAYDAY_ON_FORWARD] { append_hf("X-Dialogs: %s\r\n"); }`, begin, count),
		})
		silent := toward(n.bgcf.URI("silent"), "a1", "408")
		silent.TimeoutMillis = 100
		for range 2 {
			release := hold(t, host, forward(silent, toward(n.west.URI("west"), "b2", "486"), toward(n.east.URI("east"), "c3")))
			call := n.handset.Invite(proxy, sosURN, rig.Audio)
			awaitPoll(t, host)
			release()
			n.west.Expect("INVITE", call).Reply(486, rig.Content{})
			invite := connect(call, n.east)
			assert.Equal(t, "0", invite.Get("X-Dialogs"), "the call before has not ended")
			route := sipmsg.ParseURI(sipmsg.ParseAddress(invite.Get("Record-Route")).URI)
			assert.Regexp(t, `\w`, route.Params.Get("did"))
			update, _ := exchange(call, n.east, "UPDATE", rig.Content{}, rig.Content{})
			assert.Equal(t, "1", update.Get("X-Dialogs"))
			hangUp(call, n.east)
		}
	})
}
