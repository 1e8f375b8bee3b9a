package testpsap

import (
	"context"
	"fmt"

	"github.com/mayday/mayday/internal/endpoint"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const locationRequest = `<?xml version="1.0" encoding="UTF-8"?>` + "\r\n" +
	`<requestForLocationInformation><oneShot/></requestForLocationInformation>`

// Call is one call at the PSAP. The caller's requests within it are all accepted.
type Call struct {
	// Invite is the request as it arrived.
	Invite *sipmsg.Message
	// Desk is the user part of the URI that the call was routed to.
	Desk string

	psap     *PSAP
	contact  string
	incoming *endpoint.Incoming
	dialog   *endpoint.Dialog
	requests chan *sipmsg.Message
	acks     chan struct{}
	settled  chan struct{}
}

// TakesPublish returns the headers by which a 200 allows the one unrequested PUBLISH (TS 24.229 §5.1.6.12).
func TakesPublish() []sipmsg.Header {
	return []sipmsg.Header{
		sipmsg.NewHeader("Allow", "INVITE, ACK, CANCEL, BYE, UPDATE, PUBLISH"),
		sipmsg.NewHeader("Allow-Events", "presence"),
	}
}

func (c *Call) response(in *endpoint.Incoming, status int, reason string, headers ...sipmsg.Header) *sipmsg.Message {
	response := in.Response(status, reason)
	if status < 300 && (in.Method == "INVITE" || in.Method == "UPDATE") {
		response.Add("Contact", c.contact)
	}
	for _, h := range headers {
		response.Add(h.Name, h.Value)
	}
	return response
}

// Answer sends a 200 with these headers and waits for the ACK.
func (c *Call) Answer(ctx context.Context, headers ...sipmsg.Header) error {
	defer close(c.settled)
	answer := c.response(c.incoming, 200, "OK", headers...)
	answer.SetBody("application/sdp", audio)
	return c.incoming.Accept(ctx, answer, c.acks)
}

// Reject sends a failure response.
func (c *Call) Reject(status int, reason string) error {
	defer close(c.settled)
	return c.incoming.Respond(c.response(c.incoming, status, reason))
}

func (c *Call) take(in *endpoint.Incoming) {
	if in.Method == "ACK" {
		select {
		case c.acks <- struct{}{}:
		default:
		}
		return
	}
	response := c.response(in, 200, "OK")
	if in.Method == "PUBLISH" { // RFC 3903 §6 step 6
		number, _ := in.CSeq()
		response.Add("SIP-ETag", fmt.Sprint("location", number))
		response.Add("Expires", "3600")
	}
	_ = in.Respond(response)
	select {
	case c.requests <- in.Message:
	default:
	}
}

// Expect waits for the caller's next request but ACK, which must have this method.
func (c *Call) Expect(ctx context.Context, method string) (*sipmsg.Message, error) {
	select {
	case request := <-c.requests:
		if request.Method != method {
			return nil, fmt.Errorf("the PSAP got %s, not %s", request.Method, method)
		}
		return request, nil
	case <-ctx.Done():
		return nil, fmt.Errorf("no %s reached the PSAP: %w", method, ctx.Err())
	}
}

// AskLocation sends the location INFO, and returns the PUBLISH that answers it.
func (c *Call) AskLocation(ctx context.Context) (*sipmsg.Message, error) {
	info := c.dialog.Request("INFO")
	info.Add("Info-Package", endpoint.DiscoveryPackage)
	info.SetBody(endpoint.DiscoveryType, []byte(locationRequest))
	info.Add("Content-Disposition", "info-package")
	if err := c.send(ctx, info); err != nil {
		return nil, err
	}
	return c.Expect(ctx, "PUBLISH")
}

// HangUp sends BYE.
func (c *Call) HangUp(ctx context.Context) error { return c.send(ctx, c.dialog.Request("BYE")) }

func (c *Call) send(ctx context.Context, request *sipmsg.Message) error {
	response, err := c.psap.endpoint.Do(ctx, request, c.dialog.Peer)
	if err == nil && response.Status >= 300 {
		err = fmt.Errorf("the PSAP's %s was refused with %d", request.Method, response.Status)
	}
	return err
}
