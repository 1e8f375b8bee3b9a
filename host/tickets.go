package host

import (
	"crypto/rand"
	"sync"
	"time"

	"github.com/mayday/mayday/internal/flat"
)

// ticketLife is how long a finished verdict waits to be collected.
const ticketLife = 10 * time.Second

// tickets holds the verdicts that took longer than the proxy would wait.
type tickets struct {
	mu       sync.Mutex
	byID     map[string]*ticket
	draining bool
}

type ticket struct {
	id, accept string
	message    []byte
	verdict    *flat.Step // nil until it is ready
	collected  bool
}

// issue returns nil once the host is stopping, as the proxy could not come back for the verdict.
func (ts *tickets) issue(message []byte, accept string) *ticket {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	if ts.draining {
		return nil
	}
	if ts.byID == nil {
		ts.byID = map[string]*ticket{}
	}
	t := &ticket{id: rand.Text(), accept: accept, message: message}
	ts.byID[t.id] = t
	return t
}

func (ts *tickets) finish(t *ticket, v *flat.Step) {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	t.verdict = v
	time.AfterFunc(ticketLife, func() {
		ts.mu.Lock()
		defer ts.mu.Unlock()
		delete(ts.byID, t.id)
	})
}

func (ts *tickets) collect(id string) (*ticket, *flat.Step) {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	t := ts.byID[id]
	if t == nil {
		return nil, nil
	}
	t.collected = t.verdict != nil
	return t, t.verdict
}

// drain issues no more tickets, and waits until those that are out have been collected.
func (ts *tickets) drain(patience time.Duration) {
	outstanding := func() bool {
		ts.mu.Lock()
		defer ts.mu.Unlock()
		ts.draining = true
		for _, t := range ts.byID {
			if !t.collected {
				return true
			}
		}
		return false
	}
	for end := time.Now().Add(patience); outstanding() && time.Now().Before(end); {
		time.Sleep(10 * time.Millisecond)
	}
}
