// Package senders counts what each untrusted address holds now. It knows nothing of rates: an office whose calls
// are answered can place as many as it needs.
package senders

import (
	"log/slog"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/mayday/mayday/internal/config"
)

// Use is something of which one sender can hold only so much at once.
type Use string

// The uses.
const (
	SetUps         Use = "calls in set-up"
	DialogRequests Use = "requests inside calls"
	Connections    Use = "connections"
	PartialReads   Use = "messages being read"

	proxiedSetUps Use = "calls in set-up at a proxy"
)

// Refusal is the reason of the 503 past a limit. That has no Retry-After, as a proxy before us would keep all
// callers away for so long (RFC 3261 §21.5.4).
const Refusal = "Too Many Calls From This Address"

// Table is safe for concurrent use.
type Table struct {
	config     func() *config.Config
	limited    func()
	log        *slog.Logger
	complaints rate.Sometimes

	mu   sync.Mutex
	held map[holder]holding
}

type holder struct {
	sender netip.Prefix
	use    Use
}

type holding struct{ count, bytes int }

// New takes what returns the current config, and what is told of each refusal.
func New(config func() *config.Config, limited func(), log *slog.Logger) *Table {
	return &Table{config: config, limited: limited, log: log, complaints: rate.Sometimes{Interval: 5 * time.Second}, held: map[holder]holding{}}
}

// Take returns how many the sender now holds, and a function that gives this one back. Past a limit that is nil.
func (t *Table) Take(sender netip.Addr, use Use, bytes int) (count int, release func()) {
	sender, limits := sender.Unmap(), &t.config().Limits
	prefix, _ := sender.Prefix(min(sender.BitLen(), 64)) // a /64 is what one IPv6 subscriber has
	key := holder{prefix, use}
	t.mu.Lock()
	defer t.mu.Unlock()
	held := t.held[key]
	if held.count > 0 && (held.count >= limits.SenderCalls || held.bytes+bytes > limits.SenderBytes) {
		t.limited()
		t.complaints.Do(func() {
			t.log.Warn("a sender is past its limit, and is refused; see limits.sender_calls and sender_bytes",
				"sender", prefix, "of", string(use), "count", held.count, "bytes", held.bytes)
		})
		return 0, nil
	}
	return t.add(key, bytes)
}

// Count is Take without limits, for a call whose proxy applies those itself. Like that proxy, it goes by the whole address.
func (t *Table) Count(sender netip.Addr) (count int, release func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.add(holder{netip.PrefixFrom(sender, sender.BitLen()), proxiedSetUps}, 0)
}

// add needs the lock.
func (t *Table) add(key holder, bytes int) (count int, release func()) {
	held := t.held[key]
	t.held[key] = holding{held.count + 1, held.bytes + bytes}
	return held.count + 1, func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		if held := t.held[key]; held.count == 1 {
			delete(t.held, key)
		} else {
			t.held[key] = holding{held.count - 1, held.bytes - bytes}
		}
	}
}
