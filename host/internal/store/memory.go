package store

import (
	"context"
	"sync"
	"time"
)

// memory is the backend of a host on its own, for which the table and these claims are the whole truth.
type memory struct {
	store *Store

	mu     sync.Mutex
	claims map[string]claim
	// held finds the name that an owner holds in a pool.
	held map[seat]string
	// touched has the claims that changed since a file last took them.
	touched map[string]claim
}

type seat struct{ pool, owner string }

func newMemory(s *Store) *memory {
	return &memory{store: s, claims: map[string]claim{}, held: map[seat]string{}, touched: map[string]claim{}}
}

func (m *memory) connect(context.Context) error            { return nil }
func (m *memory) tend(context.Context) error               { return nil }
func (m *memory) refresh(context.Context, string) error    { return nil }
func (m *memory) scan(context.Context, func(*entry)) error { return nil }
func (m *memory) close()                                   {}

func (m *memory) flush(context.Context) error {
	m.mu.Lock()
	m.amend()
	m.mu.Unlock()
	return m.store.table.save(func([]*entry) error { return nil })
}

func (m *memory) claim(_ context.Context, request Request) (string, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	name, _, err := m.take(request)
	return name, err
}

// take makes a claim, and tells whether the owner had it already. The caller holds the lock.
func (m *memory) take(request Request) (name string, had bool, err error) {
	m.amend()
	now := time.Now()
	next := claim{request.Pool, request.Owner, now.Add(request.TTL)}
	if name, had = m.held[seat{request.Pool, request.Owner}]; had {
		if until := m.claims[name].until; !next.until.After(until) {
			next.until = until.Add(1) // A renewal always shows.
		}
	} else {
		freeSince := now.Add(1)
		for _, candidate := range request.Names {
			if until := m.claims[candidate].until; until.Before(freeSince) {
				name, freeSince = candidate, until
			}
		}
	}
	if name == "" {
		return "", false, ErrAllTaken
	}
	m.set(name, next)
	return name, had, nil
}

// amend applies the queued amendments. The caller holds the lock.
func (m *memory) amend() {
	for _, a := range m.store.amendments.take() {
		switch c, known := m.claims[a.name]; {
		case known && c.owner != a.owner:
		case a.release:
			m.set(a.name, claim{until: a.until})
		default:
			// A name that is not known was claimed in a file that has since been replaced.
			m.set(a.name, claim{c.pool, a.owner, a.until})
		}
	}
}

func (m *memory) set(name string, next claim) {
	if old := m.claims[name]; m.held[seat{old.pool, old.owner}] == name {
		delete(m.held, seat{old.pool, old.owner})
	}
	if next.owner != "" {
		m.held[seat{next.pool, next.owner}] = name
	}
	m.claims[name], m.touched[name] = next, next
}

func (m *memory) owner(_ context.Context, name string) (string, error) {
	if owner, ok := m.knownOwner(name); ok {
		return owner, nil
	}
	return "", ErrNotFound
}

func (m *memory) knownOwner(name string) (string, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	c := m.store.amendments.apply(name, m.claims[name])
	return c.owner, c.owner != "" && c.until.After(time.Now())
}
