// Package handset is a test handset. It places an emergency call as TS 24.229 §5.1.6 says, and is `mayday call`.
package handset

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/mayday/mayday/internal/endpoint"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// Outcome is how a call attempt ended.
type Outcome string

// The outcomes.
const (
	Answered Outcome = "answered"
	// FellBack is a 380 after which a real handset would call again in the circuit-switched domain.
	FellBack Outcome = "cs"
	// Rejected is any other failure response to the INVITE.
	Rejected Outcome = "rejected"
	// Failed is everything else, such as no response, a refused registration or a faulty 380.
	Failed Outcome = "failed"
)

// Result is what happened.
type Result struct {
	Outcome Outcome
	// Summary says it in a few words, which may quote the network.
	Summary string
	// Response is the final response to the last INVITE, if it had one.
	Response *sipmsg.Message
	// CalledBack tells that a PSAP's callback was recognised and answered.
	CalledBack bool
	// Warnings are the faults of the network that did not cost the call.
	Warnings []string
	Steps    []Step
}

// Step is a message, or a note on what the handset made of one.
type Step struct {
	At      time.Duration
	Message *sipmsg.Message
	Sent    bool
	Note    string
}

type handset struct {
	Options
	endpoint *endpoint.Endpoint
	proxy    endpoint.Peer
	audio    []byte
	started  time.Time
	// binding is the registration that the next call is placed in, or nil.
	binding *binding
	// hasFix tells that Position is known by now.
	hasFix    bool
	callbacks chan *session

	mu       sync.Mutex
	result   Result
	seen     map[string]bool
	sessions map[string]*session
	finished bool
}

// Call places one call and follows it to its end. It fails only for bad options, before anything is sent.
func Call(ctx context.Context, options Options) (Result, error) {
	if err := options.complete(); err != nil {
		return Result{}, err
	}
	h := newHandset(options)
	outcome, summary := h.run(ctx)
	h.mu.Lock()
	defer h.mu.Unlock()
	h.finished, h.result.Outcome, h.result.Summary = true, outcome, summary
	return h.result, nil
}

func newHandset(options Options) *handset {
	return &handset{
		Options: options, started: time.Now(), hasFix: options.Position != nil && !options.LatePosition,
		callbacks: make(chan *session, 1), seen: map[string]bool{}, sessions: map[string]*session{},
	}
}

func (h *handset) run(ctx context.Context) (outcome Outcome, summary string) {
	detach, err := h.attach(ctx)
	if err != nil {
		return Failed, fmt.Sprintf("cannot reach %s over %s: %v", h.Proxy, h.Transport, err)
	}
	defer detach()
	if h.Registration != Unregistered {
		if err := h.register(ctx, h.Registration); err != nil {
			return Failed, err.Error()
		}
		defer h.deregister(ctx, h.binding)
	}
	outcome, summary = h.place(ctx)
	if outcome == Answered && h.Callback > 0 {
		if err := h.awaitCallback(ctx); err != nil {
			return Failed, summary + ", but " + err.Error()
		}
		summary += ", and the PSAP called back"
	}
	return outcome, summary
}

// attach resolves the proxy once, and opens the ports for signalling and media.
func (h *handset) attach(ctx context.Context) (detach func(), err error) {
	ctx, cancel := context.WithTimeout(ctx, h.Timeout)
	defer cancel()
	host, port, _ := net.SplitHostPort(h.Proxy)
	address := netip.AddrFrom4([4]byte{127, 0, 0, 1})
	if !strings.EqualFold(host, "localhost") {
		found, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
		if err != nil {
			return nil, err
		}
		address = found[0].Unmap()
	}
	h.proxy = endpoint.Peer{Transport: h.Transport, Address: net.JoinHostPort(address.String(), port)}

	security := &tls.Config{}
	if h.TLS != nil {
		security = h.TLS.Clone()
	}
	if security.ServerName == "" {
		security.ServerName = host
	}
	ready := make(chan struct{})
	handle := func(in *endpoint.Incoming) {
		<-ready
		h.handle(in)
	}
	defer close(ready)
	if h.endpoint, err = endpoint.Dial(ctx, h.proxy, endpoint.Config{Handle: handle, Trace: h.trace, TLS: security}); err != nil {
		return nil, err
	}
	// The handset sends no audio. The open port keeps the PSAP's from bouncing.
	media, err := net.ListenPacket("udp", net.JoinHostPort(h.endpoint.Host(), "0"))
	if err != nil {
		h.endpoint.Close()
		return nil, err
	}
	h.audio = endpoint.Audio(netip.MustParseAddrPort(media.LocalAddr().String()))
	return func() {
		media.Close()
		h.endpoint.Close()
	}, nil
}

// place dials, and dials once more if a 380 says so.
func (h *handset) place(ctx context.Context) (Outcome, string) {
	for uri, retried := h.Dial, false; ; retried = true {
		c := h.newCall(uri)
		response, err := c.setUp(ctx)
		h.update(func(r *Result) { r.Response = response })
		switch {
		case err != nil:
			return Failed, err.Error()
		case response.Status < 300:
			return c.talk(ctx, response)
		case response.Status != 380:
			return Rejected, "rejected with " + statusOf(response)
		}
		advice, err := h.readAdvice(response, uri)
		switch {
		case err != nil:
			return Failed, "rejected with a 380 that a handset does not act on: " + err.Error()
		case h.fallsBack(advice, retried):
			h.note("falling back to CS for %s", advice.service.URN())
			return FellBack, "sent to the CS domain by a 380" + advice.because()
		case retried || h.Identity == "":
			return Rejected, "rejected with a 380, and no other way to call is left" + advice.because()
		case !advice.service.IsTest() && !h.mayGoLive():
			return Failed, "the 380 says that this is an emergency call, which is not placed without --live"
		}
		h.note("registering for emergency, to call %s again", advice.service.URN())
		if err := h.register(ctx, Emergency); err != nil {
			return Failed, err.Error()
		}
		uri = advice.service.URN()
	}
}

// do sends a request that is not an INVITE. It is not cut short by ctx, so that an interrupted run still hangs up.
func (h *handset) do(ctx context.Context, request *sipmsg.Message) (*sipmsg.Message, error) {
	wait := h.Timeout
	if ctx.Err() != nil {
		ctx, wait = context.WithoutCancel(ctx), min(wait, partingWait)
	}
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	return h.endpoint.Do(ctx, request, h.proxy)
}

// expectOK sends a request whose failure does not end the call.
func (h *handset) expectOK(ctx context.Context, request *sipmsg.Message) *sipmsg.Message {
	response, err := h.do(ctx, request)
	if err == nil && response.Status >= 300 {
		err = errors.New(request.Method + " was refused with " + statusOf(response))
	}
	if err != nil {
		h.warn("%v", err)
		return nil
	}
	return response
}

func statusOf(response *sipmsg.Message) string {
	return strings.TrimSpace(fmt.Sprintf("%d %s", response.Status, response.Reason))
}
