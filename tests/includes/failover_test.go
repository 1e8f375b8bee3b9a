package includes

import (
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/rig"
)

func TestADeadOrFrozenHopCostsNoCall(t *testing.T) {
	for name, stop := range map[string]func(*hop){"dead": func(h *hop) { h.Kill() }, "frozen": func(h *hop) { h.Freeze() }} {
		t.Run(name, func(t *testing.T) {
			eachScript(t, func(t *testing.T, n *network) {
				h := n.startBoth()
				content := located.With(claims...).With(secAgree...)
				talking, private := n.dial(located), n.dial(located.With("Privacy: id"))
				connect(talking, n.west)
				connect(private, n.west)
				ringing := n.dial(content)
				n.west.Expect("INVITE", ringing).Reply(180, nothing)
				ringing.Expect(180)

				stop(h)
				fresh := n.dial(content)
				update, _ := exchange(talking, n.west, "UPDATE", content, nothing)
				assertNoClaims(t, update)
				for _, call := range []*rig.Call{ringing, fresh} {
					invite := connect(call, n.defaultPSAP)
					assertNoClaims(t, invite)
					assert.Equal(t, "precondition", invite.Get("Require"))
					assert.Equal(t, located.Body, string(invite.Body))
					hangUp(invite.Callee(), n.handset)
				}
				again, _ := exchange(private, n.west, "INVITE", content, rig.Audio)
				assertAnonymous(t, again)
				assertAnonymous(t, n.west.Expect("ACK", private))
				assertAnonymous(t, hangUp(private, n.west))
				assert.False(t, hangUp(talking, n.west).Has("Route"))
				n.proxy.AwaitLog("mayday: no hop takes the emergency call", 2)
			})
		})
	}
}

func TestAHopIsLeftOutWhileItIsSilent(t *testing.T) {
	eachScript(t, func(t *testing.T, n *network) {
		hop := rig.NewPeer(t)
		n.startProxy(rig.ProxyOptions{}, hop.Address)
		for range 3 {
			hop.Await("probe", isProbe)
		}
		call := n.dial(located)
		connect(call, n.defaultPSAP)
		assert.False(t, hop.Got("INVITE", call), "the caller has waited for a hop that is known to be dead")

		hop.Await("probe", isProbe).Reply(200, nothing)
		hop.Await("probe", isProbe).Reply(200, nothing)
		hop.Expect("INVITE", n.dial(located))
		hangUp(call, n.defaultPSAP)
		assert.False(t, hop.Got("BYE", call), "the hop knows nothing of this call")
	})
}

func TestTheNextHopTakesOver(t *testing.T) {
	eachProxy(t, func(t *testing.T, n *network) {
		redis := rig.FreeAddress(t)
		rig.StartRedis(t, redis)
		n.settings.more = "store: {redis: {addresses: ['" + redis + "']}}"
		first, second := n.startHop(), n.startHop()
		n.startProxy(rig.ProxyOptions{}, first.sip, second.sip)
		talking, ringing := n.dial(located), n.dial(located)
		assert.Contains(t, connect(talking, n.west).Get("Via"), first.sip)
		n.west.Expect("INVITE", ringing).Reply(180, nothing)
		ringing.Expect(180)

		first.Freeze()
		assert.Contains(t, connect(ringing, n.west).Get("Via"), second.sip)
		again, _ := exchange(talking, n.west, "INVITE", rig.Audio, rig.Audio)
		assert.Contains(t, again.Get("Via"), second.sip)

		first.Signal(syscall.SIGCONT)
		time.Sleep(patience)
		assert.Contains(t, connect(n.dial(located), n.west).Get("Via"), first.sip)
		assert.Contains(t, hangUp(ringing, n.west).Get("Via"), second.sip, "a dialog keeps to its own hop")
	})
}

func TestWhichOfAHopsRefusalsLeadOn(t *testing.T) {
	eachProxy(t, func(t *testing.T, n *network) {
		stopping, serving := n.scriptedHop(503), n.scriptedHop(200)
		n.startProxy(rig.ProxyOptions{}, stopping.Address, serving.Address)
		time.Sleep(deathNoticed)
		refuse := func(hop *rig.Peer, call *rig.Call, status int, reason string) {
			hop.Send(n.proxy.Address, hop.Expect("INVITE", call).Message.Reply(status, reason, "hop").Bytes())
		}

		call := n.dial(located)
		refuse(serving, call, 503, "Service Unavailable")
		refuse(stopping, call, 503, "Stopping")
		connect(call, n.defaultPSAP)

		for status, reason := range map[int]string{503: "Too Many Calls From This Address", 408: "Request Timeout", 380: "Alternative Service"} {
			call = n.dial(located)
			refuse(serving, call, status, reason)
			n.handset.Await("a failure", func(m *sipmsg.Message) bool { return m.Get("Call-ID") == call.ID && m.Status >= 300 })
			assert.False(t, stopping.Got("INVITE", call) || n.defaultPSAP.Got("INVITE", call), reason)
		}
	})
}

func TestAHopThatIsBackIsTriedWhenTheDefaultPSAPRefuses(t *testing.T) {
	eachProxy(t, func(t *testing.T, n *network) {
		h := n.startBoth()
		call := n.dial(located)
		n.west.Expect("INVITE", call).Reply(180, nothing)
		call.Expect(180)
		h.Kill()
		invite := n.defaultPSAP.Expect("INVITE", call)
		invite.Reply(180, nothing)
		n.restart(h)
		time.Sleep(patience)
		invite.Reply(603, nothing)
		assertLacks(t, connect(call, n.west), "Mayday-Context")
		hangUp(call, n.west)
	})
}

// RFC 3261 §8.2.2.2 has a PSAP refuse a second INVITE with the Call-ID, tag and CSeq of one that rings.
func TestAPSAPThatStillRingsForADeadHopIsReached(t *testing.T) {
	eachProxy(t, func(t *testing.T, n *network) {
		h := n.startBoth()
		call := n.dial(rig.Audio)
		n.defaultPSAP.Expect("INVITE", call).Reply(180, nothing)
		call.Expect(180)
		h.Kill()
		n.defaultPSAP.Expect("INVITE", call).Reply(482, nothing)
		invite := n.defaultPSAP.Expect("INVITE", call)
		assert.Equal(t, "21 INVITE", invite.Get("CSeq"))
		invite.Reply(200, rig.Audio)
		call.Expect(200)
		n.defaultPSAP.Await("the ACK", func(m *sipmsg.Message) bool { return m.Get("CSeq") == "21 ACK" })
		prack, _ := exchange(call, n.defaultPSAP, "PRACK", nothing.With("RAck: 1 1 INVITE"), nothing)
		assert.Equal(t, []string{"22 PRACK", "1 21 INVITE"}, []string{prack.Get("CSeq"), prack.Get("RAck")})
		assert.Equal(t, "1 BYE", hangUp(invite.Callee(), n.handset).Get("CSeq"))
	})
}

func TestACSeqThatTheHopRaisedStaysRaisedWithoutIt(t *testing.T) {
	eachProxy(t, func(t *testing.T, n *network) {
		h := n.startBoth()
		call := n.dial(located)
		n.west.Expect("INVITE", call).Reply(482, nothing)
		invite := n.west.Expect("INVITE", call)
		invite.Reply(200, rig.Audio)
		call.Expect(200)
		h.Kill()
		first, _ := invite.CSeq()
		last, _ := hangUp(call, n.west).CSeq()
		assert.Greater(t, first, uint32(1))
		assert.Equal(t, first+1, last)
	})
}

func TestAHopOverTCP(t *testing.T) {
	t.Parallel()
	n := newNetwork(t, rig.Kamailio)
	h := n.startHop()
	n.proxy = n.start(t, rig.ProxyOptions{Config: h.config, Hosts: []string{h.sip + ";transport=tcp"}})
	time.Sleep(deathNoticed)
	call := n.dial(located)
	assert.Contains(t, connect(call, n.west).List("Via")[1], "TCP")
	h.Kill()
	fresh := n.dial(located)
	hangUp(call, n.west)
	connect(fresh, n.defaultPSAP)
}
