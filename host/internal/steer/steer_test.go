package steer

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/host/internal/senders"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/internal/flat"
	"github.com/mayday/mayday/sdk/sipmsg"
)

var caller = netip.MustParseAddr("192.0.2.1")

// proxy plays a bridge, and the chain too.
type proxy struct {
	t       *testing.T
	hunts   *Hunts
	request *sipmsg.Message
	targets []verdict.Target
	reports chan *dispatch.Report
}

func newProxy(t *testing.T, bodyBytes int, addresses ...string) *proxy {
	cfg, err := config.Load("")
	require.NoError(t, err)
	log := slog.New(slog.DiscardHandler)
	network := dispatch.NewNetwork(nil, log)
	network.Configure(cfg, nil, func(map[string]string) {})
	p := &proxy{t: t, hunts: New(network, senders.New(nil, nil, log), log), reports: make(chan *dispatch.Report, 1)}
	t.Cleanup(network.Close)
	t.Cleanup(p.hunts.Close)
	p.request, err = sipmsg.Parse(fmt.Appendf(nil, "INVITE urn:service:sos SIP/2.0\r\nTo: <urn:service:sos>\r\nCSeq: 1 INVITE\r\n"+
		"Content-Length: %d\r\n\r\n%s", bodyBytes, strings.Repeat("x", bodyBytes)))
	require.NoError(t, err)
	for i, address := range addresses {
		uri := fmt.Sprint("sip:psap", i, "@", address)
		p.targets = append(p.targets, verdict.Target{NextHop: uri, Destination: uri, FailoverOn: []string{"xxx"}, TimeoutMillis: 100})
	}
	return p
}

func (p *proxy) judge(m *sipmsg.Message, _ string, link *dispatch.Link) *verdict.Verdict {
	if link.Report != nil {
		p.reports <- link.Report
	}
	if m.IsRequest() {
		return &verdict.Verdict{ID: "id", Action: verdict.Forward, Targets: p.targets}
	}
	return &verdict.Verdict{Action: verdict.Pass}
}

func (p *proxy) begin() flat.Step { return p.hunts.Begin(p.request, caller, p.judge) }

func (p *proxy) receive(branch, status int) flat.Step {
	step, ok := p.hunts.Find("id").Received(branch, p.request.Reply(status, "Status", "t"), false, p.judge)
	require.True(p.t, ok)
	return step
}

func (p *proxy) step(news News) flat.Step {
	step, ok := p.hunts.Find("id").Step(news)
	require.True(p.t, ok)
	return step
}

func nextHop(step flat.Step) string {
	if step.Verdict.Action != verdict.Forward {
		return string(step.Verdict.Action)
	}
	return step.Verdict.Targets[0].NextHop
}

func TestTheProxyIsWokenOnlyWhenThereMayBeSomethingToSend(t *testing.T) {
	p := newProxy(t, 0, "127.0.0.1:1", "127.0.0.1:2")
	first := p.begin()
	assert.Equal(t, "sip:127.0.0.1:1;transport=udp", nextHop(first))
	assert.Equal(t, p.targets[1:], first.Verdict.Targets[first.Rest-1:], "the list to go on by")
	assert.Positive(t, first.WakeMillis)

	assert.Equal(t, 1, p.receive(0, 486).WakeMillis)
	last := p.step(News{Idle: 486})
	assert.Equal(t, []int{1, 3, 0}, []int{last.Branch, last.Rest, last.WakeMillis})
	assert.Zero(t, p.receive(1, 182).WakeMillis)

	p.receive(1, 200)
	assert.Len(t, (<-p.reports).Attempts, 2)
	assert.Nil(t, p.hunts.Find("id"))
	count, _ := p.hunts.senders.Count(caller)
	assert.Equal(t, 1, count, "the answered call no longer counts")
}

func TestTheLastBranchGoesToTheLastTarget(t *testing.T) {
	p := newProxy(t, 0, "127.0.0.1:1", "127.0.0.1:2", "127.0.0.1:3", "127.0.0.1:4")
	p.begin()
	p.receive(0, 486)
	assert.Equal(t, "sip:127.0.0.1:4;transport=udp", nextHop(p.step(News{Idle: 486, Last: true})))

	t.Log("it times out, and the caller gets the first one's refusal")
	end := p.step(News{Idle: 408, Last: true})
	require.NotNil(t, end.Verdict.Reply)
	assert.Equal(t, 486, end.Verdict.Reply.Status)
	assert.Equal(t, calls.Unanswered, (<-p.reports).Cause)
}

func TestTheHuntOfAProxyThatHasGoneEnds(t *testing.T) {
	p := newProxy(t, 0, "127.0.0.1:1", "127.0.0.1:2")
	p.hunts.patience = 150 * time.Millisecond
	p.begin()
	report := <-p.reports
	assert.Equal(t, calls.Expired, report.Cause)
	assert.Len(t, report.Attempts, 1, "no attempt is made up")
}

func TestALargeRequestGoesByTCPWhereThatWorks(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	address := listener.Addr().String()
	tcp, udp := "sip:"+address+";transport=tcp", "sip:"+address+";transport=udp"
	assert.Equal(t, udp, nextHop(newProxy(t, 10, address).begin()))

	t.Log("the proxy cannot send by TCP")
	p := newProxy(t, 1300, address)
	assert.Equal(t, tcp, nextHop(p.begin()))
	assert.Equal(t, udp, nextHop(p.step(News{Idle: 1, Unsent: true})))

	t.Log("TCP is slow, and the server takes the second request for a merged one")
	p = newProxy(t, 1300, address)
	time.Sleep(time.Duration(p.begin().WakeMillis) * time.Millisecond)
	assert.Equal(t, udp, nextHop(p.step(News{})))
	p.receive(1, 482)
	p.receive(0, 200)
	assert.Empty(t, (<-p.reports).Cause)

	listener.Close()
	assert.Equal(t, udp, nextHop(newProxy(t, 1300, address).begin()))
}

func TestAProbeIsRepeatedUntilItsFinalResponse(t *testing.T) {
	psap, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	defer psap.Close()
	go func() {
		buffer := make([]byte, 2048)
		_, _, _ = psap.ReadFrom(buffer) // it is lost
		n, from, _ := psap.ReadFrom(buffer)
		if probe, err := sipmsg.Parse(buffer[:n]); err == nil {
			for _, status := range []int{100, 405} {
				_, _ = psap.WriteTo(probe.Reply(status, "Status", "t").Bytes(), from)
			}
		}
	}()
	uri := "sip:psap@" + psap.LocalAddr().String()
	status, err := Probe(t.Context(), dispatch.Literal(uri), uri)
	require.NoError(t, err)
	assert.Equal(t, 405, status)

	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	status, err = Probe(ctx, dispatch.Literal(uri), uri)
	require.NoError(t, err)
	assert.Zero(t, status)
}
