package hop

import (
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/tests/internal/rig"
)

func TestARefusalAfterACrashSendsTheCallerElsewhere(t *testing.T) {
	n := newNetwork(t)
	n.west = rig.NewPeerOn(t, "127.0.0.1", nil)
	n.start(settings{})
	call := n.dial(inCell)
	n.west.Expect("INVITE", call).Reply(415, nothing)
	n.west.Expect("ACK", call)
	invite := n.west.Expect("INVITE", call)
	invite.Reply(180, nothing)
	call.Expect(180)
	n.host.Kill()
	n.start(settings{})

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
