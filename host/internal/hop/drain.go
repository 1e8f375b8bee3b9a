package hop

import (
	"sync/atomic"
	"time"
)

const (
	pollEvery = 10 * time.Millisecond
	// lastWords is the time for the final responses and the CANCELs to leave.
	lastWords = 200 * time.Millisecond
)

// work counts the requests that have no final response yet.
type work struct {
	stopping atomic.Bool
	// before began before the hop was told to stop, and since afterwards.
	before, since atomic.Int64
}

// begin returns a function that ends the request.
func (w *work) begin() func() {
	counter := &w.before
	if w.stopping.Load() {
		counter = &w.since
	}
	counter.Add(1)
	return func() { counter.Add(-1) }
}

func (w *work) draining() bool { return w.stopping.Load() }

// closing tells that only the calls that came during the drain hold it up. Under steady traffic they always would.
func (w *work) closing() bool { return w.stopping.Load() && w.before.Load() == 0 }

// drain lets the calls that are being set up finish, with their ACKs and CANCELs, and goes on serving meanwhile.
func (h *Hop) drain() {
	h.work.stopping.Store(true)
	open := func() int64 { return h.work.before.Load() + h.work.since.Load() }
	if count := open(); count > 0 {
		h.Log.Info("waiting for the requests that are under way", "requests", count)
	}
	busy := func() bool { return open() > 0 || h.element.AwaitsAck() || h.element.AwaitsTargets() }
	for end := time.Now().Add(h.Config().SIP.DrainTimeout); busy() && time.Now().Before(end); {
		time.Sleep(pollEvery)
	}
	if count := open(); count > 0 {
		h.Log.Warn("sip.drain_timeout has passed; the requests that are still under way get 503", "requests", count)
	}
	h.element.Stop()
	time.Sleep(lastWords)
}
