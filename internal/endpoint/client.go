package endpoint

import (
	"context"
	"errors"
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// ErrNoResponse tells that a request had no final response in time.
var ErrNoResponse = errors.New("no final response")

// Transaction is a request on its way.
type Transaction struct {
	Request *sipmsg.Message
	// Responses gives them in order, with each repeat of a 2xx. It is closed when the transaction ends.
	Responses <-chan *sipmsg.Message

	responses chan *sipmsg.Message
	err       error
}

// Err tells why Responses was closed.
func (t *Transaction) Err() error {
	if errors.Is(t.err, sip.ErrTransactionTransport) {
		return t.err
	}
	return ErrNoResponse
}

func (t *Transaction) deliver(response *sipmsg.Message) {
	select {
	case t.responses <- response:
	default: // nobody listens any more
	}
}

// Send starts a transaction.
func (e *Endpoint) Send(ctx context.Context, request *sipmsg.Message, to Peer) (*Transaction, error) {
	msg, err := e.toSipgo(request, to)
	if err != nil {
		return nil, err
	}
	tx, err := e.transactions.NewClientTransaction(ctx, msg.(*sip.Request))
	if err != nil {
		return nil, err
	}
	responses := make(chan *sipmsg.Message, 64)
	t := &Transaction{Request: request, Responses: responses, responses: responses}
	e.mu.Lock()
	e.pending[tx.Key()] = t
	e.mu.Unlock()
	e.trace(request, true)
	if err = tx.Init(); err != nil {
		tx.Terminate()
	}
	go e.follow(t, tx)
	return t, err
}

// follow delivers a failure once sipgo has acknowledged it. Other responses come from received.
func (e *Endpoint) follow(t *Transaction, tx *sip.ClientTx) {
	for {
		select {
		case res := <-tx.Responses():
			failure, err := sipmsg.Parse([]byte(res.String()))
			if err != nil || failure.Status < 300 {
				continue
			}
			if t.Request.Method == "INVITE" {
				ack := sameTransaction("ACK", t.Request)
				ack.Set("To", failure.Get("To"))
				e.trace(ack, true)
			}
			t.deliver(failure)
		case <-tx.Done():
			e.mu.Lock()
			delete(e.pending, tx.Key())
			e.mu.Unlock()
			t.err = tx.Err()
			close(t.responses)
			return
		}
	}
}

// Final waits for the final response.
func (t *Transaction) Final(ctx context.Context) (*sipmsg.Message, error) {
	for {
		select {
		case response, open := <-t.Responses:
			if !open {
				return nil, fmt.Errorf("%s: %w", t.Request.Method, t.Err())
			}
			if response.Status >= 200 {
				return response, nil
			}
		case <-ctx.Done():
			return nil, fmt.Errorf("%s: %w", t.Request.Method, ErrNoResponse)
		}
	}
}

// Do sends a request and waits for its final response.
func (e *Endpoint) Do(ctx context.Context, request *sipmsg.Message, to Peer) (*sipmsg.Message, error) {
	t, err := e.Send(ctx, request, to)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", request.Method, err)
	}
	return t.Final(ctx)
}

// Ack sends the ACK to a 2xx, which has no transaction.
func (e *Endpoint) Ack(ack *sipmsg.Message, to Peer) error {
	msg, err := e.toSipgo(ack, to)
	if err != nil {
		return err
	}
	e.trace(ack, true)
	return e.transport.WriteMsg(msg)
}

// Cancel returns the CANCEL for an INVITE (RFC 3261 §9.1).
func Cancel(invite *sipmsg.Message) *sipmsg.Message { return sameTransaction("CANCEL", invite) }

func sameTransaction(method string, invite *sipmsg.Message) *sipmsg.Message {
	request := blank(method, invite.URI)
	for _, name := range []string{"Via", "Max-Forwards", "Route", "From", "To", "Call-ID"} {
		for _, value := range invite.Values(name) {
			request.Add(name, value)
		}
	}
	number, _ := invite.CSeq()
	request.Add("CSeq", fmt.Sprintf("%d %s", number, method))
	return request
}
