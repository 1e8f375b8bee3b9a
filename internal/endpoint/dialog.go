package endpoint

import (
	"crypto/rand"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// Dialog numbers and addresses the requests of one call or registration (RFC 3261 §12).
type Dialog struct {
	// Peer is the hop that every request is sent to, whatever the route set says.
	Peer   Peer
	CallID string

	endpoint      *Endpoint
	local, remote string
	target        string
	routes        []string
	sequence      *atomic.Uint32
}

// NewDialog prepares the first request to a target, which must be a safe URI. From and to are name-addrs.
func (e *Endpoint) NewDialog(peer Peer, target, from, to string, routes ...string) *Dialog {
	return &Dialog{
		Peer: peer, CallID: token() + token(), endpoint: e, local: from + ";tag=" + token(), remote: to,
		target: target, routes: routes, sequence: new(atomic.Uint32),
	}
}

// With returns the dialog that a response to the first request creates.
func (d *Dialog) With(response *sipmsg.Message) *Dialog {
	next := *d
	next.remote, next.routes = response.Get("To"), response.List("Record-Route")
	slices.Reverse(next.routes)
	next.retarget(response)
	return &next
}

// Dialog returns the dialog that a 2xx to this request creates.
func (in *Incoming) Dialog() *Dialog {
	d := &Dialog{
		Peer: in.From, CallID: in.Get("Call-ID"), endpoint: in.endpoint, local: in.Response(200, "OK").Get("To"),
		remote: in.Get("From"), target: in.From.URI(""), routes: in.List("Record-Route"), sequence: new(atomic.Uint32),
	}
	d.retarget(in.Message)
	return d
}

func (d *Dialog) retarget(message *sipmsg.Message) {
	if contact := sipmsg.ParseAddress(message.Get("Contact")).URI; sipmsg.IsSafeURI(contact) {
		d.target = contact
	}
}

// Request starts the next request.
func (d *Dialog) Request(method string) *sipmsg.Message { return d.request(method, d.sequence.Add(1)) }

// Ack returns the ACK for a 2xx.
func (d *Dialog) Ack(answer *sipmsg.Message) *sipmsg.Message {
	number, _ := answer.CSeq()
	return d.request("ACK", number)
}

func (d *Dialog) request(method string, number uint32) *sipmsg.Message {
	request := blank(method, d.target)
	request.Add("Via", fmt.Sprintf("SIP/2.0/%s %s;branch=z9hG4bK%s;rport", d.Peer.Transport, d.endpoint.Address, token()))
	request.Add("Max-Forwards", "70")
	for _, route := range d.routes {
		request.Add("Route", route)
	}
	request.Add("From", d.local)
	request.Add("To", d.remote)
	request.Add("Call-ID", d.CallID)
	request.Add("CSeq", fmt.Sprintf("%d %s", number, method))
	return request
}

func blank(method, uri string) *sipmsg.Message {
	request, _ := sipmsg.Parse([]byte(method + " sip:invalid SIP/2.0\r\n\r\n"))
	request.SetURI(uri)
	return request
}

func token() string { return strings.ToLower(rand.Text()[:12]) }

// Audio returns an SDP offer or answer for G.711 at this address.
func Audio(address netip.AddrPort) []byte {
	family := "IP4"
	if address.Addr().Is6() {
		family = "IP6"
	}
	return fmt.Appendf(nil, "v=0\r\no=- 1 1 IN %[1]s %[2]s\r\ns=-\r\nc=IN %[1]s %[2]s\r\nt=0 0\r\n"+
		"m=audio %[3]d RTP/AVP 0 8\r\na=rtpmap:0 PCMU/8000\r\na=rtpmap:8 PCMA/8000\r\n", family, address.Addr(), address.Port())
}
