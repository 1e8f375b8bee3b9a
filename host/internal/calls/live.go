package calls

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/mayday/mayday/host/internal/store"
)

// Live returns at most so many of the emergency calls that this host keeps, the newest first, and the ids of all.
func (t *Table) Live(ctx context.Context, most int) (newest []*Call, all map[string]bool) {
	type keyed struct {
		key string
		kept
	}
	t.deadlines.mu.Lock()
	listed := make([]keyed, 0, len(t.deadlines.byKey))
	for key, k := range t.deadlines.byKey {
		if k.id != "" {
			listed = append(listed, keyed{key, k})
		}
	}
	t.deadlines.mu.Unlock()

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

func (d *deadlines) unlist(key, id string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if k := d.byKey[key]; k.id == id {
		d.byKey[key] = kept{deadline: k.deadline}
	}
}
