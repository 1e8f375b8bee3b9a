package store

import (
	"context"
	"time"
)

const notePrefix = "first:"

// Shared tells whether other hosts may use the same backend.
func (s *Store) Shared() bool {
	_, shared := s.backend.(*redis)
	return shared
}

// First tells whether no host has asked for this name within ttl. Where that cannot be known, it is true.
// The note of it is an entry like any other, so Redis gets it after an outage, and again after it has been emptied.
func (s *Store) First(ctx context.Context, name string, ttl time.Duration) bool {
	r, shared := s.backend.(*redis)
	if !shared {
		return true
	}
	note := &entry{key: notePrefix + name, value: []byte(formatVersion), expires: time.Now().Add(ttl).UnixMilli()}
	before, _ := s.table.get(note.key)
	if before != nil && before.live(nowMilli()) {
		return false
	}
	if r.current.Load() != nil {
		first, err := within(ctx, workTimeout, func(ctx context.Context) (bool, error) {
			value, _ := encodeEntry(note, nowMilli())
			return r.client().SetNX(ctx, r.key(note.key), value, ttl).Result()
		})
		if err == nil {
			s.table.adopt(before, note)
			return first
		}
	}
	s.Put(note.key, note.value, ttl)
	return true
}

// Recall tells whether a host has asked First for this name. If so, the note of it now lasts until that time.
func (s *Store) Recall(ctx context.Context, name string, until time.Time) bool {
	value, err := s.Get(ctx, notePrefix+name)
	if err == nil {
		s.Put(notePrefix+name, value, time.Until(until))
	}
	return err == nil
}
