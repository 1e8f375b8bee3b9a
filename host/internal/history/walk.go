package history

import (
	"bytes"
	"maps"
	"time"

	"github.com/mayday/mayday/host/internal/record"
)

const (
	// disorder is how far the times of a record's lines may be out of order. It is more than the longest deadline.
	disorder = 15 * time.Second
	// A call's end is looked for no further than longestCall and maxLookAhead bytes after its start.
	longestCall  = 25 * time.Hour
	maxLookAhead = 64 << 20
	// skipAfter is how many lines are passed before it is worth searching for the place by its time.
	skipAfter = 2000
	// maxHeld bounds the ends, and maxRevisions the revisions, that wait for their decision.
	maxHeld      = 50_000
	maxRevisions = 1000
	// revisionsWithin is how many bytes after a decision its revision is looked for, where a page begins.
	revisionsWithin = 1 << 20
)

// decisions goes back through the decision record, and puts each revision with the decision that it revises.
type decisions struct {
	*record.Scanner
	from      record.Position
	revisions map[string][]byte
}

func walkDecisions(r *record.Reader, from record.Position) *decisions {
	return &decisions{Scanner: r.Scan(r.Later(from, revisionsWithin)), from: from, revisions: map[string][]byte{}}
}

// decided is a decision's line, which holds until the next is read. A line that is none has no id.
type decided struct{ id, stamp, line, revision []byte }

func (d *decisions) previous() (found decided, more bool) {
	for d.Previous() {
		line := d.Line()
		if revised := record.RevisedBy(line); revised != nil {
			if len(d.revisions) == maxRevisions {
				clear(d.revisions)
			}
			d.revisions[string(revised)] = bytes.Clone(line)
			continue
		}
		id, stamp := record.IDOf(line), record.Decisions.StampOf(line)
		revision := d.revisions[string(id)]
		if revision != nil {
			delete(d.revisions, string(id))
		}
		if d.Position().Before(d.from) {
			if stamp == nil {
				id = nil
			}
			return decided{id, stamp, line, revision}, true
		}
	}
	return decided{}, false
}

// ends finds the lines of calls, if they are asked for from the newest back. It reads the call record once, and
// holds only the calls that were under way at the time that it has come to.
type ends struct {
	reader  *record.Reader
	scanner *record.Scanner
	held    map[string]end
	// asked is the start of the last call that was asked for, and reached the end of the last line that was read.
	asked   time.Time
	reached []byte
}

type end struct {
	at      record.Position
	length  int
	started string
}

func walkEnds(r *record.Reader) *ends {
	return &ends{reader: r, scanner: r.Scan(r.End()), held: map[string]end{}}
}

// find returns nil if the record has no line for the call.
func (e *ends) find(id []byte, started time.Time) []byte {
	if !e.asked.IsZero() && started.Sub(e.asked) > disorder { // a clock was set back
		*e = *walkEnds(e.reader)
	}
	e.asked = started
	earliest, latest := record.Stamp(started.Add(-disorder)), record.Stamp(started.Add(disorder))
	for passed := 0; ; passed++ {
		if found, isHeld := e.held[string(id)]; isHeld {
			delete(e.held, string(id))
			return e.reader.LineAt(found.at, found.length)
		}
		if passed == skipAfter {
			e.skipTo(started)
		}
		if e.reached != nil && string(e.reached) < earliest || !e.scanner.Previous() {
			return nil
		}
		e.hold(e.scanner.Line(), latest)
	}
}

func (e *ends) hold(line []byte, latest string) {
	ended, started := record.Calls.StampOf(line), record.StartOf(line)
	if ended == nil {
		return
	}
	if e.reached = append(e.reached[:0], ended...); string(started) > latest {
		return
	}
	if len(e.held) == maxHeld {
		if maps.DeleteFunc(e.held, func(_ string, held end) bool { return held.started > latest }); len(e.held) > maxHeld/2 {
			clear(e.held)
		}
	}
	e.held[string(record.IDOf(line))] = end{e.scanner.Position(), len(line), string(started)}
}

func (e *ends) skipTo(started time.Time) {
	to := e.reader.Seek(started.Add(longestCall))
	if nearer := e.reader.Later(e.reader.Seek(started), maxLookAhead); nearer.Before(to) {
		to = nearer
	}
	if to.Before(e.scanner.Position()) {
		e.scanner = e.reader.Scan(to)
	}
}
