// Package store keeps what a call needs later: in a file, in Redis or in memory alone.
//
// Every backend sits behind a table in memory. Writes land there and a worker carries them on in batches, so
// a call never waits for a write, and a backend that is down costs it nothing that this host has seen.
package store

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mayday/mayday/internal/config"
)

const (
	// formatVersion is in the file and in each Redis key.
	formatVersion = "1"

	defaultFile        = "calls.db"
	defaultTimeout     = 50 * time.Millisecond
	defaultMaxMemoryMB = 256
	// openWait is how long Open waits for a first answer from the backend.
	openWait = 2 * time.Second
	// closeWait is how long Close waits for the last writes.
	closeWait = 3 * time.Second
)

var (
	// ErrNotFound tells that there is no such entry or claim, or that it has expired.
	ErrNotFound = errors.New("not in the call store")
	// ErrUnavailable tells that the backend could not be asked, and memory does not have the answer.
	ErrUnavailable = errors.New("the call store is unavailable")
)

// backend is where the table and the claims outlast this process.
type backend interface {
	// Only the worker calls connect, flush, tend and close.

	// connect is called at the start, and after each failure.
	connect(ctx context.Context) error
	// flush writes a batch of the table's changes, and the queued amendments.
	flush(ctx context.Context) error
	// tend does the upkeep, a few times a second.
	tend(ctx context.Context) error
	close()

	// refresh brings the table's copy of one entry up to date.
	refresh(ctx context.Context, key string) error
	// scan hands over the entries that the table may lack, ended ones too, some perhaps twice.
	scan(ctx context.Context, found func(*entry)) error
	claim(ctx context.Context, request Request) (string, error)
	owner(ctx context.Context, name string) (string, error)
	// knownOwner answers from memory.
	knownOwner(name string) (string, bool)
}

// Store is safe for concurrent use.
type Store struct {
	backend    backend
	table      *table
	amendments *amendments
	log        *slog.Logger
	timeout    time.Duration
	// pause is the least time between two flushes, unless one is hurried.
	pause time.Duration

	healthy  atomic.Bool
	outranks atomic.Pointer[func(held, found []byte) bool]
	// faults tells the worker that a caller found the backend down.
	faults         chan error
	changed, hurry signal
	stop           context.CancelFunc
	started, done  chan struct{}
	closeOnce      sync.Once
}

// Open starts the configured store. While its backend cannot be used, it serves from memory and keeps trying.
func Open(cfg config.Store, stateDir string, log *slog.Logger) *Store {
	s := &Store{
		table:      newTable(int64(cmp.Or(cfg.MaxMemoryMB, defaultMaxMemoryMB)) << 20),
		amendments: &amendments{},
		log:        log.With("store", cfg.Kind()),
		timeout:    cmp.Or(cfg.Timeout, defaultTimeout),
		faults:     make(chan error, 1),
		changed:    newSignal(),
		hurry:      newSignal(),
		started:    make(chan struct{}),
		done:       make(chan struct{}),
	}
	switch cfg.Kind() {
	case config.StoreRedis:
		s.backend, s.pause = newRedis(cfg.Redis, s), redisPause
	case config.StoreMemory:
		s.backend, s.pause = newMemory(s), filePause
	default:
		s.backend, s.pause = newFile(cmp.Or(cfg.File, filepath.Join(stateDir, defaultFile)), s), filePause
	}
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	go s.work(ctx)
	select {
	case <-s.started:
	case <-time.After(openWait):
		s.log.Warn("the call store is slow to open; serving from memory meanwhile")
	}
	return s
}

// Memory starts a store that keeps nothing beyond Close.
func Memory() *Store {
	return Open(config.Store{Backend: config.StoreMemory}, "", slog.New(slog.DiscardHandler))
}

// Get returns a copy of the key's value, ErrNotFound or ErrUnavailable.
func (s *Store) Get(ctx context.Context, key string) ([]byte, error) {
	var err error
	held, saved := s.table.get(key)
	if held == nil || saved {
		if err = s.ask(ctx, func() error { return s.backend.refresh(ctx, key) }); err == nil {
			held, _ = s.table.get(key)
		}
	}
	switch {
	case held != nil && held.live(nowMilli()):
		return bytes.Clone(held.value), nil
	case held == nil && err != nil:
		return nil, err
	default:
		return nil, ErrNotFound
	}
}

// Put keeps a copy of the value for ttl. It does not block.
func (s *Store) Put(key string, value []byte, ttl time.Duration) {
	s.table.put(&entry{key: key, value: bytes.Clone(value), expires: time.Now().Add(max(ttl, 0)).UnixMilli()})
	s.changed.raise()
}

// Rank sets the rule for when this host's value is to replace the one that another host has written over it. After an
// outage, the last to write may have the oldest copy. The rule must never hold both ways.
func (s *Store) Rank(outranks func(held, found []byte) bool) { s.outranks.Store(&outranks) }

// Delete removes the key. It does not block.
func (s *Store) Delete(key string) {
	s.table.put(&entry{key: key, deleted: true, expires: nowMilli()})
	s.changed.raise()
}

// Healthy tells whether the backend is in use, rather than memory alone.
func (s *Store) Healthy() bool { return s.healthy.Load() }

// Close writes what is left and lets go of the backend.
func (s *Store) Close() {
	s.closeOnce.Do(func() {
		s.stop()
		select {
		case <-s.done:
		case <-time.After(closeWait):
			s.log.Error("the call store did not take its last writes in time")
		}
	})
}

// ask puts a question to the backend, unless that is known to be down.
func (s *Store) ask(ctx context.Context, question func() error) error {
	if !s.healthy.Load() {
		return ErrUnavailable
	}
	err := question()
	var fault backendError
	// A caller that ran out of its own time says nothing about the backend.
	if errors.As(err, &fault) && ctx.Err() == nil && s.healthy.CompareAndSwap(true, false) {
		select {
		case s.faults <- fault.cause:
		default:
		}
	}
	return err
}

// backendError is an ErrUnavailable after which the backend counts as down.
type backendError struct{ cause error }

func (e backendError) Error() string   { return ErrUnavailable.Error() + ": " + e.cause.Error() }
func (e backendError) Unwrap() []error { return []error{ErrUnavailable, e.cause} }

func nowMilli() int64 { return time.Now().UnixMilli() }
