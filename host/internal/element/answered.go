package element

import (
	"hash/maphash"

	"github.com/emiago/sipgo/sip"
)

// This file ends a gated element's server transactions at their final response. sipgo would keep each with both its
// messages for 32 s, only to know a retransmission. A few bytes do for that.

// transactionID is a digest of what tells a transaction from all others.
type transactionID uint64

func (e *Element) transactionOf(req *sip.Request, method sip.RequestMethod) transactionID {
	via := req.Via()
	return transactionID(maphash.Comparable(e.seed, struct {
		branch, host, callID, method string
		port, cseq                   int
	}{via.Params.GetOr("branch", ""), via.Host, req.CallID().Value(), string(method), via.Port, int(req.CSeq().SeqNo)}))
}

// Repeats deals with a request that has had its final response, and tells whether this was one.
func (e *Element) Repeats(req *sip.Request, tx sip.ServerTransaction) bool {
	if req.IsAck() || req.CallID() == nil {
		return false
	}
	final, found := e.answered.Get(e.transactionOf(req, req.Method))
	if !found {
		return false
	}
	// It is for the callee to repeat a 2xx to an INVITE (RFC 6026 §7.1).
	if parsed, err := parser.ParseSIP(final); err == nil && !req.IsInvite() {
		parsed.SetDestination(sip.NewResponseFromRequest(req, sip.StatusOK, "", nil).Destination())
		_ = tx.Respond(parsed.(*sip.Response)) // it will ask again
	}
	tx.Terminate()
	return true
}

// sendLast sends the first 2xx to an INVITE, or any final response to another request. It tells whether that has
// ended the transaction. If it fails, the callee or the sender tries again.
func (x *Exchange) sendLast(res *sip.Response) (ended bool) {
	if !x.e.Gated || x.Err() != nil || x.detached.Load() {
		_ = x.send(res)
		return false
	}
	id := x.e.transactionOf(x.Request, x.Request.Method)
	switch {
	case x.Request.IsInvite():
		x.e.answered.Put(id, nil)
		x.e.newInvites.Delete(id)
	case !sip.IsReliable(x.Request.Transport()):
		x.e.answered.Put(id, wireForm(res))
	}
	x.detached.Store(true)
	x.Terminate()
	_ = x.sendAside(res)
	return true
}
