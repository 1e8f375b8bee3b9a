package calls

import (
	"context"
	"strings"
	"sync"
	"time"
)

const (
	// overtime keeps a call in the store beyond its deadline, so that some host can still record its end.
	overtime = 30 * time.Minute
	// orphanAfter is how long past a call's deadline its own host is waited for.
	orphanAfter = time.Minute
	storeRetry  = 5 * time.Second
	// afterCrash is how long a call that was being set up at a restart may still be answered.
	afterCrash = 5 * time.Minute
)

type deadlines struct {
	mu    sync.Mutex
	byKey map[string]kept
}

// kept has times in milliseconds. It has no id unless the call is to be listed as live.
type kept struct {
	deadline, started int64
	id                string
}

func keptOf(call *Call) kept {
	k := kept{deadline: call.Deadline.UnixMilli(), started: call.Started.UnixMilli()}
	if !call.Recorded {
		k.id = call.ID
	}
	return k
}

func (d *deadlines) set(key string, call *Call) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if call.Deadline.IsZero() {
		delete(d.byKey, key)
	} else {
		d.byKey[key] = keptOf(call)
	}
}

// Overdue returns the keys of the calls whose deadlines have passed, as far as this host knows, each once.
func (t *Table) Overdue() (keys []string) {
	t.deadlines.mu.Lock()
	defer t.deadlines.mu.Unlock()
	now := time.Now().UnixMilli()
	for key, k := range t.deadlines.byKey {
		if k.deadline < now {
			keys = append(keys, key)
			delete(t.deadlines.byKey, key)
		}
	}
	return keys
}

// Postpone has an overdue call that could not be read come up again soon.
func (t *Table) Postpone(key string) {
	t.deadlines.add(key, kept{deadline: time.Now().Add(storeRetry).UnixMilli()})
}

// Keeps tells whether it is this host's turn to end a call that is no longer Live.
func (t *Table) Keeps(call *Call) bool {
	return call.Keeper == t.host || time.Since(call.Deadline) > orphanAfter
}

// Adopt takes up the deadlines of the calls that this host kept before it started, and of those that a host that
// has gone has left behind.
func (t *Table) Adopt(ctx context.Context, started time.Time) error {
	var unhunted []string
	err := t.store.Each(ctx, func(key string, stored []byte) {
		if strings.Contains(key, ":") { // no call
			return
		}
		call, err := decode(stored)
		if err != nil || call.Deadline.IsZero() || !t.Keeps(call) {
			return
		}
		if t.deadlines.add(key, keptOf(call)); call.Hunted && call.Started.Before(started) && time.Until(call.Deadline) > afterCrash && !call.Confirmed {
			unhunted = append(unhunted, key)
		}
	})
	for _, key := range unhunted {
		if call, err := t.Get(ctx, key); err == nil {
			_ = t.Update(ctx, key, call, func(call *Call) time.Duration { // else it ends at its old deadline
				if call.Confirmed || call.Ended {
					return 0
				}
				return afterCrash
			})
		}
	}
	return err
}

// add leaves a deadline that is there, which is the newer one.
func (d *deadlines) add(key string, k kept) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if _, known := d.byKey[key]; !known {
		d.byKey[key] = k
	}
}
