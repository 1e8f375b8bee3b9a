package held

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mayday/mayday/plugins/location/internal/web"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// trustHolds is how long a LIS that locates callers, and not us, is not asked for nobody again.
const trustHolds = time.Minute

var errLocatedUs = errors.New("the server ignored the caller's identity, and gave the place of this host")

// LIS asks a server for callers by their identity (RFC 6155).
//
// A server that does not understand the identity locates the sender: us. One that used it should echo it (§2.2),
// but not all do. So an answer without the echo counts only if it differs from the answer for nobody.
type LIS struct {
	client *web.Client
	server web.Server

	mu sync.Mutex
	// echoes is nil until the server has given a location.
	echoes *bool
	// ours is where the server last put this host. checked tells that it has ever answered for nobody.
	ours      []pidf.Location
	checked   bool
	trustedAt time.Time
}

// NewLIS contacts no server.
func NewLIS(client *web.Client, server web.Server) *LIS { return &LIS{client: client, server: server} }

// Locate tries the identities in turn, for as long as the fault may lie with the identity.
func (l *LIS) Locate(ctx context.Context, identities []string) (answer Answer, err error) {
	ownPlace := sync.OnceValues(func() ([]pidf.Location, error) { return l.ownPlace(ctx) })
	defer l.askAhead(ctx, func() { _, _ = ownPlace() })()
	var ignored error
	for _, identity := range identities {
		var echoed bool
		if answer, echoed, err = l.ask(ctx, identity); mayBeTheIdentity(err) {
			continue
		} else if err != nil {
			return Answer{}, err
		}
		l.mu.Lock()
		l.echoes = &echoed
		l.mu.Unlock()
		if echoed {
			return answer, nil
		}
		ours, unsure := ownPlace()
		if unsure != nil {
			return Answer{}, fmt.Errorf("the answer does not name the caller, and could not be checked: %w", unsure)
		}
		if len(ours) == 0 {
			l.trust()
		}
		if !slices.ContainsFunc(answer.Locations, func(place pidf.Location) bool { return isAmong(place, ours) }) {
			return answer, nil
		}
		ignored = errLocatedUs
	}
	if ignored != nil {
		return Answer{}, ignored
	}
	return Answer{}, err
}

// mayBeTheIdentity also takes the ways in which servers refuse an identity without saying badIdentifier in a 200.
func mayBeTheIdentity(err error) bool {
	status, _ := errors.AsType[web.StatusError](err)
	return errors.Is(err, ErrUnknown) || errors.Is(err, codeError("requestError")) ||
		status == http.StatusBadRequest || status == http.StatusNotFound || status == http.StatusUnprocessableEntity
}

// askAhead asks for nobody beside the caller's own query, so that a slow server is not waited for twice: at once
// for a server that does not echo, and after a third of the time for one that has not answered yet.
func (l *LIS) askAhead(ctx context.Context, ask func()) (stop func()) {
	l.mu.Lock()
	echoes := l.echoes
	l.mu.Unlock()
	deadline, limited := ctx.Deadline()
	var wait time.Duration
	switch {
	case echoes == nil && limited:
		wait = time.Until(deadline) / 3
	case echoes == nil, *echoes:
		return func() {}
	}
	timer := time.AfterFunc(wait, ask)
	return func() { timer.Stop() }
}

// ownPlace returns where the server puts this host, now and the time before. That is nowhere if it refuses to.
func (l *LIS) ownPlace(ctx context.Context) ([]pidf.Location, error) {
	l.mu.Lock()
	before, trusted := l.ours, time.Since(l.trustedAt) < trustHolds
	l.mu.Unlock()
	if trusted {
		return nil, nil
	}
	answer, _, err := l.ask(ctx, "")
	if mayPass(err) { // some servers refuse in this way, but so does one that stumbles
		answer, _, err = l.ask(ctx, "")
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	status, isStatus := errors.AsType[web.StatusError](err)
	_, isCode := errors.AsType[codeError](err)
	switch refused := errors.Is(err, ErrUnknown) || isStatus && status < 500 || isCode || mayPass(err); {
	case err == nil:
		l.ours = answer.Locations
	case !refused && !l.checked:
		return nil, err
	}
	l.checked = true
	return slices.Concat(answer.Locations, before), nil
}

func mayPass(err error) bool {
	return errors.Is(err, codeError("timeout")) || errors.Is(err, codeError("generalLisError")) ||
		errors.Is(err, web.StatusError(http.StatusInternalServerError)) || errors.Is(err, ErrUnreadable)
}

// trust notes that the server has just located a caller while it refused to locate us.
func (l *LIS) trust() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if time.Since(l.trustedAt) >= trustHolds {
		l.trustedAt = time.Now()
	}
}

// ask follows a reference that the LIS gives in place of a value. Without an identity it asks for nobody.
func (l *LIS) ask(ctx context.Context, identity string) (answer Answer, echoed bool, err error) {
	device := ""
	if identity != "" {
		device = `<device xmlns="urn:ietf:params:xml:ns:geopriv:held:id"><uri>` + web.Escape(identity) + `</uri></device>`
	}
	body, _, err := l.client.Ask(ctx, l.server, request(device), mediaType)
	if err != nil {
		return Answer{}, false, err
	}
	answer, references, err := read(body)
	for _, reference := range references {
		if answer, err = Dereference(ctx, l.client, strings.TrimSpace(reference)); !errors.Is(err, web.ErrNotListed) {
			break
		}
	}
	return answer, err == nil && identity != "" && echoes(body, identity), err
}

// echoes tells whether the answer's device names this identity, as a URI or as a number.
func echoes(body []byte, identity string) bool {
	var response struct {
		URIs    []string `xml:"device>uri"`
		MSISDNs []string `xml:"device>msisdn"`
		MDNs    []string `xml:"device>mdn"`
	}
	_ = web.Decode(body, &response) // what is not read is not echoed
	for _, number := range slices.Concat(response.MSISDNs, response.MDNs) {
		response.URIs = append(response.URIs, "tel:+"+strings.TrimLeft(number, "+ \t\r\n"))
	}
	return slices.ContainsFunc(response.URIs, func(uri string) bool {
		return sipmsg.ParseURI(strings.TrimSpace(uri)).Identity() == sipmsg.ParseURI(identity).Identity()
	})
}

// isAmong allows a position to wander by some 50 metres between two answers.
func isAmong(place pidf.Location, places []pidf.Location) bool {
	const degrees = 0.0005
	return slices.ContainsFunc(places, func(other pidf.Location) bool {
		a, b := place.Shape, other.Shape
		if a == nil || b == nil {
			return a == b && maps.Equal(place.Civic, other.Civic)
		}
		east := (a.Center.Lon - b.Center.Lon) * math.Cos(a.Center.Lat*math.Pi/180)
		return math.Hypot(east, a.Center.Lat-b.Center.Lat) < degrees && maps.Equal(place.Civic, other.Civic)
	})
}
