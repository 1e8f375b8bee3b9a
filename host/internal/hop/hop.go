// Package hop is Mayday as a SIP element of its own. It forwards emergency requests and their dialogs, and
// refuses the rest.
package hop

import (
	"log/slog"
	"net/netip"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"
	"golang.org/x/time/rate"

	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/host/internal/element"
	"github.com/mayday/mayday/host/internal/senders"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/config"
)

// proxyExtensions are the option tags that a request may require of us. The session plugin removes sec-agree,
// policy decides on privacy, and the others ask nothing of a proxy.
var proxyExtensions = []string{"sec-agree", "privacy", "timer", "100rel", "precondition", "resource-priority"}

// Options is what the hop needs of its host.
type Options struct {
	// Config returns the current one.
	Config  func() *config.Config
	Network *dispatch.Network
	Judge   func(element.Question) *verdict.Verdict
	// Untrusted returns the address whose limits a request counts against, if any. The context is a proxy's.
	Untrusted func(peer netip.AddrPort, context string) (netip.Addr, bool)
	Senders   *senders.Table
	// Heard takes what a proxy says of itself with a probe.
	Heard func(peer netip.AddrPort, context string)
	// Overloaded is told of each call that is refused for the queue's length.
	Overloaded func()
	Log        *slog.Logger
}

// Hop is safe for concurrent use.
type Hop struct {
	Options
	ua      *sipgo.UserAgent
	element *element.Element
	sockets []*socket
	streams streams
	work    work
	queue   queue
	door    *door
	// These keep a flood from flooding the log.
	complaints, tlsComplaints, overloadComplaints rate.Sometimes
}

func newHop(options Options) *Hop {
	h := &Hop{Options: options, queue: queue{hasTime: fewWantToRun}, door: newDoor()}
	h.complaints.Interval, h.tlsComplaints.Interval, h.overloadComplaints.Interval = 5*time.Second, time.Minute, 5*time.Second
	return h
}

func (h *Hop) handle(req *sip.Request, tx sip.ServerTransaction) {
	defer func() {
		if recover() != nil { // its value may quote the message
			h.Log.Error("panic", "trace", string(debug.Stack()))
			_ = tx.Respond(sip.NewResponseFromRequest(req, sip.StatusInternalServerError, "Server Internal Error", nil))
		}
	}()
	x, err := h.element.Begin(req, tx)
	if err != nil {
		if !req.IsAck() {
			_ = tx.Respond(sip.NewResponseFromRequest(req, sip.StatusBadRequest, "Bad Request", nil))
		}
		return
	}
	x.OnAck = h.handle
	defer x.Settle()
	peer, _ := netip.ParseAddrPort(req.Source())
	cfg, context := h.Config(), takeContext(x)
	if !cfg.SIP.IsProxy(peer.Addr()) {
		context = ""
	}
	if strings.Contains("&"+context+"&", "&beat=1&") {
		x.Beat()
	}
	emergency := cfg.Numbers.Match(x.Message.URI)
	isEmergency := emergency != nil
	switch unsupported := unsupportedOf(x); {
	case req.IsCancel() && x.CancelLate(): // one that matches a transaction at once never comes here
	case req.IsCancel(), req.IsAck() && !x.InDialog():
		x.Refuse(sip.StatusCallTransactionDoesNotExists, "Call/Transaction Does Not Exist")
	case req.Method == sip.OPTIONS && !x.InDialog() && (!isEmergency || x.HopsLeft() == 0):
		h.Heard(peer, context)
		h.answerProbe(x)
	case req.Method == sip.REGISTER:
		x.Refuse(sip.StatusForbidden, "Emergency Calls Only")
	case x.HopsLeft() == 0:
		x.Refuse(sip.StatusTooManyHops, "Too Many Hops")
	case len(unsupported) > 0 && !req.IsAck(): // RFC 3261 §16.3 step 5
		x.Refuse(sip.StatusBadExtension, "Bad Extension", sip.NewHeader("Unsupported", strings.Join(unsupported, ", ")))
	case !x.InDialog() || isEmergency && (x.Mark == "" || emergency.Recognised) && (req.IsInvite() || req.Method == sip.MESSAGE):
		h.takeFirst(x, peer, context)
	default:
		h.takeLater(x, peer, context)
	}
}

// takeContext removes the header. Of several, the last is the proxy's own.
func takeContext(x *element.Exchange) string {
	values := x.Message.Values(element.ContextHeader)
	if len(values) == 0 {
		return ""
	}
	x.Message = x.Message.Clone()
	x.Message.Remove(element.ContextHeader)
	return values[len(values)-1]
}

func unsupportedOf(x *element.Exchange) []string {
	return slices.DeleteFunc(x.Message.List("Proxy-Require"), func(tag string) bool {
		return slices.Contains(proxyExtensions, strings.ToLower(tag))
	})
}

func (h *Hop) answerProbe(x *element.Exchange) {
	if h.work.draining() {
		x.Refuse(sip.StatusServiceUnavailable, "Stopping")
	} else {
		x.Refuse(sip.StatusOK, "OK")
	}
}

// takeFirst handles a request that may begin a call.
func (h *Hop) takeFirst(x *element.Exchange, peer netip.AddrPort, context string) {
	if h.work.closing() && h.Config().SIP.IsProxy(peer.Addr()) { // a proxy has somewhere else to go
		x.Refuse(sip.StatusServiceUnavailable, "Stopping")
		return
	}
	if h.mustRefuse(x) {
		h.noteOverload()
		x.Refuse(sip.StatusServiceUnavailable, overloaded)
		return
	}
	x.OnSettled(h.work.begin())
	if !h.admit(x, peer, context, senders.SetUps) {
		return
	}
	// A proxy before us soon takes silence for a hop that is frozen.
	if h.Config().Numbers.Match(x.Message.URI) != nil {
		x.SayTrying()
	}
	h.askInTurn(x, context)
	h.carryOut(x)
}

func (h *Hop) askInTurn(x *element.Exchange, context string) {
	h.queue.enter(len(x.Message.Bytes()))
	defer h.queue.leave()
	x.Ask(context)
}

func (h *Hop) takeLater(x *element.Exchange, peer netip.AddrPort, context string) {
	x.OnSettled(h.work.begin())
	x.Ask(context)
	// A PSAP may well have many requests open at once, to callers who have gone.
	if link := x.Link; link.Belongs && link.ToCaller || x.Request.IsAck() || h.admit(x, peer, "", senders.DialogRequests) {
		h.carryOut(x)
	}
}

func (h *Hop) carryOut(x *element.Exchange) {
	switch v := x.Verdict; {
	case x.Link.Belongs, v.Service != "" && (x.Routed() || v.Action == verdict.Respond):
		x.CarryOut(nil)
	case x.InDialog():
		x.Refuse(sip.StatusCallTransactionDoesNotExists, "Call/Transaction Does Not Exist")
	default:
		x.Refuse(sip.StatusForbidden, "Emergency Calls Only")
	}
}

// admit counts the request against its sender's limits until it is settled, or refuses it.
func (h *Hop) admit(x *element.Exchange, peer netip.AddrPort, context string, use senders.Use) bool {
	sender, untrusted := h.Untrusted(peer, context)
	if !untrusted {
		return true
	}
	count, release := h.Senders.Take(sender, use, len(x.Message.Bytes()))
	if release == nil {
		x.Refuse(sip.StatusServiceUnavailable, senders.Refusal)
		return false
	}
	x.Link.SenderCalls = count
	x.OnSettled(release)
	return true
}
