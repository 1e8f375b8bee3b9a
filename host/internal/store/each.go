package store

import (
	"bytes"
	"context"
)

// Each visits every live entry once, with a copy of its value: those of the backend too, and so those of other hosts.
// It visits on the caller's goroutine, and visit may use the store. What changes meanwhile may be seen or not.
//
// It returns ErrUnavailable while the backend is down or not yet loaded. If the backend fails on the way, some
// entries have been visited, and the next try visits them again.
func (s *Store) Each(ctx context.Context, visit func(key string, value []byte)) error {
	if !s.healthy.Load() {
		return ErrUnavailable
	}
	seen := map[string]bool{}
	offer := func(e *entry) {
		if seen[e.key] || ctx.Err() != nil {
			return
		}
		seen[e.key] = true
		if e.live(nowMilli()) {
			visit(e.key, bytes.Clone(e.value))
		}
	}
	// As for Get, an unsaved change counts before the backend's version, and that before the table's copy.
	var saved, unsaved []*entry
	s.table.each(func(e *entry) {
		if e.saved {
			saved = append(saved, e)
		} else {
			unsaved = append(unsaved, e)
		}
	})
	for _, e := range unsaved {
		offer(e)
	}
	// This does not go through ask: a failed scan must not take the backend away from calls.
	if err := s.backend.scan(ctx, offer); err != nil && ctx.Err() == nil {
		return err
	}
	for _, e := range saved {
		if current, _ := s.table.get(e.key); current != nil {
			offer(current)
		}
	}
	return ctx.Err()
}
