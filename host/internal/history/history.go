// Package history finds calls for the console: live ones in the store, and past ones in the two records.
// A look at them is bounded in time and memory, however large the records are.
package history

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/record"
	"github.com/mayday/mayday/internal/oversight"
)

const (
	// A page ends at whichever of these it reaches first.
	pageCalls = 100
	pageBytes = 2 << 20
	pageTime  = 200 * time.Millisecond
)

// History is safe for concurrent use.
type History struct {
	decisions, ends *record.Writer
	calls           *calls.Table
	budget          time.Duration
	// turn is held for one look and for as long again, so that all consoles together take half a core at most.
	turn chan struct{}

	// The holder of the turn owns these.

	pace pace
	// answered has the decisions of the live calls that can get no revision.
	answered map[string]decided
	// tallied has the past calls of the last summary.
	tallied    map[string]tally
	summary    oversight.Summary
	summarised time.Time
}

// New reads nothing yet. The function tells whether the host is at work on a message.
func New(decisions, ends *record.Writer, table *calls.Table, busy func() bool) *History {
	return &History{
		decisions: decisions, ends: ends, calls: table, budget: pageTime, turn: make(chan struct{}, 1),
		pace: pace{busy: busy, sleep: time.Sleep},
	}
}

// look is one view of the records and the store.
type look struct {
	decisions *record.Reader
	ends      *ends
	live      []call
	isLive    map[string]bool
	until     time.Time
	pace      *pace
}

func (h *History) takeTurn(ctx context.Context) (release func(), err error) {
	select {
	case h.turn <- struct{}{}:
		began := time.Now()
		return func() { time.AfterFunc(min(time.Since(began), 5*h.budget), func() { <-h.turn }) }, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// open goes in the order of a call's life, so that a call that ends meanwhile is seen as live or as ended.
func (h *History) open(ctx context.Context) *look {
	l := &look{decisions: h.decisions.Reader(), pace: &h.pace}
	l.live, l.isLive = h.live(ctx, l.decisions, time.Now().Add(h.budget))
	l.ends, l.until = walkEnds(h.ends.Reader()), time.Now().Add(h.budget)
	return l
}

func (l *look) close() error { return errors.Join(l.decisions.Close(), l.ends.reader.Close()) }

func (l *look) endOf(d *decided) []byte { return l.ends.find(d.id, timeOf(string(d.stamp))) }

// decode gives a call without a decision for a line that is damaged.
func (l *look) decode(d *decided, end []byte) call {
	redact := l.decisions.Redact
	return call{
		decision: record.DecodeDecision(d.line, redact), revision: record.DecodeDecision(d.revision, redact), progress: record.DecodeCall(end, redact),
	}
}

// match returns nil unless the filter takes the call. Decoding is the slow part, and comes last.
func (l *look) match(d *decided, f *filter) *call {
	if l.isLive[string(d.id)] || !f.mayMatch(d) {
		return nil
	}
	end := l.endOf(d)
	if !f.matchesOutcome(oversight.Own) && record.FirstChoiceAnswered(d.line, end) {
		return nil
	}
	if c := l.decode(d, end); c.decision != nil && f.matchesText(&c) && f.matchesOutcome(c.outcome()) {
		return &c
	}
	return nil
}

// Calls returns one page. It may be empty although its cursor leads on.
func (h *History) Calls(ctx context.Context, q oversight.Query) (oversight.Page, error) {
	release, err := h.takeTurn(ctx)
	if err != nil {
		return oversight.Page{}, err
	}
	defer release()
	l, f := h.open(ctx), newFilter(&q)
	page := oversight.Page{Live: []oversight.Call{}, Past: []oversight.Call{}, LiveCount: len(l.isLive)}
	for _, c := range l.live {
		if q.Cursor == "" && (q.Before.IsZero() || timeOf(c.decision.Time).Before(q.Before)) && f.matchesText(&c) && f.matchesOutcome(c.outcome()) {
			page.Live = append(page.Live, c.shown())
		}
	}
	l.search(&q, f, &page)
	return page, l.close()
}

// resume finds where a page begins. A cursor has a bookmark, and a time for when that has lost its meaning.
func (l *look) resume(q *oversight.Query) (from record.Position, before time.Time) {
	bookmark, reached, _ := strings.Cut(q.Cursor, " ")
	if from, found := l.decisions.Find(bookmark); found {
		return from, q.Before
	}
	if before = q.Before; !timeOf(reached).IsZero() && (before.IsZero() || timeOf(reached).Before(before)) {
		before = timeOf(reached)
	}
	if before.IsZero() {
		return l.decisions.End(), before
	}
	return l.decisions.Seek(before.Add(disorder)), before
}

func (l *look) search(q *oversight.Query, f *filter, page *oversight.Page) {
	from, before := l.resume(q)
	walk, size := walkDecisions(l.decisions, from), 0
	first, last, earliest := record.Stamp(q.After), record.Stamp(before), ""
	if !q.After.IsZero() {
		earliest = record.Stamp(q.After.Add(-disorder))
	}
	var reached []byte
	for {
		l.pace.step()
		d, more := walk.previous()
		if !more || d.id != nil && string(d.stamp) < earliest {
			return
		}
		if d.id != nil && string(d.stamp) >= first && (last == "" || string(d.stamp) < last) {
			if c := l.match(&d, f); c != nil {
				page.Past, size = append(page.Past, c.shown()), size+len(d.line)
			}
		}
		if d.id != nil {
			reached = append(reached[:0], d.stamp...)
		}
		if len(page.Past) == pageCalls || size > pageBytes || time.Now().After(l.until) {
			page.Cursor, page.Reached = l.decisions.Bookmark(walk.Position())+" "+string(reached), timeOf(string(reached))
			return
		}
	}
}
