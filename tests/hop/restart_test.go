package hop

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/tests/internal/rig"
)

// startAnother starts one more host for the same peers.
func (n *network) startAnother(s settings) *network {
	other := *n
	other.dir, other.address = n.t.TempDir(), rig.FreeAddress(n.t)
	return other.start(s)
}

// startPair starts this host and a second on the Redis at that address.
func (n *network) startPair(redis string) (second *network) {
	s := settings{more: fmt.Sprintf("store: {timeout: 5s, redis: {addresses: [%q]}}", redis)}
	return n.start(s).startAnother(s)
}

// connectRaised sets up a private call whose CSeq has been raised.
func (n *network) connectRaised() (*rig.Call, *rig.Received) {
	call := n.dial(located.With("Privacy: id"))
	n.west.Expect("INVITE", call).Reply(415, nothing)
	n.west.Expect("ACK", call)
	return call, connect(call, n.west)
}

func (n *network) stop() {
	n.host.Signal(syscall.SIGTERM)
	require.NoError(n.t, n.host.Wait())
}

func TestACallGoesOnAcrossARestart(t *testing.T) {
	for _, backend := range []string{"file", "memory"} {
		t.Run(backend, func(t *testing.T) {
			s := settings{more: "store: {backend: " + backend + "}"}
			n := newNetwork(t).start(s)
			call, invite := n.connectRaised()
			n.stop()
			n.start(s)

			update := exchange(call, n.west, "UPDATE", located.With(claims...))
			assert.Equal(t, "3 UPDATE", cseq(update))
			for _, secret := range []string{"0199", "forged", "alice", "gml:pos"} {
				assert.NotContains(t, string(update.Bytes()), secret)
			}
			exchange(invite.Callee(), n.handset, "BYE", nothing)
			if backend == "file" {
				line := n.outcome(call)
				assert.Equal(t, []any{"callee_hung_up", []int{415, 200}}, []any{line.Cause, line.statuses()})
			}
		})
	}
}

// ringingAfterACrash returns a call that rings with a raised CSeq, at a host that has since been killed and started.
func ringingAfterACrash(t *testing.T) (*network, *rig.Call, *rig.Received) {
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
	return n, call, invite
}

func TestACallThatRingsOutlastsACrash(t *testing.T) {
	n, call, invite := ringingAfterACrash(t)

	invite.Reply(200, rig.Audio.With("P-Charging-Vector: icid-value=the-psaps"))
	assert.False(t, call.Expect(200).Has("P-Charging-Vector"))
	assert.Equal(t, "2 ACK", cseq(n.west.Expect("ACK", call)))
	exchange(call, n.west, "BYE", nothing)
}

func TestASecondHostOnTheSameRedisTakesOver(t *testing.T) {
	n, redis := newNetwork(t), rig.FreeAddress(t)
	rig.StartRedis(t, redis)
	second := n.startPair(redis)
	call, invite := n.connectRaised()
	n.stop()

	// The Route entries still name the first host.
	callee := invite.Callee()
	callee.Send("INFO", nothing)
	n.west.Send(second.address, callee.Sent.Bytes())
	info := n.handset.Expect("INFO", call)
	assert.Contains(t, info.Get("To"), "alice")
	info.Reply(200, nothing)
	assert.NotContains(t, string(callee.Expect(200).Bytes()), "alice")

	call.Send("BYE", nothing)
	n.handset.Send(second.address, call.Sent.Bytes())
	bye := n.west.Expect("BYE", call)
	assert.Equal(t, "3 BYE", cseq(bye))
	bye.Reply(200, nothing)
	call.Expect(200)
	line := second.outcome(call)
	assert.Equal(t, []any{n.west.URI("west"), []int{415, 200}}, []any{line.AnsweredBy, line.statuses()})
}

func TestSIGTERMLetsSetUpsFinish(t *testing.T) {
	n := newNetwork(t).start(settings{sip: "proxies: [127.0.0.1]"})
	proxy, early := rig.NewPeer(t), n.dial(located)
	first := n.west.Expect("INVITE", early)
	n.host.Signal(syscall.SIGTERM)
	n.host.AwaitLog("waiting for the requests", 1)
	proxy.Request(n.address, "OPTIONS", "sip:"+n.address, nothing).Expect(503)

	late := proxy.Invite(n.address, sosURN, located)
	second := n.west.Expect("INVITE", late)
	first.Reply(486, nothing)
	connect(early, n.fallback)

	// Only what came during the drain is left, so a proxy is now sent elsewhere. A handset has nowhere else.
	proxy.Invite(n.address, sosURN, located).Expect(503)
	connect(n.dial(located), n.west)
	second.Reply(200, rig.Audio)
	late.Expect(200)
	n.west.Expect("ACK", late)
	require.NoError(t, n.host.Wait())
}

func TestTheDrainHasAnEnd(t *testing.T) {
	n := newNetwork(t).start(settings{sip: "drain_timeout: 300ms"})
	call := n.dial(located)
	n.west.Expect("INVITE", call).Reply(182, nothing)
	call.Expect(182)
	n.stop()
	call.Expect(503)
	n.west.Expect("CANCEL", call)
	assert.Equal(t, "host_stopped", n.outcome(call).Cause)
}

func TestAProxyCanAskForABeat(t *testing.T) {
	n := newNetwork(t).start(settings{sip: "proxies: [127.0.0.1]"})
	proxy, err := net.Dial("udp", n.address)
	require.NoError(t, err)
	defer proxy.Close()
	next := func(patience time.Duration) string {
		require.NoError(t, proxy.SetReadDeadline(time.Now().Add(patience)))
		buffer := make([]byte, 4096)
		size, _ := proxy.Read(buffer)
		return string(buffer[:min(size, len("SIP/2.0 100"))])
	}
	fmt.Fprintf(proxy, "INVITE %s SIP/2.0\r\nVia: SIP/2.0/UDP %s;branch=z9hG4bK1\r\nFrom: <sip:a@b>;tag=1\r\nTo: <%[1]s>\r\n"+
		"Call-ID: beat\r\nCSeq: 1 INVITE\r\nMayday-Context: source=192.0.2.7&beat=1\r\n\r\n", sosURN, proxy.LocalAddr())
	invite := n.fallback.Await("the INVITE", isMethod("INVITE"))
	invite.Reply(182, nothing)
	for got := ""; got != "SIP/2.0 182"; require.NotEmpty(t, got) {
		got = next(rig.Patience)
	}
	for range 3 {
		assert.Equal(t, "SIP/2.0 100", next(rig.Patience))
	}
	invite.Reply(200, rig.Audio)
	for got := ""; got != "SIP/2.0 200"; require.NotEmpty(t, got) {
		got = next(rig.Patience)
	}
	next(600 * time.Millisecond) // one may have been on its way
	assert.Empty(t, next(1200*time.Millisecond))
}

func TestAByeThroughTwoHostsGivesOneLine(t *testing.T) {
	n, redis := newNetwork(t), rig.FreeAddress(t)
	rig.StartRedis(t, redis)
	second := n.startPair(redis)
	call := n.dial(located)
	connect(call, n.west)
	time.Sleep(200 * time.Millisecond) // for the first host's write
	call.Send("BYE", nothing)
	n.handset.Send(second.address, call.Sent.Bytes())
	for _, bye := range []*rig.Received{n.west.Expect("BYE", call), n.west.Expect("BYE", call)} {
		bye.Reply(200, nothing)
	}
	call.Expect(200)
	assert.Equal(t, 1, stopAndCountLines(call, n, second))
}

func TestAStaleCopyRevivesNoCall(t *testing.T) {
	for name, waited := range map[string]bool{"a write that has waited": true, "a copy that is put back": false} {
		t.Run(name, func(t *testing.T) {
			n, address := newNetwork(t), rig.FreeAddress(t)
			redis := rig.StartRedis(t, address)
			second := n.startPair(address)
			call := n.dial(located)
			connect(call, n.west)
			// through lets the last write reach Redis first.
			through := func(host *network) *rig.Call {
				time.Sleep(time.Second)
				call.Proxy = host.address
				return call
			}
			exchange(through(second), n.west, "INFO", nothing)
			first, last := second, n
			if waited {
				first, last = last, first
				redis.Kill()
				exchange(call, n.west, "INFO", nothing)
			}
			second.host.Signal(syscall.SIGSTOP)
			exchange(through(n), n.west, "BYE", nothing)

			time.Sleep(200 * time.Millisecond)
			last.host.Signal(syscall.SIGSTOP)
			if !waited {
				redis.Kill()
			}
			rig.StartRedis(t, address)
			for _, host := range []*network{first, last} {
				host.host.Signal(syscall.SIGCONT)
				time.Sleep(1500 * time.Millisecond)
			}
			for _, host := range []*network{n, second} {
				through(host).Send("INFO", nothing)
				call.Expect(481)
			}
			assert.Equal(t, 1, stopAndCountLines(call, n, second))
		})
	}
}

func stopAndCountLines(call *rig.Call, hosts ...*network) (lines int) {
	for _, host := range hosts {
		host.stop()
		text, _ := os.ReadFile(filepath.Join(host.dir, "state", "calls.jsonl"))
		lines += strings.Count(string(text), call.ID)
	}
	return lines
}
