package store

import (
	"context"
	"errors"
	"sync"
	"time"
)

const (
	// claimPatience is how many times the store's timeout a claim may wait for the disk.
	claimPatience = 5
	maxAmendments = 100_000
)

// ErrAllTaken tells that each of the names is held by another owner.
var ErrAllTaken = errors.New("all are in use")

// Request asks for one of several names. A name has one owner at a time, whatever the pool.
type Request struct {
	// An owner holds at most one name of a Pool.
	Pool, Owner string
	Names       []string
	TTL         time.Duration
}

// Claim returns the name that the owner holds in the pool, or else takes the one that has been free longest.
// The backend has the claim before Claim returns it. The errors are ErrAllTaken and ErrUnavailable.
func (s *Store) Claim(ctx context.Context, request Request) (name string, err error) {
	err = s.ask(ctx, func() (err error) {
		name, err = s.backend.claim(ctx, request)
		return err
	})
	return name, err
}

// Owner returns who holds the name, ErrNotFound or ErrUnavailable.
func (s *Store) Owner(ctx context.Context, name string) (owner string, err error) {
	err = s.ask(ctx, func() (err error) {
		owner, err = s.backend.owner(ctx, name)
		return err
	})
	if errors.Is(err, ErrUnavailable) {
		if known, ok := s.backend.knownOwner(name); ok {
			return known, nil
		}
	}
	return owner, err
}

// Extend makes the owner's claim end after ttl from now. It does not block.
func (s *Store) Extend(name, owner string, ttl time.Duration) {
	s.amendments.add(amendment{holding: holding{name, owner}, until: time.Now().Add(ttl)})
	s.changed.raise()
}

// Release ends the owner's claim. It does not block.
func (s *Store) Release(name, owner string) {
	s.amendments.add(amendment{holding: holding{name, owner}, until: time.Now(), release: true})
	s.changed.raise()
}

// claim is the state of one name. It is free once until has passed, which orders free names by their last use.
type claim struct {
	pool, owner string
	until       time.Time
}

type holding struct{ name, owner string }

// amendment is an Extend or a Release.
type amendment struct {
	holding
	until   time.Time
	release bool
}

// amendments wait for the backend, which applies them before it next looks at any claim.
type amendments struct {
	mu     sync.Mutex
	queued map[holding]amendment
}

// add keeps one amendment for each holding: a release, or else the latest.
func (a *amendments) add(next amendment) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if earlier, found := a.queued[next.holding]; !earlier.release && (found || len(a.queued) < maxAmendments) {
		a.set(next)
	}
}

// putBack returns amendments that could not be written.
func (a *amendments) putBack(failed map[holding]amendment) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, earlier := range failed {
		if _, superseded := a.queued[earlier.holding]; earlier.release || !superseded {
			a.set(earlier)
		}
	}
}

func (a *amendments) set(next amendment) {
	if a.queued == nil {
		a.queued = map[holding]amendment{}
	}
	a.queued[next.holding] = next
}

func (a *amendments) take() map[holding]amendment {
	a.mu.Lock()
	defer a.mu.Unlock()
	taken := a.queued
	a.queued = nil
	return taken
}

func (a *amendments) waiting() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return len(a.queued) > 0
}

// apply returns the claim as it will be once the queued amendments are applied.
func (a *amendments) apply(name string, c claim) claim {
	a.mu.Lock()
	defer a.mu.Unlock()
	if queued, found := a.queued[holding{name, c.owner}]; found {
		c.until = queued.until
	}
	return c
}
