package tests

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/rig"
)

// hold has the host keep each first request until release is called.
func hold(t *testing.T, host *scriptedHost, v *verdict.Verdict) (release func()) {
	released := make(chan struct{})
	host.script(func(q question) *verdict.Verdict {
		if !q.IsRequest() || q.Tag("To") != "" {
			return nil
		}
		select {
		case <-released:
		case <-t.Context().Done():
		}
		return v
	})
	return func() { close(released) }
}

func awaitAsked(t *testing.T, host *scriptedHost, call *rig.Call) {
	require.Eventually(t, func() bool { return len(host.asked(call)) > 0 }, rig.Patience, time.Millisecond)
}

func awaitPoll(t *testing.T, host *scriptedHost) {
	before := host.polls.Load()
	require.Eventually(t, func() bool { return host.polls.Load() > before+1 }, rig.Patience, time.Millisecond)
}

func TestSlowVerdict(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n, host, proxy := startScripted(t, kind, rig.ProxyOptions{})
		west, east := toward(n.west.URI("west"), "a1", "486"), toward(n.east.URI("east"), "b2")
		west.Body = &verdict.Body{ContentType: "text/plain", Content: []byte("late")}
		// suspend returns once the proxy has taken the call, and an ordinary one has gone by.
		suspend := func(uri string) *rig.Call {
			call := n.handset.Invite(proxy, uri, rig.Audio)
			call.Expect(100)
			awaitAsked(t, host, call)
			call.Retransmit()
			connect(n.handset.Invite(proxy, n.bystander.URI("bob"), rig.Audio), n.bystander)
			return call
		}

		release := hold(t, host, forward(west, east))
		call := suspend("tel:112")
		awaitPoll(t, host)
		release()
		invite := n.west.Expect("INVITE", call)
		requireEdited(t, west, call.Sent, invite)
		invite.Reply(486, rig.Content{})
		invite = n.east.Expect("INVITE", call)
		requireEdited(t, east, call.Sent, invite)
		call.Retransmit()
		invite.Reply(603, rig.Content{})
		call.Expect(603)
		assert.Equal(t, []string{"INVITE", "486 a1", "603 b2"}, host.heard(call))

		release = hold(t, host, &verdict.Verdict{Action: verdict.Respond, Reply: &verdict.Reply{
			Status: 380, Reason: "Alternative Service", Headers: west.Add, Body: west.Body}})
		call = suspend("sip:urn:service:sos")
		release()
		reply := call.Expect(380)
		assert.Equal(t, "late", string(reply.Body))
		assert.True(t, reply.Has("Route"))

		release = hold(t, host, forward(east))
		cancelled, call := suspend(sosURN), suspend(sosURN)
		cancelled.Cancel()
		cancelled.Retransmit()
		connect(n.handset.Invite(proxy, n.bystander.URI("bob"), rig.Audio), n.bystander)
		release()
		cancelled.Expect(487)
		connect(call, n.east)
		assert.False(t, n.east.Got("INVITE", cancelled))
	})
}

func TestACancelThatOvertakesItsInvite(t *testing.T) {
	t.Parallel()
	n := newNetwork(t)
	file := n.config(settings{more: keptState})
	host := rig.StartHost(t, file, rig.FreeAddress(t))
	for _, wait := range []string{"750", "1"} { // the verdict comes at once, or by a ticket
		proxy := rig.Kamailio.Start(t, rig.ProxyOptions{Config: file, Hosts: []string{host.Address}, Args: []string{"-A", "MAYDAY_WAIT_MS=" + wait}})
		// The bystander takes the INVITE that is held up on its way.
		call := n.handset.Invite(n.bystander.Address, sosURN, rig.Located(latitude, inWest))
		call.Proxy = proxy.Address
		call.Cancel()
		n.handset.Await("the CANCEL's 200", func(m *sipmsg.Message) bool { return m.Status == 200 && m.Get("Call-ID") == call.ID })
		call.Retransmit()
		call.Expect(487)
		assert.Regexp(t, "^cancelled", n.recordedEnd(call))
		assert.False(t, n.west.Got("INVITE", call))
	}
}

func TestSlowVerdictInADialog(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n, host, proxy := startScripted(t, kind, rig.ProxyOptions{})
		host.scriptFirst(forward(toward(n.west.URI("west"), "a1")))
		call := n.handset.Invite(proxy, sosURN, rig.Audio)
		ours, next := connect(call, n.west).Get("Record-Route"), "<sip:"+n.bystander.Address+";lr>"

		edit := verdict.Target{URI: n.east.URI("moved"), Add: []verdict.Header{{Name: "X-Seen", Value: "yes"}}}
		released := make(chan struct{})
		host.script(func(question) *verdict.Verdict {
			<-released
			v := forward(edit)
			v.Follow = nil
			return v
		})
		call.Send("UPDATE", rig.Audio.With("Route: "+ours+", "+next))
		awaitPoll(t, host)
		call.Retransmit()
		close(released)
		update := n.bystander.Expect("UPDATE", call)
		assert.Equal(t, edit.URI, update.URI)
		assert.Equal(t, []string{next}, update.List("Route"))
		assert.Equal(t, []string{"yes"}, update.Values("X-Seen"))
		assert.Equal(t, "69", update.Get("Max-Forwards"))
		update.Reply(200, rig.Content{})
		call.Expect(200)
		assert.Equal(t, []string{"INVITE", "ACK a1", "UPDATE a1"}, host.heard(call))
	})
}

func TestSlowVerdictThatLeavesTheRoutingToTheOperator(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n, host, proxy := startScripted(t, kind, rig.ProxyOptions{Hooks: hookNames(kind, "MAYDAY_RESUME") + `
route[MAYDAY_RESUME] {
	if ($avp(mayday_service) == "urn:service:sos") {
		t_reply(488, "Resumed");
		exit;
	}
}`})
		release := hold(t, host, nil)
		resumed, left := n.handset.Invite(proxy, sosURN, rig.Audio), n.handset.Invite(proxy, "tel:110", rig.Audio)
		resumed.Expect(100)
		left.Expect(100)
		release()
		resumed.Expect(488)
		connect(left, n.defaultPSAP)
	})
}

func TestVerdictThatNeverComes(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n, host := newNetwork(t), newScriptedHost(t)
		hold(t, host, nil)
		proxy := kind.Start(t, rig.ProxyOptions{Config: n.config(settings{deadline: "100ms", answerTimeout: "100ms"}), Hosts: []string{host.address}})
		connect(n.handset.Invite(proxy.Address, sosURN, rig.Audio), n.defaultPSAP)
		connect(n.handset.Invite(proxy.Address, n.bystander.URI("1234"), rig.Audio), n.bystander)
	})
}
