package sipgoproxy

import (
	"net"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// twoTargets is a call on its way to the first of two PSAPs.
type twoTargets struct {
	*bench
	caller, first, second *peer
	sent                  *sipmsg.Message
}

func callTwoTargets(t *testing.T, method string, adjust func(*verdict.Target)) twoTargets {
	first, connectFirst := newPeer(t)
	second, connectSecond := newPeer(t)
	a, z := first.target("m1"), second.target("m2")
	a.FailoverOn, z.URI = []string{"480", "5xx"}, "tel:+15555550100"
	adjust(&a)
	b := newBench(t, routeTo(a, z), mustNotRun(t))
	connectFirst(b)
	connectSecond(b)
	caller := b.caller("UDP")
	return twoTargets{b, caller, first, second, caller.send(caller.request(method, sosURN))}
}

func (c twoTargets) secondAnswers(method string) {
	c.t.Helper()
	request := c.second.expect(method)
	assert.Equal(c.t, "tel:+15555550100", request.URI)
	assert.Equal(c.t, []string{"m2"}, request.Values("X-Target"), "the edits apply to the request as it came")
	assert.Contains(c.t, request.Get("Record-Route"), "mayday=m2")
	c.second.reply(request, 200)
	c.caller.expect("200 " + method)
	assert.Equal(c.t, "m2", c.expectQuestion("200 "+method).known.Dialog)
}

func TestFailoverOnAListedStatus(t *testing.T) {
	for _, method := range []string{"INVITE", "MESSAGE"} {
		c := callTwoTargets(t, method, func(*verdict.Target) {})
		c.first.reply(c.first.expect(method), 503)
		c.secondAnswers(method)
		assert.False(t, c.caller.got("503 "+method))
	}
}

func TestAnyOtherStatusIsFinal(t *testing.T) {
	c := callTwoTargets(t, "INVITE", func(*verdict.Target) {})
	c.first.reply(c.first.expect("INVITE"), 486)
	c.first.expect("ACK")
	c.caller.expect("486 INVITE")
	assert.Equal(t, "m1", c.expectQuestion("486 INVITE").known.Dialog)
	assert.False(t, c.second.got("INVITE"))
}

func TestTheCallerGetsTheBestFailureAndNever503(t *testing.T) {
	for first, want := range map[int]string{480: "480 INVITE", 503: "500 INVITE"} {
		c := callTwoTargets(t, "INVITE", func(*verdict.Target) {})
		c.first.reply(c.first.expect("INVITE"), first)
		c.second.reply(c.second.expect("INVITE"), 503)
		c.caller.expect(want)
	}
}

func TestFailoverFromATargetThatCannotBeReached(t *testing.T) {
	// This test's own listener resets each connection.
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			conn.Close()
		}
	}()
	for _, hop := range []string{"sips:" + listener.Addr().String(), "sip:" + listener.Addr().String() + ";transport=sctp", "tel:112"} {
		callTwoTargets(t, "INVITE", func(first *verdict.Target) { first.NextHop = hop }).secondAnswers("INVITE")
	}
}

func TestFailoverFromSilence(t *testing.T) {
	c := callTwoTargets(t, "INVITE", func(first *verdict.Target) { first.TimeoutMillis = 100 })
	invite := c.first.expect("INVITE")
	c.secondAnswers("INVITE")
	assert.False(t, c.first.got("CANCEL"), "a CANCEL waits for a provisional response")

	c.first.reply(invite, 180)
	assert.Equal(t, invite.Get("Via"), c.first.expect("CANCEL").Get("Via"))
	assert.False(t, c.caller.got("180 INVITE"))
}

func TestFailoverFromEndlessRinging(t *testing.T) {
	c := callTwoTargets(t, "INVITE", func(first *verdict.Target) { first.RingMillis = 200 })
	invite := c.first.expect("INVITE")
	c.first.reply(invite, 180)
	c.caller.expect("180 INVITE")
	c.expectQuestion("180 INVITE")
	next := c.second.expect("INVITE")
	assert.False(t, c.first.got("CANCEL"), "it may still answer")
	c.second.reply(next, 200)
	c.caller.expect("200 INVITE")
	cancel := c.first.expect("CANCEL")
	assert.Contains(t, cancel.Get("Reason"), "cause=200")
	assert.Equal(t, invite.List("Route"), cancel.List("Route"))
	c.first.reply(cancel, 200)
	c.first.reply(invite, 487)
	c.first.expect("ACK")
	assert.False(t, c.caller.got("487 INVITE"))
}

func TestLateAnswerOfAnEarlierTarget(t *testing.T) {
	t.Run("wins while the next one rings", func(t *testing.T) {
		c := callTwoTargets(t, "INVITE", func(first *verdict.Target) { first.TimeoutMillis = 100 })
		c.second.reply(c.second.expect("INVITE"), 180)
		c.first.reply(c.first.expect("INVITE"), 200)
		assert.Contains(t, c.caller.expect("200 INVITE").Get("Record-Route"), "mayday=m1")
		assert.Equal(t, "m1", c.expectQuestion("200 INVITE").known.Dialog)
		c.second.expect("CANCEL")
	})
	t.Run("reaches the caller after the next one's", func(t *testing.T) {
		c := callTwoTargets(t, "INVITE", func(first *verdict.Target) { first.TimeoutMillis = 100 })
		c.secondAnswers("INVITE")
		c.first.reply(c.first.expect("INVITE"), 200)
		late := c.caller.expect("200 INVITE")
		assert.Contains(t, late.Get("Record-Route"), "mayday=m1")
		assert.False(t, late.Has("X-Secret"))
	})
}

func TestCancelledCallIsNotTriedAgain(t *testing.T) {
	c := callTwoTargets(t, "INVITE", func(first *verdict.Target) { first.FailoverOn = []string{"4xx"} })
	invite := c.first.expect("INVITE")
	c.first.reply(invite, 180)
	c.caller.expect("180 INVITE")
	c.caller.send(c.caller.hop("CANCEL", c.sent, c.sent.Get("To")))
	c.caller.expect("200 CANCEL")
	c.caller.expect("487 INVITE")
	c.first.reply(c.first.expect("CANCEL"), 200)
	c.first.reply(invite, 487)
	c.first.expect("ACK")
	assert.Equal(t, "m1", c.expectQuestion("487 INVITE").known.Dialog, "the host can free the call")
	assert.False(t, c.second.got("INVITE"))
}

func TestCancelWhileTheHostDecides(t *testing.T) {
	psap, connect := newPeer(t)
	decide := make(chan struct{})
	b := newJudgedBench(t, mustNotRun(t), func(*sipmsg.Message) *verdict.Verdict {
		<-decide
		return routeTo(psap.target("m1"))
	})
	connect(b)
	caller := b.caller("UDP")
	invite := caller.send(caller.request("INVITE", sosURN))
	b.expectQuestion("INVITE")
	caller.send(caller.hop("CANCEL", invite, invite.Get("To")))
	caller.expect("487 INVITE")
	close(decide)
	b.expectQuestion("487 INVITE")
	assert.False(t, psap.got("INVITE"))
}
