package element

import (
	"net/netip"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// Stray takes a response that matches no transaction: one that is very late, or one to a request that was sent
// before a restart. It is relayed only if its branch has a mark that the host vouches for. The element must be gated.
func (e *Element) Stray(res *sip.Response) {
	if res.Via() == nil || res.CSeq() == nil || res.IsCancel() {
		return
	}
	id, ok := parseBranchID(res.Via().Params.GetOr("branch", ""))
	if !ok {
		return
	}
	if res.IsProvisional() {
		e.cancelTimedOut(id.String())
	}
	if s, found := e.searches.Load(id.search); found && s.(*search).receive(id.attempt, res) {
		return
	}
	// Of a hunt that has ended in this run, only a 2xx matters. A 487 is of a branch that had been given up.
	matters := res.IsSuccess() || !strings.HasPrefix(id.search, e.boot) && res.StatusCode != sip.StatusRequestTerminated
	if res.StatusCode == sip.StatusTrying || res.IsProvisional() && !matters {
		return
	}
	sent, err := fromSipgo(res)
	if err != nil || len(sent.List("Via")) < 2 {
		return
	}
	m := sent.Clone()
	m.Remove(ContextHeader)
	raiseCSeq(m, -id.raise)
	q := Question{Message: m, Received: res, Mark: id.mark, Link: e.newLink(nextHopBeyond(m, id.mark))}
	if q.Link.OnlyKnown = true; m.Status >= 300 && matters {
		q.Link.Report = &dispatch.Report{Cause: calls.Unanswered}
	}
	switch v := e.ask(q); {
	case !q.Link.Belongs:
	case m.Status < 300:
		e.relayByVia(edited(q, v))
	default:
		e.acknowledge(sent, id, sourceOf(res))
		// The hunt is lost with its other targets, so the refusal is not the last word: the sender is to try again.
		if matters {
			e.relayByVia(edited(q, v).Reply(sip.StatusServiceUnavailable, "Service Unavailable", e.boot))
		}
	}
}

// acknowledge sends the ACK to a failure whose INVITE is gone. To stands in for its Request-URI, as a server
// matches by the branch (RFC 3261 §17.2.3).
func (e *Element) acknowledge(failure *sipmsg.Message, id branchID, to dispatch.Server) {
	cseq, method := failure.CSeq()
	if uri := sipmsg.ParseAddress(failure.Get("To")).URI; method == "INVITE" && sipmsg.IsSafeURI(uri) {
		invite := &outgoing{e: e, message: failure, socket: e.socketFor(to), branch: id.String()}
		_ = e.write(invite.follower("ACK", uri, failure.Get("To"), cseq, nil).over(to), to) // the PSAP will send it again
	}
}

func (e *Element) relayByVia(response *sipmsg.Message) {
	entries := response.List("Via")[1:]
	vias := make([]sip.Header, len(entries))
	for i, entry := range entries {
		vias[i] = sip.NewHeader("Via", entry)
	}
	res, source := toResponse(response, vias), viaServer(entries[0])
	_, params := sipmsg.CutParams(entries[0])
	address, port := source.Address.Addr(), source.Address.Port()
	if received, err := netip.ParseAddr(params.Get("received")); err == nil {
		address = received
	}
	if rport, err := strconv.ParseUint(params.Get("rport"), 10, 16); err == nil {
		port = uint16(rport)
	}
	if source.Address = netip.AddrPortFrom(address, port); !address.IsValid() || res.Via() == nil {
		return
	}
	res.SetDestination(source.HostPort())
	_ = e.respondTo(source, res.Via(), e.socketFor(source), res) // the PSAP will send it again
}
