package endpoint

import (
	"context"
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// Incoming is a request that waits for its response.
type Incoming struct {
	*sipmsg.Message
	// From is the hop that it came from.
	From Peer

	endpoint *Endpoint
	request  *sip.Request
	tx       *sip.ServerTx
	tag      string
}

func (e *Endpoint) serve(req *sip.Request, tx *sip.ServerTx) {
	defer tx.TerminateGracefully()
	message, err := sipmsg.Parse([]byte(req.String()))
	if err != nil {
		return
	}
	in := &Incoming{Message: message, From: Peer{req.Transport(), req.Source()}, endpoint: e, request: req, tx: tx, tag: token()}
	if req.IsCancel() {
		_ = in.Respond(in.Response(481, "Call/Transaction Does Not Exist"))
		return
	}
	e.config.Handle(in)
}

// Response starts a response, with Record-Route if it may create a dialog.
func (in *Incoming) Response(status int, reason string) *sipmsg.Message {
	response := in.Reply(status, reason, in.tag)
	if status < 300 {
		for _, route := range in.Values("Record-Route") {
			response.Add("Record-Route", route)
		}
	}
	return response
}

// Respond sends a response.
func (in *Incoming) Respond(response *sipmsg.Message) error {
	destination := sip.NewResponseFromRequest(in.request, 100, "", nil).Destination()
	msg, err := in.endpoint.toSipgo(response, Peer{in.From.Transport, destination})
	if err != nil {
		return err
	}
	in.endpoint.trace(response, true)
	return in.tx.Respond(msg.(*sip.Response))
}

// Accept sends a 2xx to an INVITE again and again until it is acknowledged (RFC 3261 §13.3.1.4).
func (in *Incoming) Accept(ctx context.Context, response *sipmsg.Message, acknowledged <-chan struct{}) error {
	for wait := sip.T1; ; wait = min(2*wait, sip.T2) {
		if err := in.Respond(response); err != nil {
			return err
		}
		select {
		case <-acknowledged:
			return nil
		case <-time.After(wait):
			continue
		case <-in.tx.Done():
		case <-ctx.Done():
		}
		return errors.New("the 200 was not acknowledged")
	}
}
