package web

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"net/url"
	"time"

	"github.com/mayday/mayday/plugins/location/internal/breaker"
)

// Server gives the URLs of one service, in the order to try them. They come from the operator, or from the DNS
// records of a name that the operator or one of their servers gave, and never from a caller.
type Server func(context.Context) ([]string, error)

// At is the server with this one URL.
func At(address string) Server {
	return func(context.Context) ([]string, error) { return []string{address}, nil }
}

// Ask posts the body to the server's URLs in turn until one answers, and tells which did.
func (c *Client) Ask(ctx context.Context, server Server, body []byte, mediaType string) (answer []byte, from string, err error) {
	addresses, err := server(ctx)
	for i, address := range addresses {
		c.list(address)
		share, cancel := ctx, func() {}
		if deadline, limited := ctx.Deadline(); limited && i < len(addresses)-1 {
			share, cancel = context.WithTimeout(ctx, time.Until(deadline)/2)
		}
		answer, err = c.Fetch(share, address, body, mediaType)
		cancel()
		if status, answered := errors.AsType[StatusError](err); err == nil || answered && status < 500 {
			return answer, address, err
		}
	}
	return nil, "", err
}

func (c *Client) list(address string) {
	u, err := url.Parse(address)
	if err != nil || origin(u) == "" || c.breaker(u) != nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.origins[origin(u)] = &breaker.Breaker{}
}

// dialer uses the addresses that were looked up ahead, so that a silent name server costs no connection.
func dialer(known func(host string) []netip.Addr) func(ctx context.Context, network, address string) (net.Conn, error) {
	const patience, beforeNext = 5 * time.Second, 250 * time.Millisecond
	return func(ctx context.Context, network, address string) (conn net.Conn, err error) {
		host, port, _ := net.SplitHostPort(address) // the dial below names the fault
		addresses := known(host)
		if len(addresses) == 0 {
			return (&net.Dialer{Timeout: patience}).DialContext(ctx, network, address)
		}
		for i, ip := range addresses {
			timeout := beforeNext
			if i == len(addresses)-1 {
				timeout = patience
			}
			if conn, err = (&net.Dialer{Timeout: timeout}).DialContext(ctx, network, net.JoinHostPort(ip.String(), port)); err == nil {
				break
			}
		}
		return conn, err
	}
}
