package element

import (
	"cmp"
	"math"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	completedElsewhere = `SIP;cause=200;text="Call completed elsewhere"` // RFC 3326 §3.1
	// earlyRequests is more than a caller sends in an early dialog, by PRACK and UPDATE. Our BYE's CSeq must be higher.
	earlyRequests = 1000
	// maxAnswers bounds the dialogs that one request can be made to have.
	maxAnswers = 64
)

// upstream turns a branch's response toward the sender of the request, with the host's edits.
func (x *Exchange) upstream(b *branch, response received, report *dispatch.Report) *sip.Response {
	m, mark := response.Clone(), cmp.Or(b.attempt.Mark, x.Mark)
	m.Remove(ContextHeader)
	// Only the branch has matched the response. What tells the host whose it is must be the request's too.
	m.Set("Call-ID", x.Message.Get("Call-ID"))
	m.Set("CSeq", x.Message.Get("CSeq"))
	for _, name := range []string{"From", "To"} {
		if tag := b.message.Tag(name); tag != m.Tag(name) && (tag != "" || name == "From") {
			m.Set(name, b.message.Get(name))
		}
	}
	if _, found := beyond(m, mark); !found && b.attempt.Mark != "" && x.Request.IsInvite() && m.Status < 300 {
		// The caller's requests would pass us by, with all that we keep from the PSAP.
		setList(m, "Record-Route", slices.Concat(b.recordRoutes, x.Message.List("Record-Route")))
	}
	link := x.e.newLink(nextHopBeyond(m, mark))
	if link.Report = report; !x.Routed() && b.attempt.Form.Raise > 0 {
		link.Raise = x.Link.Raise + b.attempt.Form.Raise
	}
	return x.address(x.review(Question{Message: m, Received: response.source, Mark: mark, Link: link}))
}

// relayAnswer sends the caller the 2xx that ends the hunt.
func (x *Exchange) relayAnswer(b *branch, response received, report *dispatch.Report) {
	defer x.Settle()
	res, _ := x.once(b.branch+response.Tag("To"), func() *sip.Response { return x.upstream(b, response, report) })
	if !x.Request.IsInvite() {
		x.sendLast(res)
		return
	}
	if b.attempt.Mark != "" {
		x.winner.Store(x.newDialog(b, response.Message))
	}
	if x.sendLast(res) {
		return
	}
	go func(tx sip.ServerTransaction, onAck func(*sip.Request, sip.ServerTransaction)) {
		for {
			select {
			case ack := <-tx.Acks():
				onAck(ack, tx)
			case <-tx.Done():
				return
			}
		}
	}(x.ServerTransaction, x.OnAck)
}

// relaySurplus sends the caller a further 2xx to an INVITE, however late (RFC 3261 §16.7 step 5). If that opens a
// second dialog and the caller ignores it, we end that one, so that no call-taker is left with a silent line.
func (x *Exchange) relaySurplus(b *branch, response received) {
	if !x.Request.IsInvite() {
		return
	}
	res, isNew := x.once(b.branch+response.Tag("To"), func() *sip.Response {
		if len(x.answers) >= maxAnswers {
			return nil
		}
		return x.upstream(b, response, nil)
	})
	if res == nil {
		return
	}
	if isNew && b.attempt.Mark != "" {
		second, first := x.newDialog(b, response.Message), x.winner.Load()
		// A proxy that has cancelled our hunt may have gone on elsewhere. Its caller may then take this dialog at any time.
		if first != nil || !x.cameThroughProxy() {
			x.e.dialogs.whenIgnored(second, first, func() { b.hangUp(response.Message) })
		}
	}
	_ = x.sendAside(res) // the PSAP will send it again
}

// newDialog follows the dialog of a 2xx. Only a gated element can relay a repetition of that without the exchange.
func (x *Exchange) newDialog(b *branch, answer *sipmsg.Message) *newDialog {
	if !x.e.Gated {
		return x.e.dialogs.add(dialogKey(answer, b.attempt.Mark), nil)
	}
	return x.e.dialogs.add(dialogKey(answer, b.attempt.Mark), b.repeat)
}

// hangUp acknowledges a 2xx and ends its dialog, in the caller's place.
func (b *branch) hangUp(answer *sipmsg.Message) {
	server, err := b.e.firstServer(nextHopBeyond(answer, b.attempt.Mark), b.attempt.Server.Hint())
	if err != nil {
		return
	}
	route, _ := beyond(answer, b.attempt.Mark)
	cseq, _ := b.message.CSeq()
	target := sipmsg.ParseAddress(answer.Get("Contact")).URI
	ack := b.follower("ACK", target, answer.Get("To"), cseq, route)
	bye := b.follower("BYE", target, answer.Get("To"), min(cseq+earlyRequests, math.MaxInt32), route)
	ack.branch, bye.branch = newBranchID(), newBranchID()
	if b.answeredElsewhere.Load() {
		bye.message.Add("Reason", completedElsewhere)
	}
	if b.e.write(ack.over(server), server) == nil {
		b.e.doAside(bye, server)
	}
}
