package hop

import (
	"bytes"
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/tests/internal/rig"
)

func TestARefusalAfterACrashSendsTheCallerElsewhere(t *testing.T) {
	n, call, invite := ringingAfterACrash(t)

	invite.Reply(603, nothing)
	assert.Equal(t, "1 INVITE", cseq(call.Expect(503)))
	ack := n.west.Expect("ACK", call)
	assert.Equal(t, []string{invite.List("Via")[0], "2 ACK"}, []string{ack.Get("Via"), cseq(ack)})
}

func TestSIGTERMWaitsForACancelThatWasLost(t *testing.T) {
	n := newNetwork(t)
	n.west = rig.NewPeerOn(t, "127.0.0.1", nil)
	n.start(settings{routing: "ring_timeout: 100ms"})
	call := n.dial(located)
	invite := n.west.Expect("INVITE", call)
	invite.Reply(180, nothing)
	n.host.Signal(syscall.SIGTERM)
	connect(call, n.fallback)
	cancel := n.west.Expect("CANCEL", call)

	time.Sleep(time.Second)
	require.True(t, n.host.Running())
	cancel.Reply(200, nothing)
	invite.Reply(487, nothing)
	n.west.Expect("ACK", call)
	require.NoError(t, n.host.Wait())
}

func TestAHuntGetsPastTheCSeqsOfAnotherHost(t *testing.T) {
	n := newNetwork(t).start(settings{})
	call := n.dial(located)
	for range 2 {
		n.west.Expect("INVITE", call).Reply(482, nothing)
		n.west.Expect("ACK", call)
	}
	assert.Equal(t, "11 INVITE", cseq(connect(call, n.west)))
}

func TestAHostThatThawsDoesNotOverwriteTheCallOfTheNext(t *testing.T) {
	n, redis := newNetwork(t), rig.FreeAddress(t)
	store := rig.StartRedis(t, redis)
	s := settings{sip: "proxies: [127.0.0.1]", more: fmt.Sprintf("store: {redis: {addresses: [%q]}}", redis)}
	n.start(s)

	// The first host is frozen with a call that it has not yet written.
	store.Kill()
	n.host.AwaitLog("store is unavailable", 1)
	proxy := rig.NewPeer(t)
	call := proxy.Invite(n.address, sosURN, located.With("Mayday-Context: beat=0&way=-1 1"))
	n.west.Expect("INVITE", call)
	call.Cancel()
	call.Expect(487)
	n.host.Freeze()
	rig.StartRedis(t, redis)
	second := n.startAnother(s)

	call.Proxy = second.address
	proxy.Send(second.address, bytes.Replace(call.Sent.Bytes(), []byte("way=-1 1"), []byte("way=-12 2"), 1))
	connect(call, n.west)
	n.host.Signal(syscall.SIGCONT)
	n.host.AwaitLog("available again", 1)
	time.Sleep(200 * time.Millisecond) // for its writes
	exchange(call, n.west, "BYE", nothing)
	assert.Equal(t, "caller_hung_up", second.outcome(call).Cause)
}
