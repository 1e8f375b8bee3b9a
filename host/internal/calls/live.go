package calls

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/mayday/mayday/host/internal/store"
)

// Live returns at most so many of the emergency calls that this host keeps, the newest first, and the ids of all.
func (t *Table) Live(ctx context.Context, most int) (newest []*Call, all map[string]bool) {
	listed := t.deadlines.listed(func(kept) bool { return true })
	slices.SortFunc(listed, func(a, b keyed) int { return cmp.Compare(b.started, a.started) })
	all = make(map[string]bool, len(listed))
	for i, l := range listed {
		if i < most {
			switch call, err := t.Get(ctx, l.key); {
			case errors.Is(err, store.ErrNotFound), err == nil && (call.Ended || call.Recorded || call.ID != l.id):
				t.deadlines.unlist(l.key, l.id) // as when another host saw its end
				continue
			case err == nil:
				newest = append(newest, call)
			}
		}
		all[l.id] = true
	}
	return newest, all
}

// UnlistEnded asks of each live call that came from another host whether it has ended there. The stored call may not
// say so: after an outage of Redis, this host's waiting write can land on top of that end.
func (t *Table) UnlistEnded(hasEnded func(id string, deadline time.Time) bool) {
	for _, l := range t.deadlines.listed(func(k kept) bool { return k.travelled }) {
		if hasEnded(l.id, time.UnixMilli(l.deadline)) {
			t.deadlines.unlist(l.key, l.id)
		}
	}
}

type keyed struct {
	key string
	kept
}

func (d *deadlines) listed(wanted func(kept) bool) (listed []keyed) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for key, k := range d.byKey {
		if k.id != "" && wanted(k) {
			listed = append(listed, keyed{key, k})
		}
	}
	return listed
}

func (d *deadlines) unlist(key, id string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if k := d.byKey[key]; k.id == id {
		d.byKey[key] = kept{deadline: k.deadline}
	}
}
