package handset

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/mayday/mayday/internal/endpoint"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

const (
	acceptedBodies = "application/sdp, " + imsType // §5.1.3.1
	allowedMethods = "INVITE, ACK, CANCEL, BYE, UPDATE, INFO, OPTIONS"
	// partingWait is how long a run that has timed out or was interrupted waits for its CANCEL or BYE to take effect.
	partingWait = 2 * time.Second
)

var errWentLive = errors.New("the network says that this is an emergency call, which is not placed without --live")

// call is one INVITE and the dialog that comes of it.
type call struct {
	*handset
	*session
	uri string
	// first addresses the INVITE.
	first  *endpoint.Dialog
	invite *endpoint.Transaction
	// detected tells that the handset dialled knowing of the emergency, and told that the network has said so since.
	detected, told bool
	updated        bool
	dialledAt      time.Time
	keepAlive      <-chan time.Time
	entityTag      string
}

func (h *handset) newCall(uri string) *call {
	from, routes := `"Anonymous" <sip:anonymous@anonymous.invalid>`, []string{"<" + h.proxy.URI("") + ";lr>"}
	c := &call{handset: h, uri: uri, detected: isDetected(uri), dialledAt: time.Now()}
	if h.binding != nil {
		from, routes = "<"+h.Identity+">", append(routes, h.binding.serviceRoute...)
	}
	c.first = h.endpoint.NewDialog(h.proxy, uri, from, "<"+uri+">", routes...)
	c.session = h.newSession(c.first.CallID, c.ownContact(c.detected))
	c.offersDiscovery.Store(c.detected)
	return c
}

func (c *call) ownContact(emergency bool) string {
	uri := c.contactURI(Unregistered)
	if b := c.binding; b != nil && b.kind == Normal && b.gruu != "" { // §5.1.6.8.4 item 9
		uri = b.gruu
	} else if b != nil {
		uri = b.contact
	}
	if !emergency {
		return "<" + uri + ">"
	}
	return c.contact(uri, true)
}

func (h *handset) request(dialog *endpoint.Dialog, method string) *sipmsg.Message {
	request := dialog.Request(method)
	h.addAccess(request)
	return request
}

func (c *call) inviteRequest() *sipmsg.Message {
	invite := c.request(c.first, "INVITE")
	invite.Add("Contact", c.ownContact(c.detected))
	if c.binding == nil {
		invite.Set("Via", invite.Get("Via")+";keep") // §5.1.6.8.2 item 7
	} else {
		invite.Add("P-Preferred-Identity", "<"+c.Identity+">")
		if c.binding.tel != "" {
			invite.Add("P-Preferred-Identity", "<"+c.binding.tel+">")
		}
	}
	invite.Add("Allow", allowedMethods)
	invite.Add("Accept", acceptedBodies)
	invite.SetBody("application/sdp", c.audio)
	if c.detected {
		if c.ICSI {
			invite.Add("P-Preferred-Service", sos.ICSI)
		}
		offerDiscovery(invite)
		c.addLocation(invite)
	}
	return invite
}

// setUp returns the final response to the INVITE, after answering one challenge.
func (c *call) setUp(ctx context.Context) (*sipmsg.Message, error) {
	response, err := c.ring(ctx, c.inviteRequest())
	if err != nil || !isChallenge(response) {
		return response, err
	}
	if c.detected {
		c.warn("the emergency call was challenged with %s", statusOf(response))
	}
	invite := c.inviteRequest()
	if c.Identity == "" || c.authorize(invite, response, 1) != nil {
		return response, nil
	}
	return c.ring(ctx, invite)
}

func (c *call) ring(parent context.Context, invite *sipmsg.Message) (response *sipmsg.Message, err error) {
	ctx, cancel := context.WithTimeout(parent, c.Timeout)
	defer cancel()
	if c.invite, err = c.endpoint.Send(ctx, invite, c.proxy); err != nil {
		return nil, fmt.Errorf("INVITE: %w", err)
	}
	for heard := false; ; heard = true {
		select {
		case response = <-c.invite.Responses:
		case <-ctx.Done():
			return nil, c.giveUp(parent, heard)
		}
		if response == nil {
			return nil, fmt.Errorf("INVITE: %w", c.invite.Err())
		}
		if response.Status >= 200 {
			return response, nil
		}
		if err := c.progress(ctx, response); err != nil {
			c.cancel(parent)
			return nil, err
		}
	}
}

func (c *call) giveUp(ctx context.Context, heard bool) error {
	if heard { // RFC 3261 §9.1
		c.cancel(ctx)
	}
	switch {
	case ctx.Err() != nil:
		return errors.New("interrupted before the call was answered")
	case heard:
		return fmt.Errorf("the call was not answered within %v", c.Timeout)
	}
	return fmt.Errorf("no response from %s within %v", c.Proxy, c.Timeout)
}

// cancel also hangs up a call that is answered in the same moment.
func (c *call) cancel(ctx context.Context) {
	ctx, stop := context.WithTimeout(context.WithoutCancel(ctx), partingWait)
	defer stop()
	_, _ = c.endpoint.Do(ctx, endpoint.Cancel(c.invite.Request), c.proxy)
	if response, err := c.invite.Final(ctx); err == nil && response.Status < 300 {
		c.dismiss(ctx, response)
	}
}

func (c *call) dismiss(ctx context.Context, answer *sipmsg.Message) {
	dialog := c.first.With(answer)
	_ = c.endpoint.Ack(dialog.Ack(answer), c.proxy)
	_, _ = c.do(ctx, c.request(dialog, "BYE"))
}

// progress acts on a provisional or successful response.
func (c *call) progress(ctx context.Context, response *sipmsg.Message) error {
	_, via := sipmsg.CutParams(response.Get("Via"))
	if seconds, err := strconv.ParseUint(via.Get("keep"), 10, 16); err == nil && c.keepAlive == nil {
		c.keepAlive = time.Tick(keepAliveInterval(seconds))
	}
	if !c.detected && !c.told && assertsEmergency(response) {
		c.told = true
		c.note("P-Asserted-Identity says that this is an emergency call")
	}
	if c.told && !c.mayGoLive() {
		return errWentLive
	}
	if c.told && !c.updated && response.Tag("To") != "" && response.Has("Contact") {
		c.sendUpdate(ctx, response)
	}
	return nil
}

// keepAliveInterval stays within the 80 to 100 % of RFC 6223 §5. Zero leaves the choice to the handset.
func keepAliveInterval(seconds uint64) time.Duration {
	if seconds == 0 {
		seconds = 25
	}
	return time.Duration(seconds) * time.Second * 9 / 10
}

// sendUpdate gives the network what an ordinary INVITE lacks (§5.1.6.10). One that is refused while the call
// still rings is sent again after the answer.
func (c *call) sendUpdate(ctx context.Context, response *sipmsg.Message) {
	update := c.request(c.first.With(response), "UPDATE")
	update.Add("Contact", c.ownContact(true))
	offerDiscovery(update)
	c.offersDiscovery.Store(true)
	c.addLocation(update)
	if response.Status >= 200 {
		c.updated = true
		c.expectOK(ctx, update)
		return
	}
	ctx, cancel := context.WithTimeout(ctx, partingWait)
	defer cancel()
	result, err := c.endpoint.Do(ctx, update, c.proxy)
	c.updated = err == nil && result.Status < 300
}

// talk acknowledges the answer and stays in the call until one side hangs up.
func (c *call) talk(ctx context.Context, answer *sipmsg.Message) (Outcome, string) {
	summary := fmt.Sprintf("answered by %s in %d ms", answerer(answer), time.Since(c.dialledAt).Milliseconds())
	c.dialog = c.first.With(answer)
	ack := c.dialog.Ack(answer)
	if err := c.endpoint.Ack(ack, c.proxy); err != nil {
		return Failed, summary + ", but the ACK could not be sent: " + err.Error()
	}
	go c.acknowledgeRepeats(ctx, answer, ack)
	defer c.hangUp(ctx, c.session)
	if err := c.progress(ctx, answer); err != nil {
		return Failed, err.Error()
	}
	for held := time.After(c.Hold); ; {
		select {
		case <-c.asked:
			c.provideLocation(ctx, answer)
			continue
		case <-c.keepAlive:
			c.endpoint.KeepAlive(c.proxy)
			continue
		case <-held:
		case <-c.ended.Done():
		case <-ctx.Done():
		}
		return Answered, summary
	}
}

// acknowledgeRepeats answers each further 2xx, and ends the dialog of any other fork (§5.1.3.1).
func (c *call) acknowledgeRepeats(ctx context.Context, answer, ack *sipmsg.Message) {
	dismissed := map[string]bool{}
	for response := range c.invite.Responses {
		switch tag := response.Tag("To"); {
		case response.Status/100 != 2:
		case tag == answer.Tag("To"):
			_ = c.endpoint.Ack(ack, c.proxy)
		case dismissed[tag]:
			_ = c.endpoint.Ack(c.first.With(response).Ack(response), c.proxy)
		default:
			dismissed[tag] = true
			c.dismiss(ctx, response)
		}
	}
}

func answerer(answer *sipmsg.Message) string { return sipmsg.ParseAddress(answer.Get("Contact")).URI }
