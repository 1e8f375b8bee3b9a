package sipgoproxy

import (
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const sosURN = "urn:service:sos"

func eachTransport(t *testing.T, test func(t *testing.T, transport string)) {
	for _, transport := range []string{"UDP", "TCP", "TLS"} {
		t.Run(transport, func(t *testing.T) { test(t, transport) })
	}
}

func mustNotRun(t *testing.T) func(*sip.Request, sip.ServerTransaction) {
	return func(req *sip.Request, _ sip.ServerTransaction) { t.Errorf("the next handler got %s", req.Method) }
}

func TestReply(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport string) {
		b := newBench(t, &verdict.Verdict{Action: verdict.Respond, Reply: &verdict.Reply{
			Status: 380, Reason: "Alternative Service", Headers: []verdict.Header{{Name: "Contact", Value: "<urn:service:sos.fire>"}},
			Body: &verdict.Body{ContentType: "application/3gpp-ims+xml;sv=1", Content: []byte("<ims-3gpp/>")},
		}}, mustNotRun(t))
		caller := b.caller(transport)
		invite := caller.send(caller.request("INVITE", sosURN))
		reply := caller.expect("380 INVITE")
		caller.send(caller.hop("ACK", invite, reply.Get("To")))
		assert.Equal(t, "<urn:service:sos.fire>", reply.Get("Contact"))
		assert.Equal(t, "application/3gpp-ims+xml;sv=1", reply.Get("Content-Type"))
		assert.Equal(t, "<ims-3gpp/>", string(reply.Body))

		known := b.expectQuestion("INVITE").known
		assert.Equal(t, caller.address, known.Source)
		assert.Equal(t, sdk.RegistrationEmergency, known.Registration)
		caller.send(caller.request("MESSAGE", sosURN))
		caller.expect("380 MESSAGE")
	})
}

func TestWholeDialogPassesThroughTheHost(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport string) {
		psap, connect := newPeer(t)
		b := newBench(t, routeTo(psap.target("m1")), mustNotRun(t))
		connect(b)
		caller := b.caller(transport)
		reviewed := func(at *peer, what string) *sipmsg.Message {
			t.Helper()
			m := at.expect(what)
			assert.True(t, m.Has("X-Seen") && !m.Has("X-Secret"), "%s lacks the host's edits", what)
			assert.False(t, m.Has("Route"))
			assert.Equal(t, "m1", b.expectQuestion(what).known.Dialog)
			return m
		}

		caller.send(caller.request("INVITE", sosURN, "Route: <sip:"+b.address+";lr>"))
		invite := psap.expect("INVITE")
		assert.Equal(t, []string{"<" + psap.uri() + ";lr>"}, invite.List("Route"))
		assert.Equal(t, "<sip:"+b.address+";lr;mayday=m1>", invite.Get("Record-Route"))
		assert.Equal(t, "69", invite.Get("Max-Forwards"))
		assert.Contains(t, invite.List("Via")[1], ";received=127.0.0.1")
		psap.reply(invite, 180)
		assert.Len(t, reviewed(caller, "180 INVITE").List("Via"), 1)

		answer := psap.reply(invite, 200)
		first := reviewed(caller, "200 INVITE")
		psap.send(answer)
		assert.Equal(t, first.Bytes(), caller.expect("200 INVITE").Bytes(), "a retransmission has the same edits")
		caller.send(caller.within(first, "ACK"))
		reviewed(psap, "ACK")

		psap.send(psap.within(invite, "INFO"))
		caller.reply(reviewed(caller, "INFO"), 200)
		reviewed(psap, "200 INFO")
		caller.send(caller.within(first, "BYE"))
		psap.reply(reviewed(psap, "BYE"), 200)
		reviewed(caller, "200 BYE")
	})
}

func TestAckWithTheBranchOfTheInviteIsForwarded(t *testing.T) {
	psap, connect := newPeer(t)
	b := newBench(t, routeTo(psap.target("m1")), mustNotRun(t))
	connect(b)
	caller := b.caller("UDP")
	invite := caller.send(caller.request("INVITE", sosURN))
	psap.reply(psap.expect("INVITE"), 200)
	ack := caller.within(caller.expect("200 INVITE"), "ACK")
	ack.Set("Via", invite.Get("Via"))
	for range 2 {
		caller.send(ack)
		assert.True(t, psap.expect("ACK").Has("X-Seen"))
	}
}

func TestFollowPicksTheResponses(t *testing.T) {
	for name, c := range map[string]struct {
		follow           *verdict.Follow
		ringing, failure bool
	}{
		"none":           {},
		"another header": {follow: &verdict.Follow{Headers: []string{"Privacy"}}, failure: true},
		"its header":     {follow: &verdict.Follow{Headers: []string{"x-secret"}}, ringing: true, failure: true},
	} {
		t.Run(name, func(t *testing.T) {
			psap, connect := newPeer(t)
			v := routeTo(psap.target("m1"))
			v.Follow = c.follow
			b := newBench(t, v, nil)
			connect(b)
			caller := b.caller("UDP")
			caller.send(caller.request("INVITE", sosURN))
			invite := psap.expect("INVITE")
			psap.reply(invite, 180)
			assert.Equal(t, c.ringing, caller.expect("180 INVITE").Has("X-Seen"))
			psap.reply(invite, 486)
			assert.Equal(t, c.failure, caller.expect("486 INVITE").Has("X-Seen"))
		})
	}
}

func TestEditsOnlyGoOnToTheNextHandler(t *testing.T) {
	v := routeTo(verdict.Target{
		URI: "sip:ims.example.net", Remove: []string{"X-Secret"}, Body: &verdict.Body{ContentType: "text/plain", Content: []byte("new")},
	})
	v.Registrar = &verdict.Registrar{Replace: "emergency", Expires: 900}
	b := newBench(t, v, func(req *sip.Request, tx sip.ServerTransaction) {
		assert.Equal(t, "ims.example.net", req.Recipient.Host)
		assert.Nil(t, req.GetHeader("X-Secret"))
		assert.Equal(t, "new", string(req.Body()))
		assert.Equal(t, "peer", req.Contact().Address.User)
		assert.Equal(t, 900, Verdict(tx).Registrar.Expires)
		assert.NoError(t, tx.Respond(sip.NewResponseFromRequest(req, 200, "OK", nil)))
	})
	caller := b.caller("UDP")
	caller.send(caller.request("REGISTER", "sip:example.net", "x-secret: 1"))
	assert.True(t, caller.expect("200 REGISTER").Has("X-Seen"))
}

func TestMarkedDialogThatTheNextHandlerRoutes(t *testing.T) {
	callee, connect := newPeer(t)
	b := newBench(t, routeTo(verdict.Target{Dialog: "m2", Remove: []string{"X-Secret"}}), nil)
	connect(b)
	caller := b.caller("TCP")
	caller.send(caller.request("INVITE", callee.uri(), "X-Secret: 1"))
	invite := callee.expect("INVITE")
	assert.False(t, invite.Has("X-Secret"))
	callee.reply(invite, 200)
	answer := caller.expect("200 INVITE")
	assert.Equal(t, "m2", b.expectQuestion("200 INVITE").known.Dialog)

	caller.send(caller.within(answer, "ACK"))
	assert.True(t, callee.expect("ACK").Has("X-Seen"))
	callee.send(callee.within(invite, "BYE"))
	bye := caller.expect("BYE")
	assert.True(t, bye.Has("X-Seen") && !bye.Has("Route"))
	caller.reply(bye, 200)
	assert.True(t, callee.expect("200 BYE").Has("X-Seen"))
}

func TestOrdinaryCallIsLeftAlone(t *testing.T) {
	callee, connect := newPeer(t)
	b := newBench(t, &verdict.Verdict{Action: verdict.Pass}, nil)
	connect(b)
	caller := b.caller("UDP")
	caller.send(caller.request("INVITE", callee.uri(), "Route: <sip:"+b.address+";lr>"))
	invite := callee.expect("INVITE")
	assert.Equal(t, "<sip:"+b.address+";lr>", invite.Get("Record-Route"))
	callee.reply(invite, 200)
	caller.send(caller.within(caller.expect("200 INVITE"), "BYE"))
	callee.reply(callee.expect("BYE"), 200)
	assert.True(t, caller.expect("200 BYE").Has("X-Secret"))
	b.expectQuestion("INVITE")
	_, more := b.asked.take(func(question) bool { return true })
	assert.False(t, more, "the host sees only the first request")
}

func TestRelayRefusesWhatItCannotRoute(t *testing.T) {
	b := newBench(t, &verdict.Verdict{Action: verdict.Pass}, nil)
	caller := b.caller("UDP")
	caller.send(caller.request("OPTIONS", "sip:nobody@"+b.address))
	caller.expect("404 OPTIONS")
	caller.send(caller.request("OPTIONS", "tel:+15555550123"))
	caller.expect("416 OPTIONS")
	caller.send(caller.request("CANCEL", caller.uri()))
	caller.expect("481 CANCEL")
	looping := caller.request("OPTIONS", caller.uri())
	looping.Set("Max-Forwards", "0")
	caller.send(looping)
	caller.expect("483 OPTIONS")
}

func TestNewNeedsAnAddressThatPeersCanReach(t *testing.T) {
	for _, address := range []string{"", "proxy.example.net", ":5060", "0.0.0.0:5060", "[::]:5060", "192.0.2.1:0"} {
		_, err := New(nil, nil, Options{Address: address})
		require.ErrorContains(t, err, "Options.Address", address)
	}
}
