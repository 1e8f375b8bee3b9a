// Package lrf is the host's own location retrieval function (TS 23.167 §6.2.3). It gives calls reference
// numbers and location URLs, and tells the PSAP that has a call where the caller is now.
package lrf

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mayday/mayday/host/internal/store"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	// window is how many numbers of a pool are offered to the store at first. It doubles while none is free.
	window = 128
	// searchPause is how long after a search of a whole pool has failed that calls try only one window.
	searchPause = 100 * time.Millisecond
	// leastShare is for the callers of one office, where a pool is small.
	leastShare = 8
)

// Caller is what the LRF needs to know of a live call.
type Caller struct {
	// Place is the latest one known, and Time is when it was learnt.
	Place *pidf.Location
	Time  time.Time
	// Private tells that privacy was granted.
	Private bool
	// PSAPs are the URIs of the call's targets.
	PSAPs []string
}

// LRF is safe for concurrent use. All that must outlast it is in the store.
type LRF struct {
	provider  pidf.Origin
	publicURL string
	store     *store.Store
	find      func(ctx context.Context, callKey string) (*Caller, error)
	log       *slog.Logger

	psaps []*psap
	byURI map[string]*psap
	// released is when a number last came back.
	released atomic.Pointer[time.Time]

	sealMu  sync.Mutex
	sealing *sealingKey
}

type psap struct {
	// name is the first URI. It names the PSAP in the log.
	name            string
	tokenDigest     []byte
	certificateName string
	// pool is listed twice over, so that a window may start anywhere.
	pool   []string
	cursor atomic.Uint64
	// exhausted is when the whole pool was last found in use.
	exhausted atomic.Pointer[time.Time]
}

// New builds an LRF. find returns store.ErrNotFound once a call is over.
func New(
	cfg config.LRF, provider pidf.Origin, s *store.Store,
	find func(ctx context.Context, callKey string) (*Caller, error), log *slog.Logger,
) *LRF {
	l := &LRF{
		provider: provider, publicURL: strings.TrimRight(cfg.PublicURL, "/"),
		store: s, find: find, log: log, byURI: map[string]*psap{},
	}
	for _, configured := range cfg.PSAPs {
		references := configured.References()
		p := &psap{certificateName: configured.CertificateName, pool: append(references, references...)}
		if configured.Token != "" {
			p.tokenDigest = digest(configured.Token)
		}
		for _, uri := range configured.URIs {
			if l.byURI[identity(uri)] = p; p.name == "" {
				p.name = identity(uri)
			}
		}
		l.psaps = append(l.psaps, p)
	}
	return l
}

func identity(uri string) string { return sipmsg.ParseURI(uri).Identity() }

func digest(token string) []byte {
	sum := sha256.Sum256([]byte(token))
	return sum[:]
}

// MayAsk tells whether a PSAP has credentials for this LRF.
func (l *LRF) MayAsk(psapURI string) bool {
	p := l.byURI[identity(psapURI)]
	return p != nil && (p.tokenDigest != nil || p.certificateName != "")
}

// Share returns how many of a PSAP's numbers the calls that one sender has in set-up may hold, and whether it has any.
func (l *LRF) Share(psapURI string) (share int, pooled bool) {
	size := 0
	if p := l.byURI[identity(psapURI)]; p != nil {
		size = len(p.pool) / 2
	}
	return max(size/2, leastShare), size > 0
}

// Reserve gives the call a number from the PSAP's pool, as a tel: URI, or the one that it has for that URI
// already. Two targets of one PSAP get a number each, so that either can be released without the other.
// It returns "" for a PSAP without a pool, and an error when the pool is empty or the store is down.
func (l *LRF) Reserve(ctx context.Context, callKey, psapURI string, ttl time.Duration) (reference string, err error) {
	if len(l.byURI) == 0 {
		return "", nil
	}
	p := l.byURI[identity(psapURI)]
	if p == nil || len(p.pool) == 0 {
		return "", nil
	}
	size := len(p.pool) / 2
	left := p.pool[:size]
	if size > window {
		// Each call starts a window further on, which spreads the use of a large pool.
		left = p.pool[p.cursor.Add(window)%uint64(size):][:size]
	}
	whole := l.worthSearching(p)
	if !whole {
		left = left[:min(window, size)]
	}
	for count := window; len(left) > 0; count *= 2 {
		count = min(count, len(left))
		reference, err = l.store.Claim(ctx, store.Request{Pool: psapURI, Owner: callKey, Names: left[:count], TTL: ttl})
		if left = left[count:]; !errors.Is(err, store.ErrAllTaken) {
			break
		}
	}
	if whole && errors.Is(err, store.ErrAllTaken) {
		p.exhausted.Store(new(time.Now()))
	}
	if err != nil {
		return "", fmt.Errorf("no reference number for %s: %w", p.name, err)
	}
	return reference, nil
}

// worthSearching keeps a surge of calls from each reading all of a large pool that is in use.
func (l *LRF) worthSearching(p *psap) bool {
	exhausted, released := p.exhausted.Load(), l.released.Load()
	return exhausted == nil || time.Since(*exhausted) > searchPause || released != nil && released.After(*exhausted)
}

// Extend keeps the call's number for ttl from now. It does not block.
func (l *LRF) Extend(reference, callKey string, ttl time.Duration) {
	if reference != "" {
		l.store.Extend(reference, callKey, ttl)
	}
}

// Release returns the call's number to its pool. It does not block.
func (l *LRF) Release(reference, callKey string) {
	if reference != "" {
		l.store.Release(reference, callKey)
		l.released.Store(new(time.Now()))
	}
}
