package element

import (
	"time"

	"github.com/emiago/sipgo/sip"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/mayday/mayday/host/internal/dispatch"
)

// inviteLag is how long a CANCEL waits for its INVITE. sipgo takes up each message in a goroutine of its own, so
// the two can change places there, as in the network.
const inviteLag = 100 * time.Millisecond

// awaitCancel lets CancelLate find an INVITE's transaction for a moment.
func (e *Element) awaitCancel(req *sip.Request, tx sip.ServerTransaction) {
	if own, ok := tx.(*sip.ServerTx); ok && req.IsInvite() {
		e.newInvites.Put(e.transactionOf(req, sip.INVITE), own)
	}
}

// CancelLate carries out a CANCEL that matched no transaction, if its INVITE has come since or has been answered.
func (x *Exchange) CancelLate() bool {
	id := x.e.transactionOf(x.Request, sip.INVITE)
	if _, answered := x.e.answered.Get(id); !answered {
		time.Sleep(inviteLag)
	}
	invite, isNew := x.e.newInvites.Get(id)
	_, answered := x.e.answered.Get(id)
	if isNew || answered {
		_ = x.ServerTransaction.Respond(x.response(sip.StatusOK, "OK")) // it will ask again
	}
	if isNew && !answered {
		_ = invite.Receive(x.Request)
	}
	return isNew || answered
}

// pendingCancel is the CANCEL of an INVITE whose transaction has timed out. It goes if that rings after all.
type pendingCancel struct {
	*outgoing
	server dispatch.Server
}

type pendingCancels = lru.Cache[string, pendingCancel]

func (b *branch) cancellation(server dispatch.Server) pendingCancel {
	cancel := b.hopByHop("CANCEL", b.message.Get("To"))
	if b.answeredElsewhere.Load() { // or the PSAP would take it for an abandoned call, and call back
		cancel.message.Add("Reason", completedElsewhere)
	}
	return pendingCancel{cancel, server}
}

func (c pendingCancel) send() { c.e.doAside(c.outgoing, c.server) }

func (e *Element) cancelTimedOut(branch string) {
	if cancel, found := e.timedOut.Peek(branch); found && e.timedOut.Remove(branch) {
		go cancel.send()
	}
}
