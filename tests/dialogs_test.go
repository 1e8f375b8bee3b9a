package tests

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/rig"
)

var forged = []string{
	"P-Asserted-Identity: <tel:+1forged>", "P-Charging-Vector: icid-value=forged", "Resource-Priority: esnet.forged",
	"P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=forged;network-provided",
}

// withAndWithoutHost runs a test through a real host, and again once that is gone. It gives the PSAP of a call from the west.
func withAndWithoutHost(t *testing.T, kind rig.Kind, options rig.ProxyOptions, test func(n *network, proxy string, psap *rig.Peer)) {
	n := newNetwork(t)
	host, proxy := n.start(kind, settings{}, options)
	test(n, proxy.Address, n.west)
	host.Kill()
	t.Log("without the host")
	test(n, proxy.Address, n.defaultPSAP)
}

func TestChangingTheMarkLiftsNothing(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		withAndWithoutHost(t, kind, rig.ProxyOptions{}, func(n *network, proxy string, psap *rig.Peer) {
			content := rig.Located(latitude, inWest).With(forged...)
			call := n.handset.Invite(proxy, sosURN, content.With("Privacy: id"))
			route := connect(call, psap).Get("Record-Route")
			for _, mark := range []string{";mayday=alone", ";mayday=0e", ";mayday=", ";MAYDAY=zz", ""} {
				changed := regexp.MustCompile(`;mayday=\w+`).ReplaceAllString(route, mark)
				update, _ := exchange(call, psap, "UPDATE", content.With("Route: "+changed), rig.Content{})
				assertAnonymous(t, update)
				assert.NotContains(t, string(update.Bytes()), "forged", mark)
			}
			assertAnonymous(t, hangUp(call, psap))
		})
	})
}

func TestAMarkIsNoWayPastTheOperatorsChecks(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		hook := hookNames(kind, "MAYDAY_ON_FORWARD") + `route[MAYDAY_ON_FORWARD] { append_hf("X-Forwarded: yes\r\n"); }`
		withAndWithoutHost(t, kind, rig.ProxyOptions{Hooks: hook}, func(n *network, proxy string, _ *rig.Peer) {
			for _, mark := range []string{"alone", "0p", "0pxx", "junk"} {
				unknown := headers(forged...).With("To: <sip:bob@ims.example.net>;tag=1", "Route: <sip:"+proxy+";lr;mayday="+mark+">")
				call := n.handset.Request(proxy, "INFO", n.bystander.URI("bob"), unknown)
				info := n.bystander.Expect("INFO", call)
				assert.NotContains(t, string(info.Bytes()), "forged", mark)
				assert.False(t, info.Has("X-Forwarded"), "the bridge relayed it itself")
				info.Reply(200, rig.Content{})
				call.Expect(200)
			}
		})
	})
}

func TestADialogGoesOnAfterTheProxyHasRestarted(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n := newNetwork(t)
		file := n.config(settings{})
		host := rig.StartHost(t, file, rig.FreeAddress(t))
		options := rig.ProxyOptions{Config: file, Hosts: []string{host.Address}}
		content := rig.Located(latitude, inWest).With(forged...)
		first, second := kind.Start(t, options), kind.Start(t, options)
		call := n.handset.Invite(first.Address, sosURN, content.With("Privacy: id"))
		invite := connect(call, n.west)
		route := "Route: " + strings.Replace(invite.Get("Record-Route"), first.Address, second.Address, 1)
		call.Proxy = second.Address
		callee := invite.Callee()
		callee.Proxy = second.Address

		for _, alive := range []bool{true, false} {
			if !alive {
				host.Kill()
			}
			call.Routes = []string{strings.TrimPrefix(route, "Route: ")}
			call.Send("INVITE", content)
			cancelAnonymously(t, call, n.west)
			update, accepted := exchange(call, n.west, "UPDATE", content.With(route), rig.Content{})
			assert.Equal(t, call.Sent.Values("From"), accepted.Values("From"))
			_, answer := exchange(callee, n.handset, "UPDATE", rig.Audio.With(route), content)
			for _, m := range []*rig.Received{update, answer} {
				assertAnonymous(t, m)
				assert.NotContains(t, string(m.Bytes()), "forged")
			}
		}
	})
}

// cancelAnonymously cancels the INVITE that a private caller has just sent. The proxy writes the CANCEL and the ACK itself.
func cancelAnonymously(t *testing.T, call *rig.Call, psap *rig.Peer) {
	t.Helper()
	invite := psap.Expect("INVITE", call)
	invite.Reply(180, rig.Content{})
	assert.Equal(t, call.Sent.Values("From"), call.Expect(180).Values("From"))
	call.Cancel()
	cancel := psap.Expect("CANCEL", call)
	assert.Equal(t, invite.Values("From"), cancel.Values("From"))
	cancel.Reply(200, rig.Content{})
	invite.Reply(487, rig.Content{})
	call.Expect(487)
	for _, m := range []*rig.Received{invite, cancel, psap.Expect("ACK", call)} {
		assertAnonymous(t, m)
		assert.NotContains(t, string(m.Bytes()), "Mayday-")
	}
}

func TestPrivacyHoldsInACancelAndInEveryRepeat(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		forgetful := map[rig.Kind]string{rig.Kamailio: `modparam("tm", "wt_timer", 100)`, rig.OpenSIPS: `modparam("tm", "wt_timer", 2)`}
		withAndWithoutHost(t, kind, rig.ProxyOptions{Hooks: forgetful[kind]}, func(n *network, proxy string, psap *rig.Peer) {
			content := rig.Located(latitude, inWest).With(forged...)
			cancelAnonymously(t, n.handset.Invite(proxy, sosURN, content.With("Privacy: id")), psap)
			cancelAnonymously(t, n.handset.Invite(proxy, sosURN, content.With("Privacy: id", "To: <"+sosURN+">;tag=old")), psap)

			call := n.handset.Invite(proxy, sosURN, content.With("Privacy: id"))
			invite := connect(call, psap)
			for _, n.handset.TCP = range []bool{true, false} {
				call.Send("INVITE", content)
				cancelAnonymously(t, call, psap)
			}
			assert.NotContains(t, invite.Get("Record-Route"), "vsf", "uac's copy of the From")
			callee := invite.Callee()
			callee.Send("INVITE", rig.Audio)
			again, repeats := n.handset.Expect("INVITE", callee), 0
			for range 16 {
				psap.Forget()
				again.Reply(200, content)
				time.Sleep(200 * time.Millisecond)
				if repeat := psap.Take(func(m *sipmsg.Message) bool { return m.Status == 200 }); repeat != nil {
					repeats++
					assertAnonymous(t, repeat)
					assert.NotContains(t, string(repeat.Bytes()), "forged")
				}
			}
			// OpenSIPS forwards no response whose transaction is gone.
			require.GreaterOrEqual(t, repeats, map[rig.Kind]int{rig.Kamailio: 8, rig.OpenSIPS: 1}[kind])
		})
	})
}

func TestSecurityAgreementEndsAtTheProxy(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		withAndWithoutHost(t, kind, rig.ProxyOptions{}, func(n *network, proxy string, psap *rig.Peer) {
			content := rig.Located(latitude, inWest).With("Require: SEC-AGREE , precondition", "require: sec-agree-2,sec-agree, sec-agree",
				"Proxy-Require: sec-agree", "Security-Verify: ipsec-3gpp", "Security-Client: ipsec-3gpp")
			call := n.handset.Invite(proxy, sosURN, content)
			invite := connect(call, psap)
			update, _ := exchange(call, psap, "UPDATE", content, rig.Content{})
			for _, m := range []*rig.Received{invite, update} {
				assert.Equal(t, []string{"precondition", "sec-agree-2"}, m.List("Require"))
				assert.NotRegexp(t, "Proxy-Require|Security-", string(m.Bytes()))
			}
		})
	})
}

func TestLeftoverToTag(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n := newNetwork(t)
		proxy := startAlone(t, kind, n.config(settings{}), "")
		for _, uri := range []string{sosURN, "tel:112", "sip:112@ims.example.net", "sip:urn:service:sos"} {
			for _, more := range [][]string{nil, {"Route: <sip:" + proxy + ";lr>"}, {"Route: <sip:" + proxy + ";lr;ftag=old;mayday=0p>"}} {
				call := n.handset.Invite(proxy, uri, rig.Audio.With("To: <"+uri+">;tag=old").With(more...))
				invite := n.defaultPSAP.Expect("INVITE", call)
				assert.Empty(t, invite.Tag("To"))
				invite.Reply(180, rig.Content{})
				call.Expect(180)
				call.Cancel()
				n.defaultPSAP.Expect("CANCEL", call).Reply(200, rig.Content{})
				invite.Reply(487, rig.Content{})
				call.Expect(487)
			}
		}

		t.Log("the host takes it for a first request too")
		_, led := n.start(kind, settings{}, rig.ProxyOptions{})
		for _, uri := range []string{sosURN, "sip:112@ims.example.net"} {
			call := n.handset.Invite(led.Address, uri, rig.Located(latitude, inWest).With("To: <"+uri+">;tag=old"))
			invite := n.west.Expect("INVITE", call)
			assert.Empty(t, invite.Tag("To"))
			invite.Reply(200, rig.Audio)
			call.Expect(200)
			n.west.Expect("ACK", call)
			again := n.handset.Invite(led.Address, sosURN, rig.Located(latitude, inWest).With(
				"Call-ID: "+call.ID, "From: "+call.Sent.Get("From"), "To: <"+uri+">;tag=callee", "CSeq: 7 INVITE"))
			again.ID = call.ID
			assert.Empty(t, n.west.Expect("INVITE", again).Tag("To"), "a redial with the tags of a call that is up")
			hangUp(call, n.west)
		}

		t.Log("a re-INVITE to a PSAP that has called back is no new call")
		uri := n.bystander.URI("112")
		call := n.handset.Invite(proxy, uri, rig.Audio.With("To: <"+uri+">;tag=psap", "Route: <sip:"+proxy+";lr;ftag=psap>"))
		assert.Equal(t, "psap", n.bystander.Expect("INVITE", call).Tag("To"))
	})
}

func TestRecordRouteHasTheSchemeOfTheCaller(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n, host, proxy := startScripted(t, kind, rig.ProxyOptions{})
		target := toward(n.west.URI("west"), "a1")
		target.URI = "sips:west@psap.example"
		host.scriptFirst(forward(target))
		invite := n.west.Expect("INVITE", n.handset.Invite(proxy, sosURN, rig.Audio))
		assert.Equal(t, target.URI, invite.URI)
		assert.NotContains(t, strings.Join(invite.Values("Record-Route"), ""), "sips:")
	})
}
