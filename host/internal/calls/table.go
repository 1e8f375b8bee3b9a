package calls

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"hash/maphash"
	"sync"
	"time"

	"github.com/mayday/mayday/host/internal/store"
)

// Table reads and writes calls.
type Table struct {
	store *store.Store
	seed  maphash.Seed
	slots [512]slot
	held  sync.Map
	// host is this host's name, and deadlines has those of the calls that it keeps.
	host      string
	deadlines deadlines
}

// slot is shared by the calls whose keys have the same hash.
type slot struct {
	updating sync.Mutex
	written
}

func (t *Table) slotOf(key string) *slot {
	return &t.slots[maphash.String(t.seed, key)%uint64(len(t.slots))]
}

// NewTable keeps calls in a store, as the host of this name.
func NewTable(s *store.Store, host string) *Table {
	s.Rank(hasSeenEnd)
	return &Table{store: s, seed: maphash.MakeSeed(), host: host, deadlines: deadlines{byKey: map[string]kept{}}}
}

// hasSeenEnd tells that of two copies of one call only the first knows how it ended. One that has expired knows
// nothing: the call may have gone on through another host.
func hasSeenEnd(stored, other []byte) bool {
	call, err := decode(stored)
	if err != nil || !call.Recorded || call.Cause == Expired {
		return false
	}
	stale, err := decode(other)
	return err == nil && stale.ID == call.ID && !stale.Recorded
}

// Get returns a call, store.ErrNotFound, or why the store could not say.
func (t *Table) Get(ctx context.Context, key string) (*Call, error) {
	stored, err := t.store.Get(ctx, key)
	if err != nil {
		return nil, err
	}
	if call := t.slotOf(key).take(stored); call != nil {
		return call, nil
	}
	return decode(stored)
}

func decode(stored []byte) (*Call, error) {
	call := &Call{stored: stored}
	if err := json.Unmarshal(stored, call); err != nil {
		return nil, fmt.Errorf("a stored call cannot be read: %w", err)
	}
	if call.Version != version {
		return nil, fmt.Errorf("a stored call has format version %d, and this release reads %d", call.Version, version)
	}
	return call, nil
}

// Put keeps the call for ttl. An emergency call that has not ended by then is Overdue. It does not block.
func (t *Table) Put(key string, call *Call, ttl time.Duration) error {
	if call.Deadline = (time.Time{}); !call.Ended && call.Emergency != nil {
		call.Travelled = t.KnownElsewhere(call)
		call.Keeper, call.Deadline = t.host, time.Now().Add(ttl)
		ttl += overtime
	}
	t.deadlines.set(key, call)
	call.Version = version
	encoded, err := json.Marshal(call)
	if err == nil {
		t.store.Put(key, encoded, ttl)
		t.slotOf(key).keep(call, encoded)
	}
	return err
}

// KnownElsewhere tells whether another host has kept the call, and so may have a copy that is out of date.
func (t *Table) KnownElsewhere(call *Call) bool {
	return call.Travelled || call.Keeper != "" && call.Keeper != t.host
}

// Update changes a call that Get returned. If another of its messages has changed it meanwhile, the change is
// made to that newer state. The function returns how long to keep the call, or 0 to leave it as it is.
func (t *Table) Update(ctx context.Context, key string, call *Call, change func(*Call) time.Duration) error {
	lock := &t.slotOf(key).updating
	lock.Lock()
	defer lock.Unlock()
	stored, err := t.store.Get(ctx, key)
	if err == nil && !bytes.Equal(stored, call.stored) {
		call, err = decode(stored)
	}
	if err != nil {
		return err
	}
	if ttl := change(call); ttl != 0 {
		return t.Put(key, call, ttl)
	}
	return nil
}

// Hold keeps other requests with this key waiting until release is called. It waits no longer than until the time.
func (t *Table) Hold(key string, until time.Time) (release func()) {
	for mine := make(chan struct{}); ; {
		held, taken := t.held.LoadOrStore(key, mine)
		if !taken {
			return func() {
				t.held.Delete(key)
				close(mine)
			}
		}
		select {
		case <-held.(chan struct{}):
		case <-time.After(time.Until(until)):
			return func() {}
		}
	}
}
