// Package sipgoproxy applies Mayday's verdicts in a proxy that is built on sipgo.
//
// Importing it raises sip.UDPMTUSize and sip.TransportBufferReadSize to the size of the largest datagram, for the
// whole program: an INVITE with a location is over sipgo's limit of 1,300 bytes.
package sipgoproxy

import (
	"context"
	"fmt"
	"log/slog"
	"strings"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// Processor gives the verdict for a message, and never nil. A *host.Host is one.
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
	ua        *sipgo.UserAgent
	processor Processor
	options   Options
	plain     address
	secure    address
}

// New returns the middleware for a user agent, which should have been made with the option Lenient.
func New(ua *sipgo.UserAgent, processor Processor, options Options) (*Proxy, error) {
	if options.Log == nil {
		options.Log = slog.Default()
	}
	p := &Proxy{ua: ua, processor: processor, options: options}
	var err error
	if p.plain, err = parseAddress(options.Address); err != nil {
		return nil, fmt.Errorf("sipgoproxy: Options.Address: %w", err)
	}
	p.secure = p.plain
	if options.TLSAddress != "" {
		if p.secure, err = parseAddress(options.TLSAddress); err != nil {
			return nil, fmt.Errorf("sipgoproxy: Options.TLSAddress: %w", err)
		}
	}
	return p, nil
}

// Wrap puts Mayday before a handler. It answers or routes what the verdict tells it to, and gives every other
// request to next, with the verdict's edits if there are any. Wrap the handlers of all methods, ACK included.
func (p *Proxy) Wrap(next sipgo.RequestHandler) sipgo.RequestHandler {
	var handle sipgo.RequestHandler
	handle = func(req *sip.Request, tx sip.ServerTransaction) {
		x, err := p.newExchange(req, tx)
		if err != nil {
			next(req, tx)
			return
		}
		if x.inDialog() {
			x.dialog = p.markOf(x.message)
		}
		if req.IsCancel() || (x.inDialog() || req.IsAck()) && x.dialog == "" {
			next(req, tx)
			return
		}
		x.onAck = handle
		x.verdict = p.process(req, x.message, x.dialog)
		p.apply(x, next)
	}
	return handle
}

// Relay is a handler that forwards a request by its Route or Request-URI, statefully and with Record-Route.
// It checks nothing: authenticate the sender first. It returns when the transaction is over.
func (p *Proxy) Relay(req *sip.Request, tx sip.ServerTransaction) {
	x, err := p.newExchange(req, tx)
	if err != nil {
		_ = tx.Respond(sip.NewResponseFromRequest(req, sip.StatusBadRequest, "Bad Request", nil))
		return
	}
	if outer, ok := tx.(*exchange); ok {
		x.ServerTransaction, x.verdict, x.dialog, x.onAck = outer.ServerTransaction, outer.verdict, outer.dialog, outer.onAck
	}
	if req.IsCancel() { // one that matches a transaction never reaches a handler
		x.reply(sip.StatusCallTransactionDoesNotExists, "Call/Transaction Does Not Exist")
		return
	}
	p.relay(x, p.withoutOwnRoutes(x.message, func(sipmsg.URI) bool { return true }))
}

// Verdict returns the verdict on the request of a transaction that Wrap gave to the next handler,
// which may need its Registrar or SuppressServices. For a request that the host did not see, it is a plain pass.
func Verdict(tx sip.ServerTransaction) *verdict.Verdict {
	if x, ok := tx.(*exchange); ok {
		return x.verdict
	}
	return &verdict.Verdict{Action: verdict.Pass}
}

func (p *Proxy) process(source sip.Message, message *sipmsg.Message, dialog string) *verdict.Verdict {
	var known host.Context
	if p.options.Context != nil {
		known = p.options.Context(source)
	}
	if known.Source == "" {
		known.Source = source.Source()
	}
	known.Dialog = dialog
	// The host has its own deadline, and must finish its record of a call that is cancelled meanwhile.
	return p.processor.Process(context.Background(), message.Bytes(), known)
}

func (p *Proxy) apply(x *exchange, next sipgo.RequestHandler) {
	switch v := x.verdict; {
	case v.Action == verdict.Respond:
		x.answer(v.Reply)
	case v.Action == verdict.Forward && v.Targets[0].NextHop != "":
		attempts := make([]attempt, len(v.Targets))
		for i, target := range v.Targets {
			attempts[i] = attempt{Target: target, message: edited(x.message, &target)}
		}
		p.forward(x, attempts)
	case v.Action == verdict.Forward:
		p.goOn(x, &v.Targets[0], next)
	default:
		p.goOn(x, &verdict.Target{}, next)
	}
}

// goOn makes the edits of a verdict that leaves the routing to the proxy.
func (p *Proxy) goOn(x *exchange, edits *verdict.Target, next sipgo.RequestHandler) {
	message := edited(x.message, edits)
	if x.inDialog() {
		message = p.withoutOwnRoutes(message, func(route sipmsg.URI) bool { return route.Params.Has(markParameter) })
		// Unless next put the proxy into the route set as well, it has never seen this dialog.
		if !p.isOwn(sipmsg.ParseURI(nextHop(message))) {
			p.relay(x, message)
			return
		}
	} else {
		x.dialog = edits.Dialog
	}
	req := x.request
	if message != x.message || x.dialog != "" {
		var err error
		if req, err = rewritten(x.request, message); err != nil {
			p.options.Log.Error("sipgo cannot read the edited request, which goes on as it came", "id", x.verdict.ID)
			req = x.request.Clone()
		}
	}
	if x.dialog != "" && !x.inDialog() {
		req.PrependHeader(p.recordRoute(req.Transport(), x.dialog))
	}
	next(req, x)
}

func (p *Proxy) relay(x *exchange, message *sipmsg.Message) {
	hop := nextHop(message)
	switch uri := sipmsg.ParseURI(hop); {
	case !strings.HasPrefix(uri.Scheme, "sip"):
		x.reply(416, "Unsupported URI Scheme")
	case p.isOwn(uri):
		x.reply(sip.StatusNotFound, "Not Found")
	default:
		p.forward(x, []attempt{{Target: verdict.Target{NextHop: hop}, message: message}})
	}
}

// edited returns the message itself when the target has no edits.
func edited(message *sipmsg.Message, target *verdict.Target) *sipmsg.Message {
	if target.URI == "" && target.Body == nil && len(target.Remove)+len(target.Add) == 0 {
		return message
	}
	result, err := sipmsg.Parse(target.Apply(message.Bytes()))
	if err != nil {
		return message
	}
	return result
}
