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
func (s *Store) First(ctx context.Context, name string, ttl time.Duration) bool {
	r, shared := s.backend.(*redis)
	if !shared || r.current.Load() == nil {
		return true
	}
	first, err := within(ctx, workTimeout, func(ctx context.Context) (bool, error) {
		return r.client().SetNX(ctx, r.prefix+"first:"+name, 1, ttl).Result()
	})
	return first || err != nil
}
