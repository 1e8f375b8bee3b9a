package hop

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/rig"
)

var (
	claims = []string{"P-Asserted-Identity: <tel:+12025550199>", "P-Charging-Vector: icid-value=forged"}
	mark   = regexp.MustCompile(`;mayday=\w+`)
)

func anything(*sipmsg.Message) bool { return true }

func TestItAnswersOptionsAndRefusesTheRest(t *testing.T) {
	n := newNetwork(t).start(settings{})
	bystander := rig.NewPeer(t)
	toBystander := "Route: <" + bystander.URI("x") + ";lr>"
	for _, c := range []struct {
		method, uri string
		headers     []string
		status      int
	}{
		{"OPTIONS", "sip:" + n.address, nil, 200},
		{"OPTIONS", bystander.URI("bob"), []string{"Max-Forwards: 0"}, 200},
		{"INVITE", bystander.URI("bob"), nil, 403},
		{"MESSAGE", "tel:+12025550123", []string{toBystander}, 403},
		{"REGISTER", bystander.URI(""), []string{"Contact: <sip:a@127.0.0.2;sos>"}, 403},
		{"INVITE", bystander.URI("bob"), []string{"To: <" + sosURN + ">;tag=1"}, 481},
		{"BYE", bystander.URI("bob"), []string{"To: <" + sosURN + ">;tag=1", "Route: <sip:" + n.address + ";lr;mayday=0p>"}, 481},
		{"CANCEL", sosURN, nil, 481},
		{"INVITE", sosURN, []string{"Max-Forwards: 0"}, 483},
	} {
		n.handset.Request(n.address, c.method, c.uri, headers(c.headers...)).Expect(c.status)
	}
	refusal := n.dial(located.With("Proxy-Require: sec-agree, x-unknown, privacy")).Expect(420)
	assert.Equal(t, "x-unknown", refusal.Get("Unsupported"))

	connect(n.dial(located.With(toBystander, "Max-Forwards: many")), n.west)
	assert.Nil(t, bystander.Take(anything))
}

func TestACallsMarkLeadsOnlyToItsPSAP(t *testing.T) {
	n := newNetwork(t).start(settings{})
	bystander := rig.NewPeer(t)
	call := n.dial(located.With("Contact: <"+bystander.URI("victim")+">", "Record-Route: <"+bystander.URI("victim")+";lr>"))
	invite := n.west.Expect("INVITE", call)
	invite.Reply(200, rig.Audio)
	answer := n.handset.Await("200", func(m *sipmsg.Message) bool { return m.Status == 200 })
	own := answer.List("Record-Route")[0]
	assert.NotContains(t, string(answer.Bytes()), mark.FindString(invite.Get("Record-Route")), "the caller never sees the PSAP's mark")

	dialog := []string{"Call-ID: " + call.ID, "From: " + answer.Get("From"), "To: " + answer.Get("To")}
	asPSAP := []string{"Call-ID: " + call.ID, "From: " + answer.Get("To"), "To: " + answer.Get("From")}
	send := func(uri, route string, identity []string) {
		n.handset.Request(n.address, "INFO", uri, headers(append(identity, "Route: "+route)...))
		refusal := n.handset.Await("the refusal", func(m *sipmsg.Message) bool { return m.Get("CSeq") == "1 INFO" })
		assert.Equal(t, 481, refusal.Status)
	}
	send(bystander.URI("victim"), own, dialog)
	send(n.west.URI("peer"), own+", <"+bystander.URI("victim")+";lr>", dialog)
	send(bystander.URI("victim"), own, asPSAP)
	send(bystander.URI("victim"), mark.ReplaceAllString(own, ""), asPSAP)
	send(n.west.URI("peer"), own, dialog[1:]) // another Call-ID
	assert.Nil(t, bystander.Take(anything))
	assert.False(t, n.west.Got("INFO", call))
}

func TestACallPastTheLimitsOpensNoRelay(t *testing.T) {
	n := newNetwork(t).start(settings{more: "limits: {headers: 30}"})
	bystander := rig.NewPeer(t)
	call := n.dial(located.With(append(slices.Repeat([]string{"X-Padding: 1"}, 30), "Record-Route: <"+bystander.URI("victim")+";lr>")...))
	n.fallback.Expect("INVITE", call).Reply(200, rig.Audio)
	call.Expect(200)
	call.Send("INFO", headers("Route: <"+bystander.URI("victim")+";lr>"))
	call.Expect(481)
	exchange(call, n.fallback, "INFO", headers("Route: <sip:"+n.address+";lr>"))
	assert.Nil(t, bystander.Take(anything))
}

func TestAMarkIsGoodOnlyForItsDialogAndWhileThatLasts(t *testing.T) {
	n := newNetwork(t).start(settings{})
	call := n.dial(located)
	connect(call, n.west)
	call.Send("INFO", headers("To: <tel:+19005550100>;tag=any"))
	call.Expect(481)
	exchange(call, n.west, "BYE", nothing)
	n.outcome(call)
	call.Send("INFO", nothing)
	call.Expect(481)
	assert.False(t, n.west.Got("INFO", call))
}

func TestARedialWithAllOfAnOldDialogIsServed(t *testing.T) {
	n := newNetwork(t).start(settings{})
	old := n.dial(located)
	connect(old, n.west)
	exchange(old, n.west, "INFO", nothing)
	route := "Route: " + old.Sent.Get("Route")
	for _, uri := range []string{sosURN, "sip:112@ims.example.net"} {
		call := n.handset.Invite(n.address, uri, located.With(route, "To: <"+uri+">;tag=callee"))
		assert.Empty(t, n.west.Expect("INVITE", call).Tag("To"), uri)
	}
	n.handset.Invite(n.address, sosURN, located.With(route, "To: "+old.Sent.Get("To"), "From: "+old.Sent.Get("From"), "Call-ID: "+old.ID))
	assert.Empty(t, n.west.Expect("INVITE", old).Tag("To"))
	exchange(old, n.west, "BYE", nothing)
}

func TestAnAckOfNoAnswerDoesNotKeepTheCallOpen(t *testing.T) {
	n := newNetwork(t).start(settings{})
	call := n.dial(located)
	invite := connect(call, n.west)
	call.Send("ACK", headers("To: <"+sosURN+">;tag=nobody", "CSeq: 1 ACK"))
	n.west.Expect("ACK", call)
	exchange(invite.Callee(), n.handset, "BYE", nothing)
	assert.Equal(t, "callee_hung_up", n.outcome(call).Cause)
}

func TestACallerAtThePSAPsAddressCannotPoseAsIt(t *testing.T) {
	n := newNetwork(t).start(settings{})
	n.handset = rig.NewPeer(t) // as when a proxy and a gateway share a machine
	call := n.dial(located)
	connect(call, n.west)
	call.Send("UPDATE", headers(append(claims, "From: "+call.Sent.Get("To")+";tag=callee", "To: "+call.Sent.Get("From"))...))
	call.Expect(481)
	assert.False(t, n.west.Got("UPDATE", call))
}

func TestAChangedMarkLiftsNothing(t *testing.T) {
	n := newNetwork(t).start(settings{})
	call := n.dial(located.With("Privacy: id"))
	connect(call, n.west)
	own := exchange(call, n.west, "INFO", nothing)
	assert.False(t, own.Has("Route"))
	route := call.Sent.Get("Route")
	for _, changed := range []string{
		mark.ReplaceAllString(route, ""), mark.ReplaceAllString(route, ";mayday=alone"), mark.ReplaceAllString(route, ";mayday=0e"),
		strings.Replace(route, "x>", ">", 1),
	} {
		update := exchange(call, n.west, "UPDATE", located.With(append(claims, "Route: "+changed)...))
		for _, secret := range []string{"0199", "forged", "alice", "gml:pos"} {
			assert.NotContains(t, string(update.Bytes()), secret, changed)
		}
	}
}

func TestACallersResponseCannotPoseAsThePSAPs(t *testing.T) {
	n := newNetwork(t).start(settings{})
	call := n.dial(located.With("Privacy: id"))
	callee := connect(call, n.west).Callee()
	callee.Send("INFO", nothing)
	info := n.handset.Expect("INFO", call)
	info.Reply(200, headers(append(claims, "From: "+info.Get("To"), "To: "+info.Get("From"))...))
	answer := string(callee.Expect(200).Bytes())
	for _, secret := range []string{"0199", "forged", "alice"} {
		assert.NotContains(t, answer, secret)
	}
}

func TestOnlyAProxyMaySayWhatItKnows(t *testing.T) {
	n := newNetwork(t).start(settings{sip: "proxies: [127.0.0.1]", more: "network: {trusted_peers: [192.0.2.0/24]}"})
	proxy := rig.NewPeer(t)
	const said = "Mayday-Context: source=198.51.100.7:5060&registration=normal&identity=tel%3A%2B12025550111&roaming=perhaps"

	invite := connect(n.dial(located.With(said)), n.west)
	assert.False(t, invite.Has("P-Asserted-Identity") || invite.Has("Mayday-Context"))

	call := proxy.Invite(n.address, sosURN, located.With("Mayday-Context: trusted=true", said, claims[0]))
	invite = connect(call, n.west)
	assert.Equal(t, []string{"<tel:+12025550111>"}, invite.Values("P-Asserted-Identity"))
	assert.False(t, invite.Has("Mayday-Context"))
	update := exchange(call, n.west, "UPDATE", headers("Mayday-Context: trusted=true", claims[0]))
	assert.False(t, update.Has("P-Asserted-Identity") || update.Has("Mayday-Context"))

	// A trusted PBX behind the proxy stays trusted, although its later requests come without the header.
	call = proxy.Invite(n.address, sosURN, located.With("Mayday-Context: source=192.0.2.7&role=ecscf", claims[0]))
	assert.True(t, connect(call, n.west).Has("P-Asserted-Identity"))
	assert.True(t, exchange(call, n.west, "BYE", headers(claims[0])).Has("P-Asserted-Identity"))
	assert.Equal(t, "caller_hung_up", n.outcome(call).Cause)

	proxy.Invite(n.address, sosURN, located.With("Mayday-Context: registration=normal&roaming=true")).Expect(380)
}

func TestOneSenderCannotUseUpTheHop(t *testing.T) {
	n := newNetwork(t).start(settings{more: "limits: {sender_calls: 20, sender_bytes: 100000}\nnetwork: {trusted_peers: [127.0.0.4]}"})
	ring := func(from *rig.Peer, content rig.Content) (*rig.Call, *rig.Received) {
		call := from.Invite(n.address, sosURN, content)
		return call, n.west.Expect("INVITE", call)
	}
	for range 40 { // never by rate
		connect(n.dial(located), n.west)
	}
	for range 19 {
		ring(n.handset, located)
	}
	last, invite := ring(n.handset, located)
	assert.False(t, n.dial(located).Expect(503).Has("Retry-After"))
	n.host.AwaitLog("a sender is past its limit", 1)
	assert.Contains(t, n.metrics(), "\nmayday_sender_limited_total 1\n")

	other, trusted := rig.NewPeerOn(t, "127.0.0.3", nil), rig.NewPeerOn(t, "127.0.0.4", nil)
	large := rig.Located(48.5, 10.5, "Content-Type: text/plain\r\n\r\n"+strings.Repeat("x", 45_000))
	ring(other, large)
	ring(other, large)
	other.Invite(n.address, sosURN, large).Expect(503)
	for range 25 {
		ring(trusted, located)
	}

	invite.Reply(200, rig.Audio)
	last.Expect(200)
	n.west.Expect("ACK", last)
	ring(n.handset, located)
}

func TestALoopEndsAtOnce(t *testing.T) {
	n := newNetwork(t).start(settings{west: "sip:west@HOP"})
	call := n.dial(located)
	connect(call, n.fallback)
	assert.False(t, n.fallback.Got("INVITE", call))
}

func TestARequestThatComesBackForAnotherServiceIsNoLoop(t *testing.T) {
	n := newNetwork(t).start(settings{})
	call := n.dial(located)
	back := n.west.Expect("INVITE", call).Clone()
	back.SetURI(sosURN + ".fire")
	back.Remove("Route")
	back.Headers = slices.Insert(back.Headers, 0, sipmsg.NewHeader("Via", "SIP/2.0/UDP "+n.west.Address+";branch=z9hG4bKspiral"))
	n.west.Send(n.address, back.Bytes())
	assert.Len(t, n.west.Expect("INVITE", call).List("Via"), 4)
}

func TestTheContextHeaderLeavesInNoResponse(t *testing.T) {
	n := newNetwork(t).start(settings{})
	psap := connect(n.dial(located), n.west).Callee()
	psap.Send("INFO", nothing)
	n.handset.Expect("INFO", psap).Reply(200, headers("Mayday-Context: identity=tel%3A%2B12025550199"))
	assert.False(t, psap.Expect(200).Has("Mayday-Context"))
}
