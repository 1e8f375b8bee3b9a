// Package web fetches XML from the hosts that the operator lists, and from no other.
package web

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"sync"
	"syscall"
	"time"
	"unicode"

	"github.com/mayday/mayday/plugins/location/internal/breaker"
)

const maxRedirects = 3

// charsets has the media types whose requests must name theirs (RFC 5985 §5).
var charsets = map[string]string{"application/held+xml": ";charset=utf-8"}

// ErrNotListed is the error for a URL that may not be fetched.
var ErrNotListed = errors.New("the host is not listed")

// StatusError is an HTTP status other than 2xx.
type StatusError int

func (s StatusError) Error() string { return fmt.Sprintf("the server answered HTTP %d", int(s)) }

// Client talks to listed hosts. Its errors hold no URL, which would identify the caller.
type Client struct {
	transport *http.Transport
	maxSize   int64

	mu      sync.RWMutex
	origins map[string]*breaker.Breaker
}

// NewClient takes hosts as "host" or "host:port", which allow both HTTP and HTTPS, or as URLs, which allow only
// their scheme. A body over maxSize bytes is refused. A host for which known gives addresses is not looked up.
func NewClient(hosts []string, tlsConfig *tls.Config, maxSize int64, known func(host string) []netip.Addr) (*Client, error) {
	c := &Client{origins: map[string]*breaker.Breaker{}, maxSize: maxSize, transport: &http.Transport{
		TLSClientConfig: tlsConfig, TLSHandshakeTimeout: 5 * time.Second, ForceAttemptHTTP2: true,
		DialContext:         dialer(known),
		HTTP2:               &http.HTTP2Config{SendPingTimeout: 10 * time.Second, PingTimeout: 2 * time.Second},
		MaxIdleConnsPerHost: 64, IdleConnTimeout: 90 * time.Second, MaxResponseHeaderBytes: 32 << 10,
	}}
	for _, host := range hosts {
		urls := []string{host}
		if !strings.Contains(host, "://") {
			urls = []string{"http://" + host, "https://" + host}
		}
		for _, text := range urls {
			u, err := url.Parse(text)
			if err != nil || origin(u) == "" || strings.Contains(u.Host, "*") {
				return nil, fmt.Errorf("%q is not a host, a host:port or an HTTP URL without a password", host)
			}
			c.origins[origin(u)] = &breaker.Breaker{}
		}
	}
	return c, nil
}

func origin(u *url.URL) string {
	port := map[string]string{"http": "80", "https": "443"}[u.Scheme]
	// Outside ASCII, two names can be equal in lower case and yet resolve apart.
	if port == "" || u.Hostname() == "" || u.User != nil || strings.ContainsFunc(u.Host, func(c rune) bool { return c > unicode.MaxASCII }) {
		return ""
	}
	return u.Scheme + "://" + net.JoinHostPort(strings.ToLower(u.Hostname()), cmp.Or(u.Port(), port))
}

func (c *Client) breaker(u *url.URL) *breaker.Breaker {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.origins[origin(u)]
}

// Close drops the connections that are kept alive.
func (c *Client) Close() { c.transport.CloseIdleConnections() }

type answer struct {
	status   int
	location string
	body     []byte
}

// Fetch posts the body, or gets the URL when it is nil. It accepts the first media type and sends in it.
func (c *Client) Fetch(ctx context.Context, address string, body []byte, mediaTypes ...string) ([]byte, error) {
	target, err := url.Parse(address)
	for range maxRedirects + 1 {
		if err != nil || c.breaker(target) == nil {
			return nil, ErrNotListed
		}
		from, sent := target, body
		got, failure := breaker.Call(ctx, c.breaker(from), func(ctx context.Context) (answer, error) {
			return c.exchange(ctx, from, sent, mediaTypes)
		})
		switch {
		case failure != nil:
			return nil, failure
		case int64(len(got.body)) > c.maxSize:
			return nil, fmt.Errorf("the answer is larger than %d KiB", c.maxSize>>10)
		case got.status/100 == 2:
			return got.body, nil
		case got.status/100 != 3 || got.location == "":
			return nil, StatusError(got.status)
		case got.status == http.StatusSeeOther:
			body = nil
		}
		if target, err = from.Parse(got.location); err == nil && from.Scheme == "https" && target.Scheme != "https" {
			return nil, errors.New("the server redirected from HTTPS to HTTP")
		}
	}
	return nil, errors.New("the server redirected too often")
}

func (c *Client) exchange(ctx context.Context, target *url.URL, body []byte, mediaTypes []string) (answer, error) {
	method := http.MethodGet
	if body != nil {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(ctx, method, target.String(), bytes.NewReader(body))
	if err != nil {
		return answer{status: http.StatusBadRequest}, nil // the URL's fault, not the server's
	}
	request.Header.Set("Accept", strings.Join(mediaTypes, ", "))
	request.Header.Set("Cache-Control", "no-cache")
	if body != nil {
		request.Header.Set("Content-Type", mediaTypes[0]+charsets[mediaTypes[0]])
		request.Header["Idempotency-Key"] = nil // not sent; lets net/http try again on a connection that had died
	}
	response, err := c.transport.RoundTrip(request)
	if err != nil {
		return answer{}, Cause(err)
	}
	defer response.Body.Close()
	got := answer{status: response.StatusCode, location: response.Header.Get("Location")}
	if got.body, err = io.ReadAll(io.LimitReader(response.Body, c.maxSize+1)); err != nil {
		return answer{}, Cause(err)
	}
	if got.status >= http.StatusBadGateway && got.status <= http.StatusGatewayTimeout {
		return answer{}, StatusError(got.status)
	}
	return got, nil
}

// Cause names a network fault without quoting anything that was sent or received.
func Cause(err error) error {
	var (
		certificate *tls.CertificateVerificationError
		operation   *net.OpError
		dns         *net.DNSError
		errno       syscall.Errno
	)
	switch {
	case errors.As(err, &certificate):
		return certificate
	case errors.As(err, &dns):
		return errors.New("the server's name does not resolve")
	case errors.As(err, &errno):
		return errno
	case errors.As(err, &operation) && operation.Op == "remote error":
		return operation.Err // a TLS alert
	}
	return errors.New("the connection broke, or the server speaks another protocol")
}
