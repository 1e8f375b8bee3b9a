// Package sipgoproxy applies Mayday's verdicts in a proxy that is built on sipgo.
//
// Importing it raises sip.UDPMTUSize and sip.TransportBufferReadSize to the size of the largest datagram, for the
// whole program: an INVITE with a location is over sipgo's limit of 1,300 bytes.
package sipgoproxy

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/host/internal/element"
	"github.com/mayday/mayday/host/verdict"
)

func init() { element.Widen() }

// Lenient is an option for sipgo.NewUA. Without it sipgo drops a request to "sip:urn:service:sos", or one with
// a malformed Contact, before any handler sees it, and re-spells headers that it forwards.
//
// It sets the parser and the transport layer's options, so pass any such options of your own to it.
func Lenient(transport ...sip.TransportLayerOption) sipgo.UserAgentOption {
	return element.Lenient(transport...)
}

// Processor gives the verdict for a message, and never nil. A *host.Host is one. One that wraps a host must pass
// the context on: by it the host learns how each hunt ends, and shares its targets' addresses and health.
type Processor interface {
	Process(ctx context.Context, message []byte, known host.Context) *verdict.Verdict
}

// Options describes the proxy that the middleware runs in.
type Options struct {
	// Address is the host:port at which peers reach the proxy over UDP and TCP. It goes into Via and Record-Route.
	Address string
	// TLSAddress is the same for TLS. It defaults to Address.
	TLSAddress string
	// Context returns what the proxy knows about the sender of a request or response. It may be nil.
	// The middleware fills in Dialog, and Source when that is empty.
	Context func(sip.Message) host.Context
	// Log defaults to slog.Default.
	Log *slog.Logger
}

// Proxy is the middleware. It is safe for concurrent use.
type Proxy struct {
	element   *element.Element
	processor Processor
	context   func(sip.Message) host.Context
}

// New returns the middleware for a user agent, which should have been made with the option Lenient.
func New(ua *sipgo.UserAgent, processor Processor, options Options) (*Proxy, error) {
	plain, err := socketAt(options.Address, false)
	if err != nil {
		return nil, fmt.Errorf("sipgoproxy: Options.Address: %w", err)
	}
	secure, err := socketAt(cmp.Or(options.TLSAddress, options.Address), true)
	if err != nil {
		return nil, fmt.Errorf("sipgoproxy: Options.TLSAddress: %w", err)
	}
	p := &Proxy{processor: processor, context: options.Context}
	p.element = element.New(ua, element.Options{
		Sockets: []element.Socket{plain, secure}, Judge: p.judge, Log: cmp.Or(options.Log, slog.Default()),
	})
	if h, ok := processor.(*host.Host); ok { // any other is found out with the first request
		var link dispatch.Link
		h.Process(dispatch.WithLink(context.Background(), &link), nil, host.Context{})
		p.element.Join(link.Network)
	}
	return p, nil
}

func socketAt(address string, secure bool) (element.Socket, error) {
	host, port, err := sip.ParseAddr(address)
	if err != nil || host == "" || port < 1 || port > 65535 || net.ParseIP(host).IsUnspecified() {
		return element.Socket{}, fmt.Errorf("want the host:port at which peers reach this proxy, not %q", address)
	}
	return element.Socket{Host: host, Port: port, Secure: secure}, nil
}

// Wrap puts Mayday before a handler. It answers or routes what the verdict tells it to, and gives every other
// request to next, with the verdict's edits if there are any. Wrap the handlers of all methods, ACK included.
func (p *Proxy) Wrap(next sipgo.RequestHandler) sipgo.RequestHandler {
	var handle sipgo.RequestHandler
	handle = func(req *sip.Request, tx sip.ServerTransaction) {
		x, err := p.element.Begin(req, tx)
		if err != nil || req.IsCancel() {
			if err != nil || !x.CancelLate() {
				next(req, tx)
			}
			return
		}
		defer x.Settle()
		// A caller may leave the mark out, so the host looks such a dialog up.
		if x.Link.OnlyKnown = (x.InDialog() || req.IsAck()) && x.Mark == ""; x.Link.OnlyKnown && !p.element.Joined() {
			next(req, tx)
			return
		}
		x.OnAck, x.Link.OnSettled = handle, x.OnSettled
		x.Ask("")
		if x.Link.OnlyKnown && x.Verdict.Service == "" {
			next(req, tx)
			return
		}
		x.CarryOut(next)
	}
	return handle
}

// Relay is a handler that forwards a request by its Route or Request-URI, statefully and with Record-Route.
// It checks nothing: authenticate the sender first. It returns when the transaction is over.
func (p *Proxy) Relay(req *sip.Request, tx sip.ServerTransaction) {
	x, err := p.element.Begin(req, tx)
	if err != nil {
		_ = tx.Respond(sip.NewResponseFromRequest(req, sip.StatusBadRequest, "Bad Request", nil))
		return
	}
	if x.OnAck == nil {
		x.OnAck = p.Relay
	}
	x.Relay()
}

// Verdict returns the verdict on the request of a transaction that Wrap gave to the next handler,
// which may need its Registrar or SuppressServices. For a request that the host did not see, it is a plain pass.
func Verdict(tx sip.ServerTransaction) *verdict.Verdict {
	if x, ok := tx.(*element.Exchange); ok {
		return x.Verdict
	}
	return &verdict.Verdict{Action: verdict.Pass}
}

func (p *Proxy) judge(q element.Question) *verdict.Verdict {
	var known host.Context
	if p.context != nil {
		known = p.context(q.Received)
	}
	known.Source, known.Dialog = cmp.Or(known.Source, q.Received.Source()), q.Mark
	// The host has its own deadline, and must finish its record of a call that is cancelled meanwhile.
	return p.processor.Process(dispatch.WithLink(context.Background(), q.Link), q.Message.Bytes(), known)
}
