// Package lost maps places to PSAPs through a LoST server (RFC 5222).
package lost

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mayday/mayday/plugins/location/internal/discover"
	"github.com/mayday/mayday/plugins/location/internal/web"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sos"
)

const (
	mediaType = "application/lost+xml"
	// MaxSize limits an answer, in bytes. A detailed boundary is large.
	MaxSize    = 4 << 20
	maxServers = 4
)

// ErrNotFound is the error for a place or a service that the server has no PSAP for.
var ErrNotFound = errors.New("the server has no mapping")

// Client asks one server, and those that it redirects to.
type Client struct {
	web       *web.Client
	server    web.Server
	redirects map[string]string
	resolver  *discover.Resolver
	maxStale  time.Duration
	cache     *cache
}

// NewClient takes the URLs of servers that a redirect may name, by their canonical names. Any other name is
// resolved. maxStale is how long after it expires a mapping may stand in for a server that fails.
func NewClient(client *web.Client, server web.Server, redirects map[string]string, resolver *discover.Resolver, maxStale time.Duration) *Client {
	return &Client{web: client, server: server, redirects: redirects, resolver: resolver, maxStale: maxStale, cache: newCache()}
}

// Question asks who answers for a service at a place.
type Question struct {
	Place   pidf.Location
	Service sos.Service
	Time    time.Time
	Call    Call
}

// Call has NENA's identifiers, by which a server's log ties a request to its call. It may be zero.
type Call struct{ ID, Incident string }

// Answer is the PSAPs for a place, the best first.
type Answer struct {
	PSAPs []sdk.PSAP
	// Cached tells that no server was asked.
	Cached bool
	// Default tells that the server could not map the place, and named its default PSAP.
	Default bool
}

func (q *query) key() [32]byte { return sha256.Sum256(findService(q.place, q.service, Call{})) }

// profiles splits a compound location, as a request has only one profile (RFC 5222 §12.1).
func profiles(place pidf.Location) []pidf.Location {
	var places []pidf.Location
	if place.Shape != nil {
		places = append(places, pidf.Location{Shape: place.Shape})
	}
	if len(place.Civic) > 0 {
		places = append(places, pidf.Location{Civic: place.Civic})
	}
	return places
}

// Find answers from the cache or the server. It falls back label by label for a service that the server lacks.
func (c *Client) Find(ctx context.Context, question Question) (Answer, error) {
	var fallback Answer
	now, err := question.Time, ErrNotFound
	for service := question.Service; service != ""; service = service.Parent() {
		for _, profile := range profiles(question.Place) {
			q := newQuery(profile, service)
			if psaps := c.cache.find(q, now, 1); psaps != nil {
				return Answer{PSAPs: psaps, Cached: true}, nil
			}
			var answer Answer
			switch answer, err = c.ask(ctx, q, question.Call, now); {
			case answer.Default:
				fallback = answer
			case !errors.Is(err, ErrNotFound):
				return answer, err
			}
		}
	}
	if fallback.Default {
		return fallback, nil
	}
	return Answer{}, err
}

// Recall answers from the cache alone. It takes a mapping that has expired, or that holds only most of the place.
func (c *Client) Recall(place pidf.Location, service sos.Service, now time.Time) []sdk.PSAP {
	for ; service != ""; service = service.Parent() {
		for _, profile := range profiles(place) {
			if psaps := c.cache.find(newQuery(profile, service), now.Add(-c.maxStale), 0.5); psaps != nil {
				return psaps
			}
		}
	}
	return nil
}

func (c *Client) ask(ctx context.Context, q *query, call Call, now time.Time) (Answer, error) {
	got, err := c.exchange(ctx, findService(q.place, q.service, call))
	if errors.Is(err, ErrNotFound) {
		c.cache.forget(q)
	}
	if err != nil {
		return Answer{}, err
	}
	var mappings []*mapping
	for _, wire := range got.Mappings {
		if m := wire.read(q.service, now); m != nil {
			mappings = append(mappings, m)
		}
	}
	if len(mappings) == 0 {
		return Answer{}, errors.New("the answer has no sip:, sips: or tel: URI")
	}
	if got.Default == nil {
		c.cache.store(q, mappings, got.Substituted != nil)
	}
	return Answer{PSAPs: q.rank(mappings), Default: got.Default != nil}, nil
}

// exchange judges by the body, as errors and redirects come with HTTP 200 (RFC 5222 §14).
func (c *Client) exchange(ctx context.Context, request []byte) (*response, error) {
	var named []string
	for server := c.server; ; {
		body, from, err := c.web.Ask(ctx, server, request, mediaType)
		if err != nil {
			return nil, err
		}
		var got response
		if web.Decode(body, &got) != nil {
			return nil, errors.New("the answer is not XML")
		}
		switch got.XMLName.Local {
		case "findServiceResponse":
			return &got, nil
		case "errors":
			return nil, got.err()
		case "redirect":
			if slices.Contains(named, Name(got.Target)) || len(named)+1 == maxServers {
				return nil, errors.New("the redirects go round in a loop")
			}
			named, server = append(named, Name(got.Target)), c.redirected(Name(got.Target), from)
		default:
			return nil, errors.New("the answer is not LoST")
		}
	}
}

// Name returns the form in which the names of servers compare.
func Name(name string) string {
	return strings.ToLower(strings.TrimSuffix(strings.TrimSpace(name), "."))
}

// redirected finds the server that a redirect names (RFC 5222 §13.3). DNS may not lead from HTTPS to HTTP.
func (c *Client) redirected(name, from string) web.Server {
	if address := c.redirects[name]; address != "" {
		return web.At(address)
	}
	return func(ctx context.Context) ([]string, error) {
		if discover.Canonical(name) == "" {
			return nil, errors.New("a redirect names no domain")
		}
		urls, err := c.resolver.URLs(ctx, name, discover.LoST)
		if err != nil || !strings.HasPrefix(from, "https:") {
			return urls, err
		}
		if urls = slices.DeleteFunc(slices.Clone(urls), func(url string) bool { return !strings.HasPrefix(url, "https:") }); len(urls) == 0 {
			return nil, errors.New("the server redirected from HTTPS to HTTP")
		}
		return urls, nil
	}
}

func (r *response) err() error {
	var code string
	if len(r.Others) > 0 {
		code = r.Others[0].XMLName.Local
	}
	switch code {
	case "notFound", "serviceNotImplemented", "locationInvalid", "locationProfileUnrecognized", "SRSInvalid":
		return fmt.Errorf("%w: %s", ErrNotFound, code)
	}
	return errors.New("the server answered " + web.Code(code))
}

// rank keeps the server's order, unless each mapping has a boundary by which to compare overlaps.
func (q *query) rank(mappings []*mapping) []sdk.PSAP {
	var psaps []sdk.PSAP
	for _, m := range mappings {
		share := q.share(m)
		for _, uri := range m.uris {
			psaps = append(psaps, sdk.PSAP{URI: uri, Name: m.name, Service: m.service, By: "lost", Overlap: share})
		}
	}
	if !slices.ContainsFunc(psaps, func(p sdk.PSAP) bool { return p.Overlap == 0 }) {
		slices.SortStableFunc(psaps, func(a, b sdk.PSAP) int { return cmp.Compare(b.Overlap, a.Overlap) })
	}
	return psaps
}
