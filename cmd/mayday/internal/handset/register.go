package handset

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/icholy/digest"

	"github.com/mayday/mayday/internal/endpoint"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

// askedExpiry is short, where §5.1.1.2.1 has a week, because an emergency registration cannot be ended.
const askedExpiry = 600

// binding is a registration, with what the registrar said about it.
type binding struct {
	kind    Registration
	dialog  *endpoint.Dialog
	contact string
	// pcscf is the last entry of Path, which a 380 has to assert.
	pcscf        string
	serviceRoute []string
	gruu         string
	// tel is the number that is associated with the identity.
	tel string
}

// register makes a registration that is independent of any other (§5.1.6.2), for the next call to be placed in.
func (h *handset) register(ctx context.Context, kind Registration) error {
	self := "<" + h.Identity + ">"
	b := &binding{kind: kind, contact: h.contactURI(kind), dialog: h.endpoint.NewDialog(h.proxy, "sip:"+h.domain(), self, self)}
	response, err := h.bind(ctx, b, askedExpiry)
	if err != nil {
		return fmt.Errorf("the %s registration failed: %w", kind, err)
	}
	if path := response.Addresses("Path"); len(path) > 0 {
		b.pcscf = path[len(path)-1].URI
	}
	b.serviceRoute = response.List("Service-Route")
	for _, contact := range response.Addresses("Contact") {
		if gruu := contact.Params.Get("pub-gruu"); sameURI(contact.URI, b.contact) && isSendable(gruu) {
			b.gruu = gruu
		}
	}
	for _, associated := range response.Addresses("P-Associated-URI") {
		if b.tel == "" && strings.HasPrefix(associated.URI, "tel:") && isSendable(associated.URI) {
			b.tel = associated.URI
		}
	}
	h.binding = b
	return nil
}

// deregister leaves an emergency registration to run out, as the PSAP may call back (§5.1.6.6).
func (h *handset) deregister(ctx context.Context, b *binding) {
	if b.kind == Normal {
		if _, err := h.bind(ctx, b, 0); err != nil {
			h.warn("the registration could not be ended: %v", err)
		}
	}
}

func (h *handset) bind(ctx context.Context, b *binding, expires int) (*sipmsg.Message, error) {
	var challenge *sipmsg.Message
	for answered := 0; ; {
		request := h.registerRequest(b, expires)
		if challenge != nil {
			answered++
			if err := h.authorize(request, challenge, answered); err != nil {
				return nil, err
			}
		}
		response, err := h.do(ctx, request)
		if err != nil {
			return nil, err
		}
		least, _ := strconv.Atoi(response.Get("Min-Expires"))
		stale := strings.Contains(strings.ToLower(response.Get(challengeHeader(response))), "stale=true")
		number, _ := request.CSeq()
		switch {
		case response.Status < 300:
			return response, nil
		case isChallenge(response) && (challenge == nil || stale) && number < mostRegisters:
			challenge, answered = response, 0
		case isChallenge(response):
			return nil, fmt.Errorf("the password of %q was not accepted (%s)", h.Username, statusOf(response))
		case response.Status == 423 && least > expires && expires > 0 && number < mostRegisters:
			expires = least
		default:
			return nil, errors.New("REGISTER was refused with " + statusOf(response))
		}
	}
}

// mostRegisters stops a registrar that asks for another try for ever.
const mostRegisters = 10

func (h *handset) registerRequest(b *binding, expires int) *sipmsg.Message {
	request := b.dialog.Request("REGISTER")
	request.Add("Contact", h.contact(b.contact, b.kind == Emergency))
	request.Add("Expires", strconv.Itoa(expires))
	request.Add("Supported", "path, gruu")
	// The I-CSCF finds the subscriber by the private identity, before any challenge (§5.1.1.2.3).
	request.Add("Authorization", fmt.Sprintf(`Digest username=%s, realm=%s, uri=%s, nonce="", response=""`,
		sipmsg.Quote(h.Username), sipmsg.Quote(h.domain()), sipmsg.Quote(request.URI)))
	h.addAccess(request)
	return request
}

func (h *handset) contactURI(kind Registration) string {
	uri := endpoint.Peer{Transport: h.Transport, Address: h.endpoint.Address}.URI("handset")
	if kind == Emergency {
		uri += ";sos"
	}
	return uri
}

// contact names the equipment only in a REGISTER or an emergency call (RFC 7255 §4), so others take the bare URI.
func (h *handset) contact(uri string, emergency bool) string {
	contact := fmt.Sprintf(`<%s>;+sip.instance="<urn:gsma:imei:%s>"`, uri, h.IMEI)
	if emergency && h.ICSI {
		contact += `;+g.3gpp.icsi-ref="` + strings.ReplaceAll(sos.ICSI, ":", "%3A") + `"`
	}
	return contact
}

func isChallenge(response *sipmsg.Message) bool {
	return response.Status == 401 || response.Status == 407
}

func challengeHeader(response *sipmsg.Message) string {
	if response.Status == 407 {
		return "Proxy-Authenticate"
	}
	return "WWW-Authenticate"
}

// authorize answers the first challenge that it can, for the count-th time (RFC 3261 §22.2, RFC 8760 §2.4).
func (h *handset) authorize(request, response *sipmsg.Message, count int) error {
	if h.Password == "" {
		return fmt.Errorf("the network asks for a password (%s): give --password-file or set %s", statusOf(response), passwordVariable)
	}
	for _, value := range response.Values(challengeHeader(response)) {
		challenge, err := digest.ParseChallenge(value)
		if err != nil || !digest.CanDigest(challenge) {
			continue
		}
		credentials, err := digest.Digest(challenge, digest.Options{
			Method: request.Method, URI: request.URI, Count: count, Username: h.Username, Password: h.Password,
		})
		if err != nil {
			return err
		}
		if response.Status == 407 {
			request.Set("Proxy-Authorization", credentials.String())
		} else {
			request.Set("Authorization", credentials.String())
		}
		return nil
	}
	return fmt.Errorf("the %d has no challenge for a digest password; IMS AKA needs a SIM", response.Status)
}
