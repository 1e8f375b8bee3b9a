// Package testpsap is an answering point on loopback, for the demo and for tests.
package testpsap

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"sync"

	"github.com/mayday/mayday/internal/endpoint"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// audio points at the discard port: the PSAP neither sends nor takes media.
var audio = endpoint.Audio(netip.MustParseAddrPort("127.0.0.1:9"))

// PSAP takes calls to any user at its address, over UDP and TCP.
type PSAP struct {
	// Address is its ip:port.
	Address string

	endpoint *endpoint.Endpoint
	ringing  chan *Call
	closed   context.Context
	stop     context.CancelFunc

	mu    sync.Mutex
	calls map[string]*Call
}

// Start opens a PSAP on a free port.
func Start() (*PSAP, error) {
	p := &PSAP{ringing: make(chan *Call), calls: map[string]*Call{}}
	p.closed, p.stop = context.WithCancel(context.Background())
	e, err := endpoint.Listen(endpoint.Config{Handle: p.handle})
	if err != nil {
		p.stop()
		return nil, err
	}
	p.endpoint, p.Address = e, e.Address
	return p, nil
}

// Close drops all calls.
func (p *PSAP) Close() {
	p.stop()
	p.endpoint.Close()
}

// URI returns the address of one of the PSAP's desks.
func (p *PSAP) URI(desk string) string { return "sip:" + desk + "@" + p.Address }

// Next waits for a call, which rings until it is answered or rejected.
func (p *PSAP) Next(ctx context.Context) (*Call, error) {
	select {
	case call := <-p.ringing:
		return call, nil
	case <-ctx.Done():
		return nil, fmt.Errorf("no call reached the PSAP: %w", ctx.Err())
	}
}

// Dial calls a handset through a proxy, with these headers in the INVITE, and returns the final response.
// The call is nil unless that is a 2xx.
func (p *PSAP) Dial(ctx context.Context, proxy endpoint.Peer, desk, target string, headers ...sipmsg.Header) (*Call, *sipmsg.Message, error) {
	first := p.endpoint.NewDialog(proxy, target, "<"+p.URI(desk)+">", "<"+target+">")
	call := p.newCall(first.CallID, desk, proxy.Transport)
	call.Invite = first.Request("INVITE")
	call.Invite.Add("Contact", call.contact)
	for _, h := range headers {
		call.Invite.Add(h.Name, h.Value)
	}
	call.Invite.SetBody("application/sdp", audio)
	response, err := p.endpoint.Do(ctx, call.Invite, proxy)
	if err != nil || response.Status >= 300 {
		return nil, response, err
	}
	call.dialog = first.With(response)
	return call, response, p.endpoint.Ack(call.dialog.Ack(response), proxy)
}

func (p *PSAP) newCall(callID, desk, transport string) *Call {
	call := &Call{
		Desk: desk, psap: p, contact: "<" + endpoint.Peer{Transport: transport, Address: p.Address}.URI(desk) + ">",
		requests: make(chan *sipmsg.Message, 16), acks: make(chan struct{}, 1), settled: make(chan struct{}),
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.calls[callID] = call
	return call
}

func (p *PSAP) handle(in *endpoint.Incoming) {
	p.mu.Lock()
	call := p.calls[in.Get("Call-ID")]
	p.mu.Unlock()
	switch {
	case in.Method == "INVITE" && in.Tag("To") == "":
		p.ring(in)
	case call != nil:
		call.take(in)
	case in.Method != "ACK":
		_ = in.Respond(in.Response(481, "Call/Transaction Does Not Exist"))
	}
}

func (p *PSAP) ring(in *endpoint.Incoming) {
	// With a service URN in the Request-URI, the PSAP's own URI is in Route (RFC 6881 SP-25).
	called := sipmsg.ParseURI(cmp.Or(sipmsg.ParseAddress(in.Get("Route")).URI, in.URI))
	call := p.newCall(in.Get("Call-ID"), cmp.Or(called.User, "psap"), in.From.Transport)
	call.Invite, call.incoming, call.dialog = in.Message, in, in.Dialog()
	_ = in.Respond(call.response(in, 180, "Ringing"))
	select {
	case p.ringing <- call:
	case <-p.closed.Done():
	}
	select { // the transaction ends with its handler
	case <-call.settled:
	case <-p.closed.Done():
	}
}
