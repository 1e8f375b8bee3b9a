package store

import (
	"bytes"
	"context"
	"encoding/binary"
	"slices"
	"time"

	goredis "github.com/redis/go-redis/v9"
)

const (
	reconcileEvery = 10 * time.Second
	reconcileBatch = 512
)

// compare takes Redis's version of a key into the table, or tells that Redis has lost it.
func (r *redis) compare(key string, held *entry, reply *goredis.StringCmd) (lost bool) {
	found := decodeReply(key, reply)
	if found == nil {
		return held != nil && held.live(nowMilli())
	}
	if r.outranks(held, found) {
		r.store.table.saveAgain(held)
		r.store.changed.raise()
	} else {
		r.store.table.adopt(held, found)
	}
	return false
}

func (r *redis) outranks(held, found *entry) bool {
	rule, now := r.store.outranks.Load(), nowMilli()
	return rule != nil && held != nil && held.live(now) && found.live(now) && !bytes.Equal(held.value, found.value) && (*rule)(held.value, found.value)
}

// decodeReply returns nil if the key holds no entry.
func decodeReply(key string, reply *goredis.StringCmd) *entry {
	value, _ := reply.Bytes()
	if len(value) < expirySize {
		return nil
	}
	return &entry{key: key, value: value[expirySize:], expires: int64(binary.BigEndian.Uint64(value))}
}

func (r *redis) tend(ctx context.Context) error {
	if err := r.exchange(ctx, r.claims.watch); err != nil {
		return err
	}
	if !r.suspect.Swap(false) && time.Since(r.reconciled) < reconcileEvery {
		return nil
	}
	r.reconciled = time.Now()
	if err := r.exchange(ctx, r.claims.verify); err != nil {
		return err
	}
	var copies []*entry
	r.store.table.each(func(e *entry) {
		if e.saved {
			copies = append(copies, e)
		}
	})
	for batch := range slices.Chunk(copies, reconcileBatch) {
		if err := r.reconcile(ctx, batch); err != nil {
			return err
		}
		if err := r.flush(ctx); err != nil {
			return err
		}
	}
	return nil
}

// reconcile drops the copies of calls that other hosts ended, and gives Redis back those that it lost.
func (r *redis) reconcile(ctx context.Context, copies []*entry) error {
	var lost []*entry
	err := r.exchange(ctx, func(ctx context.Context) error {
		pipeline, replies := r.client().Pipeline(), make([]*goredis.StringCmd, len(copies))
		for i, e := range copies {
			replies[i] = pipeline.Get(ctx, r.key(e.key))
		}
		if _, err := pipeline.Exec(ctx); failure(err) != nil {
			return err
		}
		for i, e := range copies {
			if err := failure(replies[i].Err()); err != nil {
				return err
			}
			if r.compare(e.key, e, replies[i]) {
				lost = append(lost, e)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return r.write(ctx, lost, true)
}
