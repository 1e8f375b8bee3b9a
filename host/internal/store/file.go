package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// filePause spreads a commit's two syncs over many calls. It is also what a crash under load can lose.
const filePause = 100 * time.Millisecond

// file is the memory backend with a copy in bbolt, which it reads only when it opens it.
type file struct {
	*memory
	path string
	// committed gets the outcome of the next commit. It is guarded by the lock of the claims.
	committed *outcome

	db      *database
	journal *journal
	// refused is the file that could not be read, and why. It is not tried again until it changes.
	refused    os.FileInfo
	refusal    error
	mapIsStale bool
}

type outcome struct {
	done chan struct{}
	err  error
}

func newFile(path string, s *Store) *file { return &file{memory: newMemory(s), path: path} }

func (f *file) connect(context.Context) error {
	if f.db != nil {
		return nil
	}
	before, _ := os.Stat(f.path)
	if unchanged(before, f.refused) {
		return f.refusal
	}
	switch err := f.open(); {
	case err == nil:
		return nil
	case errors.Is(err, bolterrors.ErrTimeout):
		return fmt.Errorf("%s is locked by another process; give each host its own state_dir", f.path)
	case before == nil || before.Size() == 0:
		_ = os.Truncate(f.path, 0) // Half made on a full disk, it would pass for a damaged one.
		return fmt.Errorf("%s: %w", f.path, err)
	case unreadable(err), strings.Contains(err.Error(), "file size too small"): // bbolt has no name for that one
		f.refused, f.refusal = before, fmt.Errorf("%s is left as it is; move it away to start afresh: %w", f.path, err)
		return f.refusal
	default:
		return fmt.Errorf("%s: %w", f.path, err)
	}
}

// unreadable tells whether the error lies in what the file holds.
func unreadable(err error) bool {
	return slices.ContainsFunc([]error{
		errDamaged, errForeign, bolterrors.ErrInvalid, bolterrors.ErrChecksum, bolterrors.ErrVersionMismatch,
		bolterrors.ErrBucketExists, bolterrors.ErrBucketNotFound, bolterrors.ErrInvalidMapping,
	}, func(cause error) bool { return errors.Is(err, cause) })
}

func (f *file) open() error {
	if err := os.MkdirAll(filepath.Dir(f.path), 0o700); err != nil {
		return err
	}
	db, found, err := openDatabase(f.path)
	if err != nil {
		return err
	}
	f.db = db
	// What memory holds is newer than what the file does, and the file may not be the one that had it.
	f.store.table.unsave()
	f.journal, f.mapIsStale = found.journal, true
	for _, e := range found.entries {
		f.store.table.adopt(nil, e)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	newer := maps.Clone(f.claims)
	for name, c := range found.claims {
		if _, known := newer[name]; !known {
			f.set(name, c)
		}
	}
	f.touched = newer
	return nil
}

// inspect lets go of a file that another program has changed, and opens what is there now.
func (f *file) inspect(ctx context.Context) error {
	err := f.db.disturbed(f.path)
	if err == nil {
		return nil
	}
	return f.reopen(ctx, err)
}

// reopen adds to the cause why the file is of no more use, so that the log's first word on it says what to do.
func (f *file) reopen(ctx context.Context, cause error) error {
	f.close()
	if err := f.connect(ctx); err != nil {
		return fmt.Errorf("%w; %w", cause, err)
	}
	return cause
}

func (f *file) flush(ctx context.Context) error {
	f.mu.Lock()
	f.amend()
	claims, committed := f.touched, f.committed
	f.touched, f.committed = map[string]claim{}, nil
	f.mu.Unlock()

	err := f.inspect(ctx)
	if err == nil {
		err = f.store.table.save(func(batch []*entry) error { return f.write(batch, claims) })
		if unreadable(err) {
			err = f.reopen(ctx, err)
		}
	}
	if err != nil {
		f.mu.Lock()
		for name := range claims {
			f.touched[name] = f.claims[name]
		}
		f.mu.Unlock()
	}
	if committed != nil {
		committed.err = err
		close(committed.done)
	}
	return err
}

func (f *file) write(batch []*entry, claims map[string]claim) error {
	plan := f.journal.plan(batch, f.store.table)
	if plan.empty() && len(claims) == 0 {
		return nil
	}
	f.mapIsStale = true
	if err := f.db.update(func(tx *bolt.Tx) error { return writeChanges(tx, plan, claims) }); err != nil {
		return fmt.Errorf("%s: %w", f.path, err)
	}
	f.journal.commit(plan)
	return nil
}

func (f *file) tend(ctx context.Context) error {
	if err := f.inspect(ctx); err != nil {
		return err
	}
	if f.journal.wasteful(0, f.store.table.size()) && f.store.table.unsaved() == 0 {
		if err := f.flush(ctx); err != nil {
			return err
		}
	}
	if f.mapIsStale {
		f.mapIsStale = false
		if err := guard(func() error { return releasePages(f.db.DB) }); err != nil {
			return f.reopen(ctx, fmt.Errorf("%s: %w", f.path, err))
		}
	}
	return nil
}

func (f *file) claim(ctx context.Context, request Request) (string, error) {
	f.mu.Lock()
	name, had, err := f.take(request)
	if err != nil {
		f.mu.Unlock()
		return "", err
	}
	if f.committed == nil {
		f.committed = &outcome{done: make(chan struct{})}
	}
	committed, made := f.committed, f.claims[name]
	f.mu.Unlock()

	f.store.hurry.raise()
	patience := time.NewTimer(claimPatience * f.store.timeout)
	defer patience.Stop()
	select {
	case <-committed.done:
		if err = committed.err; err == nil {
			return name, nil
		}
	case <-patience.C:
		err = fmt.Errorf("%s was not written within %v", f.path, claimPatience*f.store.timeout)
	case <-ctx.Done():
		err = ctx.Err()
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	// Nobody has learnt of a new claim, unless a second request has renewed it meanwhile.
	if !had && f.claims[name] == made {
		f.set(name, claim{until: time.Now()})
	}
	return "", backendError{err}
}

func (f *file) close() {
	if f.db != nil {
		f.db.close()
		f.db = nil
	}
}
