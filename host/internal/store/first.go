package store

import (
	"context"
	"time"
)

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
	note := &entry{key: "first:" + name, value: []byte(formatVersion), expires: time.Now().Add(ttl).UnixMilli()}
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
