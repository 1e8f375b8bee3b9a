package history

import (
	"bytes"
	"context"
	"time"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/record"
)

// maxLive bounds the calls that are read from the store for one look.
const maxLive = 200

// live returns the newest live calls, and the ids of all. A call that the decision record lacks has what the store knows.
func (h *History) live(ctx context.Context, r *record.Reader, until time.Time) (newest []call, all map[string]bool) {
	stored, all := h.calls.Live(ctx, maxLive)
	lines := h.findDecisions(r, stored, until)
	h.answered = map[string]decided{}
	for _, s := range stored {
		h.pace.step()
		found := lines[s.ID]
		c := call{
			decision: record.DecodeDecision(found.line, r.Redact), revision: record.DecodeDecision(found.revision, r.Redact), live: true,
			progress: record.DecodeCall(record.Encode(&record.Call{Call: s}, r.Redact), nil),
		}
		if c.decision == nil {
			c.decision = record.DecodeDecision(record.Encode(record.EntryOf(s), r.Redact), nil)
		} else if s.Confirmed {
			h.answered[s.ID] = found
		}
		newest = append(newest, c)
	}
	return newest, all
}

// findDecisions takes calls that are in order, the newest first.
func (h *History) findDecisions(r *record.Reader, stored []*calls.Call, until time.Time) map[string]decided {
	found := map[string]decided{}
	for _, s := range stored {
		found[s.ID] = h.answered[s.ID]
	}
	var walk *decisions
	for _, s := range stored {
		if found[s.ID].line != nil || time.Now().After(until) {
			continue
		}
		if from := r.Seek(s.Started.Add(disorder)); walk == nil || r.Later(from, revisionsWithin).Before(walk.Position()) {
			walk = walkDecisions(r, from)
		}
		for earliest := record.Stamp(s.Started.Add(-disorder)); found[s.ID].line == nil && time.Now().Before(until); {
			d, more := walk.previous()
			if _, wanted := found[string(d.id)]; wanted {
				found[string(d.id)] = decided{line: bytes.Clone(d.line), revision: d.revision}
			}
			if !more || d.id != nil && string(d.stamp) < earliest {
				break
			}
		}
	}
	return found
}
