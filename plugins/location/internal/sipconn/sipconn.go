// Package sipconn reaches a SIP server for one exchange, on a connection of its own.
package sipconn

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	// MaxSize limits a message's headers, and its body.
	MaxSize = 64 << 10
	// FirstResend stands in for T1, whose 500 ms would leave no time for a second try (RFC 3261 §17.1.1.1).
	FirstResend = 100 * time.Millisecond
)

// Peer is where a URI leads, by address records alone.
type Peer struct {
	// Transport is "UDP", "TCP" or "TLS".
	Transport string
	// Address is host:port, in lower case.
	Address string
}

// ParsePeer takes a sip: or sips: URI, with a transport parameter where that is not UDP or TLS.
func ParsePeer(text string) (Peer, error) {
	uri := sipmsg.ParseURI(text)
	transport, port := strings.ToUpper(cmp.Or(uri.Params.Get("transport"), "UDP")), "5060"
	if uri.Scheme == "sips" || transport == "TLS" {
		transport, port = "TLS", "5061"
	}
	port = cmp.Or(uri.Port, port)
	_, portErr := strconv.ParseUint(port, 10, 16)
	if !sipmsg.IsSafeURI(text) || uri.Host == "" || portErr != nil || !slices.Contains([]string{"UDP", "TCP", "TLS"}, transport) {
		return Peer{}, fmt.Errorf("%q is not a sip: or sips: URI with the transport udp, tcp or tls", text)
	}
	return Peer{Transport: transport, Address: net.JoinHostPort(strings.ToLower(strings.Trim(uri.Host, "[]")), port)}, nil
}

// Dial connects to the peer.
func (p Peer) Dial(ctx context.Context, config *tls.Config) (net.Conn, error) {
	if p.Transport == "TLS" {
		return (&tls.Dialer{Config: config}).DialContext(ctx, "tcp", p.Address)
	}
	return (&net.Dialer{}).DialContext(ctx, strings.ToLower(p.Transport), p.Address)
}

// ReadStream reads the next message from TCP or TLS. It returns nil for what is not SIP.
func ReadStream(reader *bufio.Reader) (*sipmsg.Message, error) {
	var head []byte
	for blank := false; !blank; {
		line, err := reader.ReadSlice('\n')
		if err != nil {
			return nil, err
		}
		if head, blank = append(head, line...), len(bytes.TrimSpace(line)) == 0; len(head) > MaxSize {
			return nil, io.ErrShortBuffer
		}
	}
	message, _ := sipmsg.Parse(head)
	if message == nil {
		return nil, nil
	}
	length, _ := strconv.Atoi(message.Get("Content-Length"))
	if length > MaxSize {
		return nil, io.ErrShortBuffer
	}
	body := make([]byte, max(length, 0))
	if _, err := io.ReadFull(reader, body); err != nil {
		return nil, err
	}
	return sipmsg.Parse(append(head, body...))
}
