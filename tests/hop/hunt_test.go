package hop

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/icholy/digest"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/rig"
)

func cseq(m *rig.Received) string { return m.Get("CSeq") }

func TestAPSAPThatRefusesOurLocationGetsTheCallersOwnBody(t *testing.T) {
	n := newNetwork(t).start(settings{})
	call := n.dial(inCell.With("Supported: 100rel"))
	first := n.west.Expect("INVITE", call)
	require.True(t, first.Has("Geolocation"))
	first.Reply(415, nothing)
	assert.Equal(t, "1 ACK", cseq(n.west.Expect("ACK", call)))

	again := n.west.Expect("INVITE", call)
	assert.Equal(t, []string{"2 INVITE", "application/sdp", rig.SDP}, []string{cseq(again), again.Get("Content-Type"), string(again.Body)})
	assert.False(t, again.Has("Geolocation") || again.Has("Geolocation-Routing"))

	// The raised CSeq holds for all that the caller sends, and for nothing that the PSAP does.
	again.Reply(200, rig.Audio)
	call.Expect(200)
	assert.Equal(t, "2 ACK", cseq(n.west.Expect("ACK", call)))
	prack := exchange(call, n.west, "PRACK", headers("RAck: 7 1 INVITE"))
	assert.Equal(t, []string{"3 PRACK", "7 2 INVITE"}, []string{cseq(prack), prack.Get("RAck")})
	assert.Equal(t, "1 INFO", cseq(exchange(again.Callee(), n.handset, "INFO", nothing)))
	exchange(call, n.west, "BYE", nothing)
	line := n.outcome(call)
	assert.Equal(t, []int{415, 200}, line.statuses())
	assert.Equal(t, []string{"plain"}, line.Attempts[1].Form)

	remembered := connect(n.dial(inCell), n.west)
	assert.Equal(t, []string{"1 INVITE", rig.SDP}, []string{cseq(remembered), string(remembered.Body)})
	n.host.AwaitLog("refuses the location that we add", 1)
}

func TestAPassingFaultDoesNotCostLaterCallsTheirLocation(t *testing.T) {
	n := newNetwork(t).start(settings{})
	call := n.dial(inCell)
	n.west.Expect("INVITE", call).Reply(500, nothing)
	n.west.Expect("INVITE", call).Reply(500, nothing)
	assert.True(t, connect(call, n.fallback).Has("Geolocation"))

	call = n.dial(inCell)
	rung := n.west.Expect("INVITE", call)
	require.True(t, rung.Has("Geolocation"))
	rung.Reply(180, nothing)
	call.Expect(180)
	rung.Reply(500, nothing)
	connect(call, n.west)
	assert.True(t, connect(n.dial(inCell), n.west).Has("Geolocation"))
}

func TestPrivacyHoldsInThePlainForm(t *testing.T) {
	n := newNetwork(t).start(settings{})
	call := n.dial(located.With("Privacy: id"))
	n.west.Expect("INVITE", call).Reply(415, nothing)
	again := n.west.Expect("INVITE", call)
	assert.Equal(t, []string{"application/sdp", rig.SDP}, []string{again.Get("Content-Type"), string(again.Body)})
	assert.NotContains(t, string(again.Bytes()), "alice")
	assert.False(t, again.Has("Geolocation"))

	call = n.dial(located) // the caller's own body is not ours to cut
	n.west.Expect("INVITE", call).Reply(415, nothing)
	connect(call, n.fallback)
}

func TestEachPSAPGetsTheLocationInItsOwnWay(t *testing.T) {
	n := newNetwork(t)
	lrf := rig.FreeAddress(t)
	n.start(settings{
		policy:  `fallbacks: {"WEST_URI": ["sip:valued@WEST", "sip:bare@WEST", "sip:stranger@WEST"]}`,
		routing: `peers: {"sip:valued@WEST": {location: value}, "sip:bare@WEST": {location: none}, "sip:stranger@WEST": {location: reference}}`,
		more:    fmt.Sprintf(`lrf: {listen: %q, public_url: "http://%[1]s", psaps: [{uris: ["WEST_URI", "sip:valued@WEST"], token_file: token}]}`, lrf),
	})
	call := n.dial(inCell)
	for _, want := range []string{"<http:", "<cid:", "", "<cid:"} {
		invite := n.west.Expect("INVITE", call)
		assert.True(t, strings.HasPrefix(invite.Get("Geolocation"), want) && invite.Has("Geolocation") == (want != ""), invite.Get("Route"))
		invite.Reply(486, nothing)
	}
	connect(call, n.fallback)
}

func TestAnIntervalAndAChallengeAreMet(t *testing.T) {
	n := newNetwork(t).start(settings{policy: "session_expires: 90", routing: `peers: {"WEST_URI": {username: trunk, password_file: token}}`})
	const challenge = `Digest realm="psap", nonce="n1", qop="auth"`
	call := n.dial(located)
	n.west.Expect("INVITE", call).Reply(407, headers("Proxy-Authenticate: "+challenge))
	n.west.Expect("INVITE", call).Reply(422, headers("Min-SE: 600"))
	invite := connect(call, n.west)
	assert.Equal(t, []string{"3 INVITE", "600", "600"}, []string{cseq(invite), invite.Get("Session-Expires"), invite.Get("Min-SE")})

	got, err := digest.ParseCredentials(invite.Get("Proxy-Authorization"))
	require.NoError(t, err)
	parsed, err := digest.ParseChallenge(challenge)
	require.NoError(t, err)
	want, err := digest.Digest(parsed, digest.Options{Method: "INVITE", URI: sosURN, Username: "trunk", Password: token, Count: 2, Cnonce: got.Cnonce})
	require.NoError(t, err)
	assert.Equal(t, want.Response, got.Response)
	assert.Equal(t, "600", exchange(call, n.west, "UPDATE", nothing).Get("Session-Expires"))

	call = n.dial(located) // a password that is refused is not sent again, nor to another
	for range 2 {
		n.west.Expect("INVITE", call).Reply(401, headers("WWW-Authenticate: "+challenge))
	}
	last := n.fallback.Expect("INVITE", call)
	assert.False(t, last.Has("Authorization"))
	last.Reply(486, nothing)
	call.Expect(486)
}

func TestTwoPSAPsOnOneServer(t *testing.T) {
	n := newNetwork(t).start(settings{west: "sip:west@FALLBACK"})
	call := n.dial(located)
	n.fallback.Expect("INVITE", call).Reply(486, nothing)
	n.fallback.Expect("INVITE", call).Reply(482, nothing) // RFC 3261 §8.2.2.2
	invite := connect(call, n.fallback)
	assert.Equal(t, "2 INVITE", cseq(invite))
	assert.Contains(t, invite.Get("Route"), "default")
}

func TestAnECallsAcknowledgementEndsTheHunt(t *testing.T) {
	n := newNetwork(t).start(settings{})
	eCall := rig.Located(48.5, 10.5, "Content-Type: application/EmergencyCallData.eCall.MSD\r\nContent-ID: <m@car>\r\n\r\n\x03\x00")
	ack := func(received string) rig.Content {
		return rig.Content{Type: "application/EmergencyCallData.Control+xml", Body: `<EmergencyCallData.Control><ack ref="m@car" received="` + received + `"/></EmergencyCallData.Control>`}
	}
	call := n.dial(eCall)
	n.west.Expect("INVITE", call).Reply(486, ack("true"))
	assert.Equal(t, ack("true").Body, string(call.Expect(486).Body))
	assert.Equal(t, []int{486}, n.outcome(call).statuses())

	for content, received := range map[*rig.Content]string{&eCall: "false", &located: "true"} {
		call = n.dial(*content)
		n.west.Expect("INVITE", call).Reply(603, ack(received))
		connect(call, n.fallback)
	}
}

func TestASecondAnswerThatTheCallerIgnoresIsEnded(t *testing.T) {
	n := newNetwork(t).start(settings{answerTimeout: "200ms"})
	call := n.dial(located)
	late := n.west.Expect("INVITE", call)
	connect(call, n.fallback)
	late.Reply(200, rig.Audio)
	n.handset.Await("the second 200", func(m *sipmsg.Message) bool { return m.Status == 200 })
	assert.Equal(t, "1 ACK", cseq(n.west.Expect("ACK", call)))
	bye := n.west.Expect("BYE", call)
	assert.Contains(t, bye.Get("Reason"), "completed elsewhere")
	bye.Reply(200, nothing)

	exchange(call, n.fallback, "BYE", nothing)
	line := n.outcome(call)
	assert.Equal(t, []any{n.fallback.URI("default"), []int{408, 200}}, []any{line.AnsweredBy, line.statuses()})
}

func TestASecondAnswerIsKeptWhileTheCallerMayHaveNoOther(t *testing.T) {
	n := newNetwork(t).start(settings{answerTimeout: "200ms"})
	call := n.dial(located)
	late := n.west.Expect("INVITE", call)
	n.fallback.Expect("INVITE", call).Reply(200, rig.Audio)
	n.handset.Await("the first 200, which is taken as lost", func(m *sipmsg.Message) bool { return m.Status == 200 })
	late.Reply(200, rig.Audio)
	time.Sleep(4 * time.Second) // as if the ACKs were lost too
	call.Expect(200)
	n.west.Expect("ACK", call)
	assert.False(t, n.west.Got("BYE", call))
	exchange(call, n.west, "INFO", nothing)
}

func TestAnAnswerAfterACancelIsEndedOnlyIfTheCallerHasGone(t *testing.T) {
	n := newNetwork(t).start(settings{})
	answerLate := func(content rig.Content) *rig.Call {
		call := n.dial(content)
		invite := n.west.Expect("INVITE", call)
		invite.Reply(180, nothing)
		call.Cancel()
		call.Expect(487)
		n.west.Expect("CANCEL", call).Reply(200, nothing)
		invite.Reply(200, rig.Audio)
		return call
	}
	proxied := answerLate(located.With("v: SIP/2.0/UDP 127.0.0.1:9;branch=z9hG4bKhandset")) // below the sender's own
	n.west.Expect("BYE", answerLate(located))
	time.Sleep(time.Second)
	assert.False(t, n.west.Got("BYE", proxied), "a proxy cancels too when it gives the hop up, and its caller still waits")
}

func TestACancelReachesEveryBranch(t *testing.T) {
	n := newNetwork(t).start(settings{routing: "ring_timeout: 200ms"})
	call := n.dial(located)
	n.west.Expect("INVITE", call).Reply(182, nothing)
	silent := n.fallback.Expect("INVITE", call)
	call.Cancel()
	call.Expect(487)
	assert.False(t, n.west.Expect("CANCEL", call).Has("Reason"))
	silent.Reply(180, nothing)
	n.fallback.Expect("CANCEL", call)
	line := n.outcome(call)
	assert.Equal(t, []any{"cancelled", []int{487, 408}}, []any{line.Cause, line.statuses()})
}

func TestACancelMayOvertakeItsInvite(t *testing.T) {
	n := newNetwork(t).start(settings{})
	elsewhere := rig.NewPeer(t)
	call := n.handset.Invite(elsewhere.Address, sosURN, located)
	call.Proxy = n.address
	call.Cancel()
	call.Retransmit()
	call.Expect(487)
}

func TestAPSAPThatGetsNoFragmentsGetsThePlainForm(t *testing.T) {
	n := newNetwork(t)
	n.west = rig.NewPeerOn(t, "127.0.0.1", nil)
	n.start(settings{})
	call := n.dial(inCell)
	full, plain := n.west.Expect("INVITE", call), n.west.Expect("INVITE", call)
	assert.Greater(t, len(full.Bytes()), 1472)
	assert.Equal(t, rig.Audio.Body, string(plain.Body))
	assert.Equal(t, full.Get("Via"), plain.Get("Via"), "a PSAP that has both takes them for one")
	plain.Reply(200, rig.Audio)
	call.Expect(200)
	n.west.Expect("ACK", call)
}

func TestOneCallersLargeCallsDoNotPutAPSAPOutOfUse(t *testing.T) {
	n := newNetwork(t).start(settings{answerTimeout: "200ms", routing: "probe_interval: 0s"})
	for range 3 {
		connect(n.dial(rig.Located(48.5, 10.5, "Content-Type: text/plain\r\n\r\n"+strings.Repeat("x", 9000))), n.fallback)
	}
	assert.Contains(t, n.metrics(), "\nmayday_targets_down 0\n")
}

func TestADeadPSAPIsFoundByProbesAndUsedAgain(t *testing.T) {
	n := newNetwork(t)
	rig.WriteFile(t, n.dir, "own.rego", `package operator
overrides contains {"resource_priority": "esnet.4"} if input.health["`+n.west.URI("west")+`"] == "down"`)
	n.start(settings{routing: "probe_interval: 1s", policy: "}, paths: [own.rego], data: {"})
	probe := n.west.Await("a probe", isMethod("OPTIONS"))
	assert.Equal(t, n.west.URI("west"), probe.URI)
	probe.Reply(200, nothing)
	n.host.AwaitLog("a target is down", 1)
	assert.Contains(t, n.metrics(), "\nmayday_targets_down 1\n", "the default PSAP, which never answered one, is not down")

	// The answer timeout is longer than this test's patience.
	assert.Equal(t, "esnet.4", connect(n.dial(located), n.fallback).Get("Resource-Priority"))
	call := n.dial(located)
	n.fallback.Expect("INVITE", call).Reply(486, nothing)
	connect(call, n.west)
	n.host.AwaitLog("a target is back", 1)

	call = n.dial(located)
	connect(call, n.west)
	assert.False(t, n.fallback.Got("INVITE", call))
}
