package store

const (
	// segmentSize leaves room for bbolt's headers in 64 KB, so that a freed segment's pages fit the next one.
	segmentSize = 64<<10 - 128
	// segmentFloor is what the smallest segment counts as: a page.
	segmentFloor = 4 << 10
	// journalSlack is the waste that is always tolerated.
	journalSlack = 1 << 20
	// compactionStride bounds the old segments that one commit takes on, in bytes, beyond twice its own changes.
	compactionStride = 1 << 20
)

// journal tracks how entries lie in the file. One bbolt key for each call would rewrite a page or more for
// each change. So changes are appended in segments, and the oldest segments are dropped once their entries
// are dead or have been copied forward. Dropping only the oldest means that no deletion is lost too early.
type journal struct {
	segments []segment
	// home is the segment with a key's latest version, unless that is a deletion.
	home  map[string]uint64
	bytes int64
	next  uint64
	peak  int
}

type segment struct {
	id    uint64
	keys  []string
	bytes int64
}

// plan is what one commit does to the journal.
type plan struct {
	now     int64
	dropped []segment
	firstID uint64
	added   [][]*entry
	// room is what is left in the last added segment.
	room int
}

func (p *plan) empty() bool { return len(p.dropped) == 0 && len(p.added) == 0 }

func (p *plan) add(e *entry) {
	size := encodedSize(e)
	if size > p.room {
		p.added, p.room = append(p.added, nil), segmentSize
	}
	last := &p.added[len(p.added)-1]
	*last, p.room = append(*last, e), p.room-size
}

// wasteful tells whether the journal, less the bytes about to be dropped, is over twice what is live.
func (j *journal) wasteful(dropping, live int64) bool { return j.bytes-dropping > 2*live+journalSlack }

func (j *journal) plan(batch []*entry, t *table) *plan {
	p := &plan{now: nowMilli(), firstID: j.next}
	for _, e := range batch {
		// A call that ended before it was ever written leaves no trace.
		if _, written := j.home[e.key]; written || e.live(p.now) {
			p.add(e)
		}
	}
	live, budget := t.size(), int64(compactionStride+2*len(p.added)*segmentSize)
	var dropping int64
	for i, old := range j.segments {
		if dropping >= budget || !j.wasteful(dropping, live) {
			break
		}
		for _, key := range old.keys {
			if home, written := j.home[key]; written && home == old.id {
				// The table's version is never older than the batch's, so it may come after it.
				if e, _ := t.get(key); e != nil && e.live(p.now) {
					p.add(e)
				}
			}
		}
		p.dropped, dropping = j.segments[:i+1], dropping+old.bytes
	}
	return p
}

// commit notes that the plan was carried out.
func (j *journal) commit(p *plan) {
	for _, old := range p.dropped {
		for _, key := range old.keys {
			if home, written := j.home[key]; written && home == old.id {
				delete(j.home, key)
			}
		}
		j.bytes -= old.bytes
	}
	j.segments = j.segments[len(p.dropped):]
	clear(p.dropped)
	for i, entries := range p.added {
		j.append(p.firstID+uint64(i), entries, p.now)
	}
	if j.peak = max(j.peak, len(j.home)); len(j.home) < j.peak/4 {
		j.home, j.peak = shrunk(j.home), len(j.home)
	}
}

func (j *journal) append(id uint64, entries []*entry, now int64) {
	added := segment{id: id, keys: make([]string, 0, len(entries))}
	for _, e := range entries {
		added.bytes += int64(encodedSize(e))
		if e.live(now) {
			j.home[e.key], added.keys = id, append(added.keys, e.key)
		} else {
			delete(j.home, e.key)
		}
	}
	added.bytes = max(added.bytes, segmentFloor)
	j.segments, j.bytes, j.next = append(j.segments, added), j.bytes+added.bytes, id+1
}
