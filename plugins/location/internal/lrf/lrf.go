// Package lrf asks an external location retrieval function, a SIP redirect server that answers 300
// (TS 24.229 §5.12.2).
package lrf

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/mayday/mayday/plugins/location/internal/breaker"
	"github.com/mayday/mayday/plugins/location/internal/psap"
	"github.com/mayday/mayday/plugins/location/internal/sipconn"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// Client asks one LRF.
type Client struct {
	route   string
	peer    sipconn.Peer
	tls     *tls.Config
	breaker breaker.Breaker
}

// NewClient takes a sip: or sips: URI, with a transport parameter where that is not UDP or TLS.
func NewClient(text string, tlsConfig *tls.Config) (*Client, error) {
	peer, err := sipconn.ParsePeer(text)
	if err != nil {
		return nil, err
	}
	uri := sipmsg.ParseURI(text)
	uri.Params = append(uri.Params.Without("lr"), sipmsg.Param{Name: "lr"})
	return &Client{route: "<" + uri.String() + ">", peer: peer, tls: tlsConfig}, nil
}

// Contact is a PSAP that the LRF names, with the headers that it embeds for that PSAP.
type Contact struct {
	URI  string `json:"uri"`
	Name string `json:"-"`
	// Identity is the value for P-Asserted-Identity, which holds the reference number.
	Identity    string `json:"identity,omitempty"`
	Geolocation string `json:"geolocation,omitempty"`

	q float64
}

// Ask sends the request, which it takes over, and returns the Contacts of the answer in the order to try them.
func (c *Client) Ask(ctx context.Context, request *sipmsg.Message) ([]Contact, error) {
	response, err := breaker.Call(ctx, &c.breaker, func(ctx context.Context) (*sipmsg.Message, error) {
		return c.transact(ctx, request)
	})
	if err != nil {
		return nil, err
	}
	if response.Status < 300 || response.Status > 302 {
		return nil, fmt.Errorf("the LRF answered %d", response.Status)
	}
	var contacts []Contact
	for _, address := range response.Addresses("Contact") {
		if contact, ok := readContact(address); ok {
			contacts = append(contacts, contact)
		}
	}
	if len(contacts) == 0 {
		return nil, errors.New("the answer has no Contact with a sip:, sips: or tel: URI")
	}
	slices.SortStableFunc(contacts, func(a, b Contact) int { return cmp.Compare(b.q, a.q) })
	return contacts, nil
}

func readContact(address sipmsg.Address) (Contact, bool) {
	bare, headers, _ := strings.Cut(address.URI, "?")
	uri, err := psap.URI(bare)
	contact := Contact{URI: uri, Name: sipmsg.Unquote(address.Display), q: 1}
	if q, err := strconv.ParseFloat(address.Params.Get("q"), 64); err == nil && q >= 0 && q <= 1 {
		contact.q = q
	}
	for header := range strings.SplitSeq(headers, "&") {
		name, value, _ := strings.Cut(header, "=")
		switch value = sipmsg.Unescape(value); strings.ToLower(sipmsg.Unescape(name)) {
		case "p-asserted-identity":
			contact.Identity = appendAddresses(contact.Identity, "P-Asserted-Identity", value)
		case "geolocation":
			contact.Geolocation = appendAddresses(contact.Geolocation, "Geolocation", value)
		}
	}
	return contact, err == nil
}

// appendAddresses adds the sound entries of a header's value to a list.
func appendAddresses(list, name, value string) string {
	for _, address := range (sipmsg.Headers{sipmsg.NewHeader(name, value)}).Addresses(name) {
		// A cid: would name a part of the LRF's answer, which does not go on.
		if sipmsg.IsSafeURI(address.URI) && !strings.ContainsFunc(address.String(), unicode.IsControl) && sipmsg.ParseURI(address.URI).Scheme != "cid" {
			list = strings.TrimPrefix(list+", "+address.String(), ", ")
		}
	}
	return list
}
