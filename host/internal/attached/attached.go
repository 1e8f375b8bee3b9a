// Package attached tells the operator of proxies whose include no longer fits the host.
package attached

import (
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/mayday/mayday/internal/oversight"
)

const (
	// remindEvery is how often the log repeats itself, and how long a proxy that has not been heard still counts.
	remindEvery = 10 * time.Minute
	// replacedAfter outlasts the pause between two probes. Two proxies may share an address.
	replacedAfter = 3 * time.Second
)

// Proxies is safe for concurrent use.
type Proxies struct {
	log     *slog.Logger
	now     func() time.Time
	refused prometheus.Counter

	mu             sync.Mutex
	stale, refusal *simplelru.LRU[string, *sighting]
}

type sighting struct {
	seen, logged time.Time
	differences  []string
}

// New returns a table that logs there.
func New(log *slog.Logger) *Proxies {
	p := &Proxies{log: log, now: time.Now, refused: prometheus.NewCounter(prometheus.CounterOpts{
		Name: "mayday_refused_tokens_total", Help: "Requests to the proxies' API whose token was missing or wrong.",
	})}
	p.stale, _ = simplelru.NewLRU[string, *sighting](1024, nil) // the sizes are positive
	p.refusal, _ = simplelru.NewLRU[string, *sighting](1024, nil)
	return p
}

// Metrics returns what is to be registered.
func (p *Proxies) Metrics() []prometheus.Collector {
	return []prometheus.Collector{p.refused, prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "mayday_stale_includes", Help: "Proxies whose include was written from other settings than the host has.",
	}, p.countStale)}
}

// Heard notes a proxy's include. The differences name the settings in which it is stale, if any.
func (p *Proxies) Heard(address string, differences []string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(differences) > 0 {
		if p.note(p.stale, address, differences) {
			p.log.Warn("a proxy's include is stale: write it again with `mayday bridge`, and restart the proxy",
				"proxy", address, "differs_in", differences)
		}
	} else if s, known := p.stale.Peek(address); known && p.now().Sub(s.seen) > replacedAfter {
		p.stale.Remove(address)
		p.log.Info("a proxy's include is up to date again", "proxy", address)
	}
}

// Refused notes a request whose token was missing or wrong.
func (p *Proxies) Refused(address string) {
	p.refused.Inc()
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.note(p.refusal, address, nil) {
		p.log.Warn("a proxy's token is refused, so it routes emergency calls without this host: write its include again with `mayday bridge`",
			"proxy", address)
	}
}

// note tells whether it is time for a line in the log.
func (p *Proxies) note(table *simplelru.LRU[string, *sighting], address string, differences []string) bool {
	s, known := table.Get(address)
	if !known {
		s = &sighting{}
		table.Add(address, s)
	}
	if s.seen, s.differences = p.now(), differences; s.seen.Sub(s.logged) < remindEvery {
		return false
	}
	s.logged = s.seen
	return true
}

// Unfit returns the proxies that have lately shown a stale include, and those whose token was refused.
func (p *Proxies) Unfit() (stale, refused []oversight.Proxy) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.recent(p.stale), p.recent(p.refusal)
}

func (p *Proxies) recent(table *simplelru.LRU[string, *sighting]) []oversight.Proxy {
	proxies := []oversight.Proxy{}
	for _, address := range slices.Sorted(slices.Values(table.Keys())) {
		if s, _ := table.Peek(address); p.now().Sub(s.seen) < remindEvery {
			proxies = append(proxies, oversight.Proxy{Address: address, DiffersIn: s.differences})
		}
	}
	return proxies
}

func (p *Proxies) countStale() float64 {
	stale, _ := p.Unfit()
	return float64(len(stale))
}
