package hop

import (
	"log/slog"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host/internal/element"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// offer sends calls at a rate for a while, and returns how long each that was let in has waited.
func offer(q *queue, perMilli int, length time.Duration, decide func()) (waits []time.Duration, refused int) {
	var mu sync.Mutex
	var calls sync.WaitGroup
	for end := time.Now().Add(length); time.Now().Before(end); time.Sleep(time.Millisecond) {
		for range perMilli {
			if q.isFull() {
				refused++
				continue
			}
			calls.Go(func() {
				start := time.Now()
				q.enter(1000)
				mu.Lock()
				waits = append(waits, time.Since(start))
				mu.Unlock()
				decide()
				q.leave()
			})
		}
	}
	calls.Wait()
	time.Sleep(2 * spareEvery)
	return waits, refused
}

// busyProcessor decides a thousand calls a second.
func busyProcessor() (*queue, func()) {
	processor := make(chan struct{}, 1)
	return &queue{hasTime: func() bool { return len(processor) == 0 }}, func() {
		processor <- struct{}{}
		time.Sleep(time.Millisecond)
		<-processor
	}
}

func TestUnderOverloadTheProcessorStaysBusyAndWaitsStayShort(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, decide := busyProcessor()
		waits, refused := offer(q, 3, 6*time.Second, decide)
		assert.Greater(t, len(waits), 7500, "all that it can decide, and a full queue")
		assert.Positive(t, refused)
		for _, wait := range waits {
			require.Less(t, wait, longestWait*11/10)
		}
		assert.False(t, q.isFull())
		assert.Zero(t, q.deciding+q.bytes)
	})
}

func TestABurstIsServed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, decide := busyProcessor()
		_, refused := offer(q, 100, 18*time.Millisecond, decide)
		assert.Zero(t, refused)
	})
}

func TestASlowServerHoldsNobodyBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		waits, refused := offer(&queue{hasTime: func() bool { return true }}, 3, 2*time.Second, func() { time.Sleep(1500 * time.Millisecond) })
		assert.Zero(t, refused)
		for _, wait := range waits {
			require.LessOrEqual(t, wait, 2*spareEvery)
		}
	})
	assert.NotPanics(t, func() { fewWantToRun() }, "Go has that metric")
}

func TestTheDoorRefusesOnlyNewCalls(t *testing.T) {
	listen := func() *net.UDPConn {
		conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		require.NoError(t, err)
		t.Cleanup(func() { conn.Close() })
		return conn
	}
	var counted atomic.Int64
	h, own, caller := newHop(Options{Overloaded: func() { counted.Add(1) }, Log: slog.New(slog.DiscardHandler)}), listen(), listen()
	from := caller.LocalAddr().(*net.UDPAddr).AddrPort()
	turnsAway := func(method, id, to string) bool {
		return h.turnsAway(own, []byte(strings.Join([]string{
			method + " urn:service:sos SIP/2.0", "Via: SIP/2.0/UDP 192.0.2.1;rport;branch=z9hG4bK" + id, "To: " + to, "Call-ID: " + id, "", "",
		}, "\r\n")), from, false)
	}
	assert.False(t, turnsAway("INVITE", "early", "<urn:service:sos>"))
	h.queue.bytes = mostWaitingBytes
	assert.False(t, turnsAway("INVITE", "early", "<urn:service:sos>"), "a retransmission")
	for _, method := range []string{"INVITE", "ACK", "BYE", "CANCEL"} {
		assert.False(t, turnsAway(method, "connected", "<urn:service:sos>;tag=psap"), method)
	}
	require.True(t, turnsAway("INVITE", "late", "<urn:service:sos>"))

	buffer := make([]byte, 1000)
	require.NoError(t, caller.SetReadDeadline(time.Now().Add(time.Minute)))
	size, err := caller.Read(buffer)
	require.NoError(t, err)
	refusal, err := sipmsg.Parse(buffer[:size])
	require.NoError(t, err)
	assert.Equal(t, []any{503, "late", int64(1)}, []any{refusal.Status, refusal.Get("Call-ID"), counted.Load()})
	assert.True(t, turnsAway("ACK", "late", refusal.Get("To")))
}

func TestWhatTheDoorHasLetInIsRefusedOnlyForLackOfRoom(t *testing.T) {
	h := newHop(Options{})
	refuses := func(method sip.RequestMethod, transport string) bool {
		x := &element.Exchange{Request: sip.NewRequest(method, sip.Uri{}), Message: &sipmsg.Message{}}
		x.Request.SetTransport(transport)
		return h.mustRefuse(x)
	}
	h.queue.waiting, h.queue.pace = make([]ticket, alwaysWaiting), time.Second
	assert.False(t, refuses(sip.INVITE, "UDP"))
	assert.True(t, refuses(sip.INVITE, "TCP"))
	assert.True(t, refuses(sip.MESSAGE, "UDP"))
	h.queue.waiting = make([]ticket, mostWaiting)
	assert.True(t, refuses(sip.INVITE, "UDP"))
}

func TestAReaderIsSwampedOnlyIfItCannotCatchUp(t *testing.T) {
	d, start := &datagrams{hop: newHop(Options{})}, time.Now()
	assert.False(t, d.isSwamped(5*time.Second, start), "after a pause")
	assert.True(t, d.hop.queue.behind.Load())
	assert.False(t, d.isSwamped(time.Millisecond, start.Add(swampedAfter/2)))
	assert.False(t, d.hop.queue.behind.Load())
	assert.False(t, d.isSwamped(time.Second, start.Add(2*swampedAfter)))
	assert.True(t, d.isSwamped(time.Second, start.Add(4*swampedAfter)))
}
