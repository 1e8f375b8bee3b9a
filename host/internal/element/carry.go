package element

import (
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// Routed tells whether the verdict says where the request goes.
func (x *Exchange) Routed() bool {
	return x.Verdict.Action == verdict.Forward && x.Verdict.Targets[0].NextHop != ""
}

// CarryOut answers or routes the request if the verdict says so. Any other goes to next, with the verdict's edits.
// Without next it goes on by its Route.
func (x *Exchange) CarryOut(next sipgo.RequestHandler) {
	switch v := x.Verdict; {
	case v.Action == verdict.Respond:
		x.answer(v.Reply)
	case x.Routed() && x.hasLooped():
		x.reject(sip.StatusLoopDetected, "Loop Detected")
	case x.Routed():
		x.forward(x.Message, v.Targets)
	case v.Action == verdict.Forward:
		x.goOn(&v.Targets[0], next)
	default:
		x.goOn(&verdict.Target{}, next)
	}
}

// goOn makes the edits of a verdict that leaves the routing to the proxy.
func (x *Exchange) goOn(edits *verdict.Target, next sipgo.RequestHandler) {
	message := dispatch.Edited(x.Message, edits)
	own, _ := x.e.ownRoutes(message)
	switch {
	case next == nil:
		x.relay(withoutRoutes(message, own, func(string) bool { return true }))
		return
	case !x.InDialog():
		x.Mark = edits.Dialog
	case x.Mark != "":
		// Unless next put the proxy into the route set as well, it has never seen this dialog.
		message = withoutRoutes(message, own, func(entry string) bool { return markIn(entry) != "" })
		if !x.e.isOwn(nextHop(message, 0)) {
			x.relay(message)
			return
		}
	}
	req := x.Request
	if message != x.Message || x.Mark != "" {
		var err error
		if req, err = rewritten(x.Request, message); err != nil {
			x.e.Log.Error("sipgo cannot read the edited request, which goes on as it came", "id", x.Verdict.ID)
			req = x.Request.Clone()
		}
	}
	if x.Mark != "" && !x.InDialog() {
		header, _ := typedIfLossless("Record-Route")(nil, x.callersEntry(";"+markParameter+"="+x.Mark)) // one entry gives no error
		req.PrependHeader(header)
	}
	next(req, x)
}

// Relay forwards the request by its Route or Request-URI.
func (x *Exchange) Relay() {
	if x.Request.IsCancel() { // one that matches a transaction never reaches a handler
		x.finish(x.response(sip.StatusCallTransactionDoesNotExists, "Call/Transaction Does Not Exist"))
		return
	}
	x.goOn(&verdict.Target{}, nil)
}

func (x *Exchange) relay(message *sipmsg.Message) {
	hop := nextHop(message, 0)
	uri := sipmsg.ParseURI(hop)
	switch {
	case !strings.HasPrefix(uri.Scheme, "sip"):
		x.reject(416, "Unsupported URI Scheme")
	case x.e.isOwn(hop) && !uri.Params.Has(markParameter):
		x.reject(sip.StatusNotFound, "Not Found")
	default:
		if x.Link.Belongs && x.Link.ToCaller && !message.Has("Route") {
			if flow := x.e.flowTo(x.own, hop); flow != "" {
				hop = flow
			}
		}
		x.forward(forStrictRouter(message), []verdict.Target{{NextHop: hop}})
	}
}

// HopsLeft returns Max-Forwards. One that is missing or malformed does not cost the call.
func (x *Exchange) HopsLeft() int {
	hops, err := strconv.ParseUint(x.Message.Get("Max-Forwards"), 10, 31)
	if err != nil {
		return 71
	}
	return int(hops)
}

func (x *Exchange) forward(message *sipmsg.Message, targets []verdict.Target) {
	switch {
	case x.HopsLeft() == 0:
		x.reject(sip.StatusTooManyHops, "Too Many Hops")
	case x.Request.IsAck():
		x.forwardAck(message, targets[0].NextHop)
	default:
		if x.Request.Method == sip.BYE {
			x.e.dialogs.note(message, x.Mark)
		}
		x.search(message, targets)
	}
}

func (x *Exchange) forwardAck(message *sipmsg.Message, nextHop string) {
	defer x.e.dialogs.note(message, x.Mark)
	server, err := x.e.firstServer(nextHop, x.serverHint())
	if err == nil {
		out := x.outgoing(dispatch.Attempt{Server: server}, message.Clone(), newBranchID())
		err = x.e.write(out.over(server), server)
	}
	if err != nil {
		x.e.Log.Warn("an ACK could not be forwarded", "id", x.Verdict.ID)
	}
}

// reject answers a request that cannot be forwarded.
func (x *Exchange) reject(status int, reason string) {
	if x.Request.IsAck() {
		return
	}
	mark, report := x.Mark, (*dispatch.Report)(nil)
	if x.Routed() {
		mark, report = x.Verdict.Targets[0].Dialog, &dispatch.Report{Cause: calls.Invalid}
	}
	x.finish(x.ownFailure(status, reason, mark, report))
}

func (x *Exchange) serviceDigest() string { return digest(x.Verdict.Service) }

// hasLooped tells whether this host has routed the request before, in the same role and for the same service.
// As a hunt forks, a loop would multiply it (RFC 5393 §4).
func (x *Exchange) hasLooped() bool {
	vias := x.Message.List("Via")
	return len(vias) > 1 && slices.ContainsFunc(vias, func(via string) bool {
		_, params := sipmsg.CutParams(via)
		earlier, ok := parseBranchID(params.Get("branch"))
		return ok && earlier.sameSigner(x.Verdict.Targets[0].Dialog) && strings.HasSuffix(earlier.search, x.serviceDigest())
	})
}
