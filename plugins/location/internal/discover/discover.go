// Package discover finds the URLs of a LoST server or a LIS from its domain, through U-NAPTR (RFC 4848). It looks
// names up ahead of the call, refreshes them in the background, and keeps the last answer while DNS gives no other.
package discover

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"time"
)

// Service is an application service tag.
type Service string

// The services (RFC 5222 §4, RFC 5986 §4).
const (
	LoST Service = "LoST"
	LIS  Service = "LIS"
)

const (
	shortestTTL, longestTTL = time.Second, time.Hour
	longestRetry            = 30 * time.Second
	// patience is how long a call waits for a name that is being looked up for the first time.
	patience = 400 * time.Millisecond
	// maxBrought bounds the names that only redirects have brought.
	maxBrought = 64
)

var domainName = regexp.MustCompile(`^[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})*$`)

// Canonical returns a domain in lower case without its last dot, or "" if the text is none.
func Canonical(domain string) string {
	domain = strings.ToLower(strings.TrimSuffix(strings.TrimSpace(domain), "."))
	if len(domain) > 253 || !domainName.MatchString(domain) {
		return ""
	}
	return domain
}

type name struct {
	domain  string
	service Service
}

// entry is what is known of a name. Resolver.mu guards it.
type entry struct {
	urls      []string
	addresses map[string][]netip.Addr
	err       error
	// tried is closed after the first look-up.
	tried    chan struct{}
	stop     context.CancelFunc
	kept     bool
	lastUsed time.Time
}

// Resolver is safe for concurrent use.
type Resolver struct {
	nameServers []string
	log         *slog.Logger
	ctx         context.Context
	// Close ends all look-ups.
	Close context.CancelFunc

	mu    sync.Mutex
	names map[name]*entry
}

// New takes name servers as ip:port. Without any, those of /etc/resolv.conf are asked.
func New(nameServers []string, log *slog.Logger) *Resolver {
	r := &Resolver{nameServers: nameServers, log: log, names: map[name]*entry{}}
	r.ctx, r.Close = context.WithCancel(context.Background())
	return r
}

// Keep looks a canonical domain up now, in the background, and keeps it fresh for good.
func (r *Resolver) Keep(domain string, service Service) { r.use(name{domain, service}, true) }

// URLs returns what is known of a canonical domain. It waits only for a name's first look-up, and not for long.
func (r *Resolver) URLs(ctx context.Context, domain string, service Service) ([]string, error) {
	e := r.use(name{domain, service}, false)
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	select {
	case <-e.tried:
	case <-ctx.Done():
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(e.urls) == 0 {
		return nil, fmt.Errorf("found no %s server for %s: %w", service, domain, cmp.Or(e.err, errSilent))
	}
	return e.urls, nil
}

// Addresses returns those that were found for the host of a URL, if any.
func (r *Resolver) Addresses(host string) []netip.Addr {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, e := range r.names {
		if addresses := e.addresses[strings.ToLower(host)]; len(addresses) > 0 {
			return addresses
		}
	}
	return nil
}

func (r *Resolver) use(n name, keep bool) *entry {
	r.mu.Lock()
	defer r.mu.Unlock()
	e := r.names[n]
	if e == nil {
		r.makeRoom()
		ctx, stop := context.WithCancel(r.ctx)
		e = &entry{tried: make(chan struct{}), stop: stop}
		r.names[n] = e
		go r.watch(ctx, n, e)
	}
	e.kept, e.lastUsed = e.kept || keep, time.Now()
	return e
}

// makeRoom forgets the brought name that was used longest ago, if there are too many.
func (r *Resolver) makeRoom() {
	var oldest name
	brought := 0
	for n, e := range r.names {
		if !e.kept {
			if brought++; brought == 1 || e.lastUsed.Before(r.names[oldest].lastUsed) {
				oldest = n
			}
		}
	}
	if brought >= maxBrought {
		r.names[oldest].stop()
		delete(r.names, oldest)
	}
}

func (r *Resolver) watch(ctx context.Context, n name, e *entry) {
	tried := sync.OnceFunc(func() { close(e.tried) })
	var retry time.Duration // 0 while the name resolves
	for {
		pause, err := r.refresh(ctx, n, e)
		tried()
		switch {
		case ctx.Err() != nil:
			return
		case err == nil && retry > 0:
			r.log.Info("a server's domain resolves again", "domain", n.domain)
			retry = 0
		case err != nil && retry == 0:
			r.log.Warn("a server's domain does not resolve; any URLs found before stay in use", "domain", n.domain, "service", n.service, "error", err)
		}
		if err != nil {
			retry = min(max(2*retry, shortestTTL), longestRetry)
			pause = retry
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return
		}
	}
}

// refresh returns how long the answer holds. It never leaves the entry with less than it had for want of an answer.
func (r *Resolver) refresh(ctx context.Context, n name, e *entry) (time.Duration, error) {
	l := &lookup{nameServers: r.nameServers, ttl: longestTTL}
	if len(l.nameServers) == 0 {
		l.nameServers = systemNameServers()
	}
	urls, err := l.urls(ctx, n.domain, n.service)
	if len(urls) == 0 && err == nil {
		err = errors.New("it has no U-NAPTR record for that service")
	}
	// Only this goroutine writes the entry, so it can read it without the lock.
	if err != nil && len(e.urls) > 0 {
		urls = e.urls
	}
	addresses := map[string][]netip.Addr{}
	for _, text := range urls {
		u, _ := url.Parse(text) // terminalURL has read it
		host := strings.ToLower(u.Hostname())
		if _, notLiteral := netip.ParseAddr(host); notLiteral == nil || addresses[host] != nil {
			continue
		}
		found, failure := l.addresses(ctx, host)
		if err = cmp.Or(err, failure); len(found) == 0 || failure != nil && len(e.addresses[host]) > 0 {
			found = e.addresses[host]
		}
		addresses[host] = found
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	e.urls, e.addresses, e.err = urls, addresses, err
	return max(l.ttl, shortestTTL), err
}
