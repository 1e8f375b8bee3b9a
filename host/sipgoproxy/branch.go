package sipgoproxy

import (
	"context"
	"time"

	"github.com/emiago/sipgo/sip"
)

// branch is the client transaction toward one target.
type branch struct {
	attempt
	proxy *Proxy
	// giveUp cancels the request, unless it has had a final response.
	giveUp context.CancelFunc
}

// event is a response on a branch or, when there is none, the end of the branch.
type event struct {
	branch   *branch
	response *sip.Response
	err      error
}

// startBranch returns at once: a slow look-up or connection counts against the target's timer.
func (p *Proxy) startBranch(x *exchange, a attempt, events chan<- event) *branch {
	wanted, giveUp := context.WithCancel(context.Background())
	b := &branch{attempt: a, proxy: p, giveUp: giveUp}
	req, err := p.outgoing(x, &a)
	go func() {
		if err == nil {
			err = b.run(wanted, req, events)
		}
		events <- event{branch: b, err: err}
	}()
	return b
}

func (b *branch) run(wanted context.Context, req *sip.Request, events chan<- event) error {
	tx, err := b.proxy.ua.TransactionLayer().NewClientTransaction(wanted, req)
	if err != nil {
		return err
	}
	repeats := make(chan *sip.Response)
	tx.OnRetransmission(func(res *sip.Response) {
		select {
		case repeats <- res:
		case <-tx.Done():
		}
	})
	if err = wanted.Err(); err == nil {
		err = tx.Init()
	}
	if err != nil {
		tx.Terminate()
		return err
	}

	var givenUp <-chan struct{} // a CANCEL must wait for a provisional response (RFC 3261 §9.1)
	var overdue <-chan time.Time
	for {
		select {
		case res := <-tx.Responses():
			givenUp = nil
			if res.IsProvisional() && req.IsInvite() && overdue == nil {
				givenUp = wanted.Done()
			}
			events <- event{branch: b, response: res}
			// sipgo absorbs the repeats of any final response but a 2xx to an INVITE.
			if !res.IsProvisional() && (!res.IsSuccess() || !req.IsInvite()) {
				return nil
			}
		case res := <-repeats:
			events <- event{branch: b, response: res}
		case <-givenUp:
			givenUp, overdue = nil, time.After(sip.Timer_B)
			go b.cancel(req)
		case <-overdue:
			tx.Terminate()
		case <-tx.Done():
			return tx.Err()
		}
	}
}

func (b *branch) cancel(invite *sip.Request) {
	req := sip.NewRequest(sip.CANCEL, invite.Recipient)
	req.AppendHeader(invite.Via().Clone())
	for _, name := range []string{"Route", "From", "To", "Call-ID"} {
		sip.CopyHeaders(name, invite, req)
	}
	req.AppendHeader(&sip.CSeqHeader{SeqNo: invite.CSeq().SeqNo, MethodName: sip.CANCEL})
	req.AppendHeader(new(sip.MaxForwardsHeader(70)))
	req.SetBody(nil)
	req.SetTransport(invite.Transport())
	req.SetDestination(invite.Destination())
	req.Laddr = invite.Laddr

	ctx, stop := context.WithTimeout(context.Background(), sip.Timer_F)
	defer stop()
	tx, err := b.proxy.ua.TransactionLayer().Request(ctx, req)
	if err != nil {
		return
	}
	for {
		select {
		case <-tx.Responses():
		case <-tx.Done():
			return
		}
	}
}
