package tests

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/rig"
)

const smallLimits = "limits: {sender_calls: 2, sender_bytes: 100000}"

func TestOneSendersCallsInSetUpAreLimited(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n, host := newNetwork(t), newScriptedHost(t)
		trust := hookNames(kind, "MAYDAY_CONTEXT") + `route[MAYDAY_CONTEXT] { if ($hdr(Subject) == "office") $avp(mayday_trusted) = "true"; }`
		proxy := kind.Start(t, rig.ProxyOptions{Config: n.config(settings{more: smallLimits}), Hosts: []string{host.address}, Hooks: trust})
		toWest := forward(toward(n.west.URI("west"), "a1", "486"), toward(n.east.URI("east"), "b2"))
		host.scriptFirst(toWest)
		ring := func(content rig.Content) (*rig.Call, *rig.Received) {
			call := n.handset.Invite(proxy.Address, sosURN, content)
			invite := n.west.Expect("INVITE", call)
			invite.Reply(180, rig.Content{})
			call.Expect(180)
			return call, invite
		}
		refuse := func(content rig.Content) {
			t.Helper()
			call := n.handset.Invite(proxy.Address, sosURN, content)
			call.Expect(503)
			assert.Empty(t, host.asked(call))
		}
		large := rig.Content{Type: "text/plain", Body: strings.Repeat("x", 50_000)}

		t.Log("each way in which set-up ends makes room again, so the rate does not count")
		holder, held := ring(large)
		refuse(large)
		for range 2 {
			call, invite := ring(rig.Audio)
			call.Retransmit()
			refuse(rig.Audio)
			invite.Reply(200, rig.Audio)
			call.Expect(200)

			call, invite = ring(rig.Audio)
			invite.Reply(486, rig.Content{})
			n.east.Expect("INVITE", call).Reply(480, rig.Content{})
			call.Expect(480)

			call, invite = ring(rig.Audio)
			call.Cancel()
			n.west.Expect("CANCEL", call).Reply(200, rig.Content{})
			invite.Reply(487, rig.Content{})
			call.Expect(487)

			call = n.handset.Request(proxy.Address, "MESSAGE", sosURN, rig.Content{})
			n.west.Expect("MESSAGE", call).Reply(200, rig.Content{})
			call.Expect(200)

			n.handset.Invite(proxy.Address, sosURN, rig.Audio.With("Max-Forwards: 0")).Expect(483)

			release := hold(t, host, toWest)
			call = n.handset.Invite(proxy.Address, sosURN, rig.Audio)
			awaitPoll(t, host)
			call.Cancel()
			connect(n.handset.Invite(proxy.Address, n.bystander.URI("bob"), rig.Audio), n.bystander)
			release()
			call.Expect(487)

			host.scriptFirst(&verdict.Verdict{Action: verdict.Respond, Reply: &verdict.Reply{Status: 380, Reason: "Go"}})
			proxy.Await("room, which Kamailio makes only when the cancelled call's verdict has come", func() bool {
				call = n.handset.Invite(proxy.Address, sosURN, rig.Audio)
				final := func(m *sipmsg.Message) bool { return m.Get("Call-ID") == call.ID && m.Status >= 200 }
				response := n.handset.Await("a final response", final)
				call.Acknowledge(response)
				return response.Status == 380
			})
			host.scriptFirst(toWest)
		}
		proxy.AwaitLog("127.0.0.1 has too many emergency requests in set-up", 1)

		t.Log("a trusted sender has no limit")
		for range 3 {
			ring(large.With("Subject: office"))
		}
		held.Reply(200, rig.Audio)
		holder.Expect(200)
		call, invite := ring(large)

		t.Log("a failure counts until it is acknowledged, as the transaction lives until then")
		invite.Reply(480, rig.Content{})
		failure := n.handset.Await("480", func(m *sipmsg.Message) bool { return m.Get("Call-ID") == call.ID && m.Status == 480 })
		refuse(large)
		call.Acknowledge(failure)
		proxy.Await("room", func() bool {
			n.handset.Invite(proxy.Address, sosURN, large.With("Max-Forwards: 0"))
			return n.handset.Await("a refusal", func(m *sipmsg.Message) bool { return m.Status == 483 || m.Status == 503 }).Status == 483
		})
	})
}
