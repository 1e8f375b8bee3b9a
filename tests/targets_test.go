package tests

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/tests/internal/rig"
)

func TestNextTarget(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n, host, proxy := startScripted(t, kind, rig.ProxyOptions{})
		east := toward(n.east.URI("east"), "b2")
		place := func(targets ...verdict.Target) *rig.Call {
			v := forward(targets...)
			v.Follow.All = true
			host.scriptFirst(v)
			return n.handset.Invite(proxy, sosURN, rig.Audio)
		}

		t.Log("a target that does not answer")
		west := toward(n.west.URI("west"), "a1", "408")
		west.TimeoutMillis = 200
		call := place(west, east)
		connect(call, n.east)
		assert.Equal(t, []string{"INVITE", "200 b2", "ACK b2"}, host.heard(call))

		t.Log("a target that rings too long goes on ringing until the next has answered")
		west.TimeoutMillis, west.RingMillis = 30_000, 200
		call = place(west, east)
		ringing := n.west.Expect("INVITE", call)
		ringing.Reply(180, rig.Content{})
		last := n.east.Expect("INVITE", call)
		assert.False(t, n.west.Got("CANCEL", call))
		last.Reply(200, rig.Audio)
		call.Expect(200)
		n.west.Expect("CANCEL", call).Reply(200, rig.Content{})
		ringing.Reply(487, rig.Content{})
		n.west.Expect("ACK", call)
		n.east.Expect("ACK", call)
		assert.Equal(t, []string{"INVITE", "180 a1", "200 b2", "ACK b2"}, host.heard(call))

		t.Log("a target that answers late gets the call, though the next has refused")
		west.TimeoutMillis, west.RingMillis = 200, 30_000
		call = place(west, east)
		late := n.west.Expect("INVITE", call)
		n.east.Expect("INVITE", call).Reply(486, rig.Content{})
		n.east.Expect("ACK", call)
		late.Reply(200, rig.Audio)
		call.Expect(200)
		n.west.Expect("ACK", call)
		assert.ElementsMatch(t, []string{"INVITE", "486 b2", "200 a1", "ACK a1"}, host.heard(call))

		t.Log("a refusal leads on, and a final one reaches the caller, while an earlier target is still silent")
		call = place(west, toward(n.east.URI("east"), "b2", "486"), toward(n.bgcf.URI("bgcf"), "c3", "5xx"), east)
		n.east.Expect("INVITE", call).Reply(486, rig.Content{})
		redirect := rig.Content{Headers: []string{"Contact: <urn:service:sos>"}, Type: "application/3gpp-ims+xml", Body: scriptText}
		n.bgcf.Expect("INVITE", call).Reply(380, redirect)
		refusal := call.Expect(380)
		assert.Equal(t, []string{"<urn:service:sos>"}, refusal.Values("Contact"))
		assert.Equal(t, []string{redirect.Type, redirect.Body}, []string{refusal.Get("Content-Type"), string(refusal.Body)})

		t.Log("a status that is not listed goes to the caller")
		west = toward(n.west.URI("west"), "a1", "480", "3xx", "487")
		call = place(west, east)
		n.west.Expect("INVITE", call).Reply(486, rig.Content{})
		call.Expect(486)
		assert.Equal(t, []string{"INVITE", "486 a1"}, host.heard(call))
		assert.False(t, n.east.Got("INVITE", call))

		t.Log("the caller gets the last target's failure")
		call = place(west, east)
		n.west.Expect("INVITE", call).Reply(302, headers("Contact: <sip:elsewhere@127.0.0.1>"))
		n.east.Expect("INVITE", call).Reply(480, rig.Content{})
		call.Expect(480)
		assert.Equal(t, []string{"INVITE", "302 a1", "480 b2"}, host.heard(call))

		t.Log("a cancelled call is not tried again")
		call = place(west, east)
		ringing = n.west.Expect("INVITE", call)
		ringing.Reply(180, rig.Content{})
		call.Expect(180)
		call.Cancel()
		n.west.Expect("CANCEL", call).Reply(200, rig.Content{})
		ringing.Reply(487, rig.Content{})
		call.Expect(487)
		assert.False(t, n.east.Got("INVITE", call))

		t.Log("more targets than a transaction has branches")
		var many []verdict.Target
		for i := range 20 {
			many = append(many, toward(n.west.URI(fmt.Sprint("west", i)), "a1", "480"))
		}
		call = place(append(many, east)...)
		for range 10 {
			n.west.Expect("INVITE", call).Reply(480, rig.Content{})
		}
		connect(call, n.east)
	})
}

func TestNextHopThatCannotBeReached(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n, host, proxy := startScripted(t, kind, rig.ProxyOptions{})
		// A label of 64 letters cannot be put into a DNS query, so none is sent.
		unresolved := toward(fmt.Sprintf("sip:psap@a%063d.invalid:5060", 0), "a1", "408")
		noSocket := toward(n.west.URI("west")+";transport=sctp", "a1", "408")
		refused := toward("sip:psap@"+rig.FreeAddress(t)+";transport=tcp", "a1", "408")
		refused.TimeoutMillis = 200
		busy := toward(n.west.URI("west"), "a1", "486")

		for _, bad := range []verdict.Target{unresolved, noSocket, refused} {
			host.scriptFirst(forward(bad, busy, bad, toward(n.east.URI("east"), "b2")))
			call := n.handset.Invite(proxy, sosURN, rig.Audio)
			n.west.Expect("INVITE", call).Reply(486, rig.Content{})
			invite := connect(call, n.east)
			assert.Equal(t, []string{"<" + n.east.URI("east") + ";lr>"}, invite.Values("Route"))
			assert.Len(t, invite.List("Record-Route"), 1)
		}
	})
}

func TestVerdictThatCannotBeCarriedOutLeadsToTheDefaultPSAP(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n, host, proxy := startScripted(t, kind, rig.ProxyOptions{})
		nowhere := toward("sip:psap@127.0.0.1;transport=sctp", "a1")
		for name, v := range map[string]*verdict.Verdict{
			"garbage":        garbage,
			"unknown action": {Action: "teleport"},
			"no target":      forward(),
			"no reply":       {Action: verdict.Respond},
			"no next hop":    forward(nowhere),
			"after a busy":   forward(toward(n.west.URI("west"), "a1", "486"), nowhere),
		} {
			t.Log(name)
			host.scriptFirst(v)
			call := n.handset.Invite(proxy, "tel:110", rig.Audio.With("P-Charging-Vector: icid-value=1"))
			if len(v.Targets) == 2 {
				n.west.Expect("INVITE", call).Reply(486, rig.Content{})
			}
			invite := connect(call, n.defaultPSAP)
			assert.Equal(t, "urn:service:sos.police", invite.URI)
			assert.False(t, invite.Has("P-Charging-Vector"))
			hangUp(call, n.defaultPSAP)
		}
	})
}
