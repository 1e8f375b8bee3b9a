package store

import (
	"context"
	"time"
)

const (
	// tendEvery is also the time between two attempts to reach a backend that is down.
	tendEvery  = 250 * time.Millisecond
	sweepEvery = 5 * time.Second
	// flapping is the span within which a second fault is neither logged nor retried at once.
	flapping = 5 * time.Second
	// remindEvery is how often a lasting fault is logged again.
	remindEvery = time.Minute
)

// signal wakes the worker. Raising it twice is as good as once.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// worker is the one goroutine that writes to the backend and brings it back after a failure.
type worker struct {
	*Store
	down bool
	// announced tells that the log's last word is that the backend is down.
	announced         bool
	reported, faulted time.Time
}

func (s *Store) work(stop context.Context) {
	defer close(s.done)
	// Backends bound their own operations. Cutting one short would leave its outcome unknown.
	ctx := context.WithoutCancel(stop)
	w := worker{Store: s}
	w.connect(ctx)
	close(s.started)

	tend, sweep := time.NewTicker(tendEvery), time.NewTicker(sweepEvery)
	defer tend.Stop()
	defer sweep.Stop()
	// The first change after a lull is written at once. Those that follow within the pause make a batch.
	rested := time.NewTimer(0)
	var changed signal
	for {
		select {
		case <-stop.Done():
			w.finish(ctx)
			return
		case <-rested.C:
			changed = s.changed
		case <-changed:
			w.flush(ctx)
			changed = nil
			rested.Reset(s.pause)
		case <-s.hurry:
			w.flush(ctx)
		case err := <-s.faults:
			w.fail(err)
			// One late answer is forgiven at once. A slow server is left alone until the next tick.
			if time.Since(w.faulted) > flapping {
				w.connect(ctx)
			}
			w.faulted = time.Now()
		case <-tend.C:
			if w.down {
				w.connect(ctx)
			} else if err := s.backend.tend(ctx); err != nil {
				w.fail(err)
			}
		case <-sweep.C:
			if evicted := s.table.sweep(); evicted > 0 {
				s.log.Error("the call store is at store.max_memory_mb and gave up entries", "entries", evicted)
			}
		}
	}
}

func (w *worker) connect(ctx context.Context) {
	err := w.backend.connect(ctx)
	if err == nil {
		err = w.drain(ctx)
	}
	if err != nil {
		w.fail(err)
		return
	}
	if w.announced {
		w.log.Info("the call store is available again")
	}
	w.down, w.announced = false, false
	w.healthy.Store(true)
}

func (w *worker) flush(ctx context.Context) {
	if w.down {
		return
	}
	if err := w.drain(ctx); err != nil {
		w.fail(err)
	}
}

// drain writes as many batches as there are changes now. Later ones wait, so that it ends under any load.
func (w *worker) drain(ctx context.Context) error {
	for range w.table.unsaved()/batchSize + 1 {
		if err := w.backend.flush(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (w *worker) fail(err error) {
	w.down = true
	w.healthy.Store(false)
	if quiet := time.Since(w.reported); quiet > remindEvery || quiet > flapping && !w.announced {
		w.reported, w.announced = time.Now(), true
		w.log.Error("the call store is unavailable; serving from memory and trying again", "error", err)
	}
}

func (w *worker) finish(ctx context.Context) {
	if !w.down {
		w.flush(ctx)
	} else if w.table.unsaved() > 0 || w.amendments.waiting() {
		w.connect(ctx)
	}
	w.healthy.Store(false)
	if lost := w.table.unsaved(); lost > 0 && w.down {
		w.log.Error("the call store is closed with changes that it could not write", "changes", lost)
	}
	w.backend.close()
}
