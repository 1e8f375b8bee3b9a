// Package locate finds the servers of a SIP URI (RFC 3263). It resolves names ahead of the call, refreshes them in
// the background, and keeps the last good servers for as long as DNS gives no others.
package locate

import (
	"cmp"
	"context"
	"log/slog"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/time/rate"
)

// Server is one place to send a request to.
type Server struct {
	// Transport is "UDP", "TCP" or "TLS".
	Transport string
	Address   netip.AddrPort
	// Host is the name whose address this is: the SRV target or the URI's host. It is "" for an IP literal.
	Host string
	// Domain is the URI's host, which a certificate must name (RFC 5922). For an IP literal it is that address.
	Domain string
}

// Options configure a Resolver.
type Options struct {
	// NameServers are ip:port. Without any, /etc/resolv.conf and its search list apply, and are read again on a change.
	NameServers []string
	Log         *slog.Logger
}

const (
	// maxBrought bounds the names that only calls have brought.
	maxBrought = 4096

	keptWorkers, keptPerSecond       = 64, 200
	refreshWorkers, refreshPerSecond = 16, 50
	callWorkers                      = 64
)

type timing struct {
	// resend is the first wait before a query is repeated and the next name server is asked. It is below grace, so
	// that one lost packet does not change the result.
	resend time.Duration
	// grace is how long an open question may hold back servers that could be used.
	grace        time.Duration
	queryTimeout time.Duration
	// retry is the pause after a look-up that failed.
	retry                    time.Duration
	minTTL, maxTTL, hostsTTL time.Duration
	// inUse is how long after its last call a name that is not kept is still refreshed.
	inUse time.Duration
}

// Resolver is safe for concurrent use.
type Resolver struct {
	timing
	log     *slog.Logger
	system  *system
	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup

	mu   sync.Mutex
	kept map[target]*entry
	// brought holds the names that only calls have brought. One may be a caller's Contact, so none is logged.
	brought *simplelru.LRU[target, *entry]
	// callLane has the look-ups of brought names that a call waits for, and refreshLane their later ones.
	keptLane, callLane, refreshLane *lane
}

// New starts no goroutine and reads no file until a name has to be looked up.
func New(options Options) *Resolver {
	r := &Resolver{
		timing: timing{
			resend: 150 * time.Millisecond, grace: 300 * time.Millisecond, queryTimeout: 4 * time.Second, retry: 2 * time.Second,
			minTTL: time.Second, maxTTL: time.Hour, hostsTTL: 5 * time.Second, inUse: 2 * time.Minute,
		},
		log:         cmp.Or(options.Log, slog.New(slog.DiscardHandler)),
		system:      newSystem(options.NameServers),
		keptLane:    newLane(keptWorkers, keptPerSecond),
		callLane:    newLane(callWorkers, rate.Inf),
		refreshLane: newLane(refreshWorkers, refreshPerSecond),
	}
	r.callLane.newestFirst = true
	r.ctx, r.cancel = context.WithCancel(context.Background())
	r.brought, _ = simplelru.NewLRU(maxBrought, func(_ target, e *entry) { // It fails only for a size below 1.
		if !e.kept {
			e.stop()
		}
	})
	return r
}

// Close ends all look-ups. What is known stays known.
func (r *Resolver) Close() {
	r.mu.Lock()
	r.cancel()
	for _, e := range r.kept {
		e.stop()
	}
	for _, e := range r.brought.Values() {
		e.stop()
	}
	r.mu.Unlock()
	r.workers.Wait()
}

// Keep replaces the set of URIs that are resolved now in the background, in this order, and kept fresh for good.
// It does not block.
func (r *Resolver) Keep(uris []string) {
	var targets []target
	for _, uri := range uris {
		if t, _, ok := parseTarget(uri); ok {
			if _, literal := t.literal(); !literal {
				targets = append(targets, t)
			}
		}
	}
	kept := make(map[target]*entry, len(targets))
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.ctx.Err() != nil {
		return
	}
	for _, t := range targets {
		if kept[t] != nil {
			continue
		}
		e := r.find(t)
		if e == nil {
			e = newEntry(t)
		}
		awaited := e.lane == r.callLane
		e.kept, kept[e.target] = true, e
		r.brought.Remove(t)
		if awaited {
			r.begin(e)
		} else if e.lane != nil || e.resting() {
			r.enqueue(e, r.keptLane)
		}
	}
	for t, e := range r.kept {
		if kept[t] != nil {
			continue
		}
		e.kept = false
		if e.lastUsed.IsZero() {
			e.stop()
		} else { // Calls that began before may still need it.
			r.brought.Add(t, e)
		}
	}
	r.kept = kept
}

// Known returns the servers of a URI in the order to try them, with SRV weights drawn anew. It never blocks.
//
// If nothing is known it starts the look-up, and settled is false. A URI that cannot be sent to, and a name that has
// failed and never resolved, give (nil, true). A name that is not kept expires while no call uses it: the next call
// gets its last servers, with settled false for the few hundred milliseconds that DNS has to give newer ones.
func (r *Resolver) Known(uri string) (servers []Server, settled bool) {
	servers, unsettled := r.known(uri)
	return servers, unsettled == nil
}

// Resolve is Known, but waits until the name is settled or ctx ends. The look-up goes on after that.
func (r *Resolver) Resolve(ctx context.Context, uri string) []Server {
	servers, unsettled := r.known(uri)
	if unsettled == nil {
		return servers
	}
	select {
	case <-unsettled:
	case <-ctx.Done():
	}
	servers, _ = r.known(uri)
	return servers
}

func (r *Resolver) known(uri string) (servers []Server, unsettled <-chan struct{}) {
	t, domain, ok := parseTarget(uri)
	if !ok {
		return nil, nil
	}
	if address, literal := t.literal(); literal {
		transport := t.defaultTransport()
		return []Server{{Transport: transport, Address: netip.AddrPortFrom(address, t.portFor(transport)), Domain: domain}}, nil
	}
	tiers, unsettled := r.use(t)
	return draw(tiers, domain), unsettled
}

// use returns what is known of a target for a call, and starts the look-up that the call needs.
func (r *Resolver) use(t target) ([]tier, <-chan struct{}) {
	now := time.Now()
	r.mu.Lock()
	defer r.mu.Unlock()
	e := r.find(t)
	switch {
	case r.ctx.Err() != nil:
		if e == nil {
			return nil, nil
		}
	case e == nil:
		e = newEntry(t)
		r.brought.Add(e.target, e)
		r.enqueue(e, r.callLane)
	case e.lane == r.callLane:
		r.enqueue(e, r.callLane)
	case e.lane == r.keptLane && e.unsettled != nil:
		r.begin(e)
	case e.resting() && now.Before(e.expires):
		r.enqueue(e, r.refreshLane)
	case e.resting():
		r.wake(e)
	}
	e.lastUsed = now
	return e.tiers, e.unsettled
}

// wake looks up a name that expired while it rested, and has calls wait briefly for that. The caller holds r.mu.
func (r *Resolver) wake(e *entry) {
	e.unsettled = make(chan struct{})
	r.enqueue(e, r.callLane)
	time.AfterFunc(r.grace, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		e.settle()
	})
}

func (r *Resolver) find(t target) *entry {
	if e := r.kept[t]; e != nil {
		return e
	}
	e, _ := r.brought.Get(t)
	return e
}

func newEntry(t target) *entry {
	t.host = strings.Clone(t.host) // It may be a slice of a whole message.
	return &entry{target: t, unsettled: make(chan struct{})}
}
