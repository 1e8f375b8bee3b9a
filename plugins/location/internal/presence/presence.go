// Package presence fetches a sip:, sips: or pres: location reference, by a SUBSCRIBE that expires at once
// (RFC 6442 §4.6, RFC 6665 §4.4.3).
package presence

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mayday/mayday/plugins/location/internal/breaker"
	"github.com/mayday/mayday/plugins/location/internal/held"
	"github.com/mayday/mayday/plugins/location/internal/sipconn"
	"github.com/mayday/mayday/plugins/location/internal/web"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// Client subscribes at listed hosts, and at no other.
type Client struct {
	from  string
	tls   *tls.Config
	peers map[sipconn.Peer]*breaker.Breaker
}

// IsReference tells whether a location URI is one for this package.
func IsReference(uri string) bool {
	return slices.Contains([]string{"sip", "sips", "pres"}, sipmsg.ParseURI(uri).Scheme)
}

// IsSIPHost tells a listed host that has a scheme of SIP's from one that is named "sip" and has a port.
func IsSIPHost(host string) bool {
	_, rest, _ := strings.Cut(host, ":")
	return IsReference(host) && strings.Trim(rest, "0123456789") != ""
}

// NewClient takes hosts as "host", "host:port", or either after "sip:" or "sips:", of which the last allows only
// TLS. It subscribes in the name of the network.
func NewClient(hosts []string, network string, tlsConfig *tls.Config) (*Client, error) {
	c := &Client{from: "sip:mayday@" + cmp.Or(network, "mayday.invalid"), tls: tlsConfig, peers: map[sipconn.Peer]*breaker.Breaker{}}
	for _, host := range hosts {
		text, _, _ := strings.Cut(host, "/")
		if !IsSIPHost(text) {
			text = "sip:" + text
		}
		uri := sipmsg.ParseURI(text)
		for _, transport := range []string{"udp", "tcp", "tls"} {
			uri.Params = uri.Params.With("transport", transport)
			peer, err := sipconn.ParsePeer(uri.String())
			if err != nil && !IsSIPHost(host) { // HTTP alone judges an entry that is for both
				break
			}
			if err != nil || strings.Contains(uri.Host, "*") {
				return nil, fmt.Errorf("%q is not a host, a host:port, or a sip: or sips: URI", host)
			}
			c.peers[peer] = &breaker.Breaker{}
		}
	}
	return c, nil
}

// outcome is how a server that is up has answered.
type outcome struct {
	status int
	notify *sipmsg.Message
}

// Fetch returns the location in the first NOTIFY that has a body. Its errors hold no URI.
func (c *Client) Fetch(ctx context.Context, reference string) (held.Answer, error) {
	if scheme, rest, _ := strings.Cut(reference, ":"); strings.EqualFold(scheme, "pres") {
		reference = "sip:" + rest
	}
	peer, err := sipconn.ParsePeer(reference)
	if err != nil || c.peers[peer] == nil {
		return held.Answer{}, web.ErrNotListed
	}
	uri := sipmsg.ParseURI(reference)
	uri.Params, uri.Headers = uri.Params.Without("maddr"), "" // they would have the server send it on
	got, err := breaker.Call(ctx, c.peers[peer], func(ctx context.Context) (outcome, error) {
		return c.subscribe(ctx, peer, uri.String())
	})
	switch {
	case err != nil:
		return held.Answer{}, err
	case slices.Contains([]int{404, 410, 480, 604}, got.status):
		return held.Answer{}, fmt.Errorf("%w: SIP %d", held.ErrUnknown, got.status)
	case got.status >= 300:
		return held.Answer{}, fmt.Errorf("the server answered SIP %d", got.status)
	case got.notify == nil:
		return held.Answer{}, errors.New("the server accepted the SUBSCRIBE, but sent no location in time")
	}
	parts := got.notify.Parts()
	if len(parts) == 0 {
		return held.Answer{}, fmt.Errorf("%w: the NOTIFY has no body", held.ErrUnknown)
	}
	at := max(slices.IndexFunc(parts, func(part sipmsg.Part) bool { return part.MediaType() == pidf.MediaType }), 0)
	return held.ReadPIDF(parts[at].Decoded())
}

func (c *Client) subscribe(ctx context.Context, peer sipconn.Peer, uri string) (outcome, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	line, err := open(ctx, peer, c.tls)
	if err != nil {
		return outcome{}, web.Cause(err)
	}
	callID, scheme, transport := rand.Text(), sipmsg.ParseURI(uri).Scheme, strings.ToLower(peer.Transport)
	request := fmt.Appendf(nil, "SUBSCRIBE %s SIP/2.0\r\nVia: SIP/2.0/%s %s;branch=z9hG4bK%s;rport\r\nMax-Forwards: 70\r\n"+
		"From: <%s>;tag=%s\r\nTo: <%[1]s>\r\nCall-ID: %[7]s\r\nCSeq: 1 SUBSCRIBE\r\nContact: <%s:mayday@%[3]s;transport=%[9]s>\r\n"+
		"Event: presence\r\nExpires: 0\r\nAccept: %s\r\nContent-Length: 0\r\n\r\n",
		uri, peer.Transport, line.local, rand.Text(), c.from, rand.Text(), callID, scheme, transport, pidf.MediaType)

	var got outcome
	resend, wait := time.After(0), sipconn.FirstResend
	for {
		select {
		case <-resend:
			if err := line.send(request); err != nil {
				return got, web.Cause(err)
			}
			if peer.Transport == "UDP" {
				resend, wait = time.After(wait), 2*wait
			}
		case <-ctx.Done():
			if got.status == 0 {
				return got, ctx.Err()
			}
			return got, nil // one caller's missing location is no fault of the server's
		case in := <-line.incoming:
			switch m := in.message; {
			case in.err != nil:
				return got, web.Cause(in.err)
			case m.Get("Call-ID") != callID:
			case m.Method == "NOTIFY": // it may overtake the 2xx
				in.reply(m.Reply(200, "OK", "").Bytes())
				if state, _ := sipmsg.CutParams(m.Get("Subscription-State")); len(m.Body) > 0 || strings.EqualFold(state, "terminated") {
					return outcome{status: 200, notify: m}, nil
				}
				got.status, resend = 200, nil
			case m.Status >= 300:
				return outcome{status: m.Status}, nil
			case m.Status >= 200:
				got.status, resend = m.Status, nil
			}
		}
	}
}
