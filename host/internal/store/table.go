package store

import (
	"bytes"
	"maps"
	"sync"
	"time"
)

const (
	// batchSize bounds the entries in one write to a backend.
	batchSize = 2048
	// entryOverhead is roughly what an entry costs in memory beyond its key and value.
	entryOverhead = 160
	// unsavedEndLife is how long the end of an entry waits for a backend that is down.
	unsavedEndLife = time.Hour
	evictionSample = 8
	// sweepStride is how many entries a sweep looks at before it lets callers in.
	sweepStride = 512
)

// entry is one version of a key. Only saved ever changes, under the table's lock.
type entry struct {
	key   string
	value []byte
	// expires is in Unix milliseconds. For a deletion, it is when that was made.
	expires int64
	deleted bool
	saved   bool
}

func (e *entry) live(now int64) bool { return !e.deleted && e.expires > now }
func (e *entry) size() int64         { return int64(len(e.key) + len(e.value) + entryOverhead) }

// table holds the entries that this host knows, and which of them the backend has yet to get.
type table struct {
	limit int64

	mu      sync.Mutex
	entries map[string]*entry
	changed map[string]*entry
	bytes   int64
	peak    int
	evicted int
}

func newTable(limit int64) *table {
	return &table{limit: limit, entries: map[string]*entry{}, changed: map[string]*entry{}}
}

// get returns the key's entry, live or not, and whether the backend has it.
func (t *table) get(key string) (e *entry, saved bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e = t.entries[key]
	return e, e != nil && e.saved
}

func (t *table) put(e *entry) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.set(e)
	t.changed[e.key] = e
}

// adopt takes the backend's version of a key, unless this host has written it since it held `before`.
func (t *table) adopt(before, found *entry) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case t.entries[found.key] != before || before != nil && !before.saved:
	case !found.live(nowMilli()):
		if before != nil {
			t.remove(before)
		}
	case before == nil || before.expires != found.expires || !bytes.Equal(before.value, found.value):
		found.saved = true
		t.set(found)
	}
}

func (t *table) set(e *entry) {
	if old := t.entries[e.key]; old != nil {
		t.bytes -= old.size()
	}
	t.entries[e.key] = e
	t.bytes += e.size()
	t.peak = max(t.peak, len(t.entries))
	for t.bytes > t.limit && len(t.entries) > 1 {
		t.evict(e)
	}
}

func (t *table) remove(e *entry) {
	delete(t.entries, e.key)
	delete(t.changed, e.key)
	t.bytes -= e.size()
}

// evict gives up the entry, out of a random few, that is nearest its end.
func (t *table) evict(keep *entry) {
	var victim *entry
	seen := 0
	for _, e := range t.entries {
		if e != keep && (victim == nil || e.expires < victim.expires) {
			victim = e
		}
		if seen++; seen == evictionSample {
			break
		}
	}
	t.remove(victim)
	t.evicted++
}

func (t *table) unsaved() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.changed)
}

// save hands a batch of changes to write, and queues them again if that fails.
func (t *table) save(write func(batch []*entry) error) error {
	t.mu.Lock()
	batch := make([]*entry, 0, min(len(t.changed), batchSize))
	for _, e := range t.changed {
		if len(batch) == batchSize {
			break
		}
		batch = append(batch, e)
	}
	if len(batch) == len(t.changed) {
		// A new map, because walking one that has once been large stays slow.
		t.changed = make(map[string]*entry, len(batch))
	} else {
		for _, e := range batch {
			delete(t.changed, e.key)
		}
	}
	t.mu.Unlock()

	err := write(batch)

	t.mu.Lock()
	defer t.mu.Unlock()
	for _, e := range batch {
		switch {
		case err == nil && !e.deleted:
			e.saved = true
		case t.entries[e.key] != e:
		case err != nil:
			t.changed[e.key] = e
		default:
			t.remove(e)
		}
	}
	return err
}

// saveAgain queues an entry, unless a later one has taken its place.
func (t *table) saveAgain(e *entry) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.entries[e.key] == e {
		e.saved, t.changed[e.key] = false, e
	}
}

// unsave queues every entry again, for a backend that has started afresh. Only the worker may call it.
func (t *table) unsave() {
	t.each(func(e *entry) { e.saved, t.changed[e.key] = false, e })
}

func (t *table) size() int64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.bytes
}

// each visits the entries with the lock held, but lets go of it now and then.
// Beside a sweep it may finish on the map that was replaced, and so meet earlier versions.
func (t *table) each(visit func(*entry)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	seen := 0
	for _, e := range t.entries {
		visit(e)
		if seen++; seen%sweepStride == 0 {
			t.mu.Unlock()
			t.mu.Lock()
		}
	}
}

// sweep frees what has expired, and returns how many entries were evicted since the last sweep.
// Only the worker may call it, since it replaces the map that the worker's other walks rely on.
func (t *table) sweep() (evicted int) {
	now := nowMilli()
	t.each(func(e *entry) {
		switch {
		case e.live(now):
		case e.saved || e.expires < now-unsavedEndLife.Milliseconds():
			t.remove(e)
		case !e.deleted:
			// The backend may hold an earlier version that lasts longer.
			end := &entry{key: e.key, deleted: true, expires: e.expires}
			t.set(end)
			t.changed[e.key] = end
		}
	})
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.entries) < t.peak/4 {
		t.entries, t.peak = shrunk(t.entries), len(t.entries)
	}
	evicted, t.evicted = t.evicted, 0
	return evicted
}

// shrunk copies a map, since one never gives back the room that it once needed.
func shrunk[V any](m map[string]V) map[string]V {
	small := make(map[string]V, len(m))
	maps.Copy(small, m)
	return small
}
