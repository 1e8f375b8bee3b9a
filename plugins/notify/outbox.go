package notify

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	// maxWaiting is for each receiver. Beyond it the oldest notice goes, since the newest is the emergency.
	maxWaiting   = 1000
	firstBackoff = 500 * time.Millisecond
	maxBackoff   = time.Minute
	// lastChance is what attempts under way get at a stop. The host allows a plugin one second.
	lastChance = 500 * time.Millisecond
	// remembered is how many notices are known again when their event comes twice.
	remembered = 4096
)

var errCrowdedOut = errors.New("too many newer notices wait for this receiver")

// outbox sends each notice to its receivers until they have it.
type outbox struct {
	receivers []*receiver
	retryFor  time.Duration
	spool     *spool
	log       *slog.Logger
	// No retry begins once open has ended, and no attempt goes on once alive has.
	open, alive context.Context
	shut, kill  context.CancelFunc
	working     sync.WaitGroup

	mu      sync.Mutex
	letters map[string]*letter
	done    *simplelru.LRU[string, struct{}]
	// inherited tells that the spool's earlier letters have been taken up.
	inherited bool
}

// delivery is one letter's way to one receiver.
type delivery struct {
	*letter
	to   *receiver
	drop context.CancelCauseFunc
	// settled is closed when the receiver has the letter, or will never get it.
	settled chan struct{}
}

func openOutbox(receivers []*receiver, retryFor time.Duration, dir string, log *slog.Logger) *outbox {
	o := &outbox{receivers: receivers, retryFor: retryFor, log: cmp.Or(log, slog.Default()), letters: map[string]*letter{}}
	o.done, _ = simplelru.NewLRU[string, struct{}](remembered, nil) // the size is positive
	o.alive, o.kill = context.WithCancel(context.Background())
	o.open, o.shut = context.WithCancel(o.alive)
	if o.spool = openSpool(dir, o.log); o.spool != nil {
		o.working.Go(o.inherit)
	}
	return o
}

// inherit takes up what an earlier plugin has left, once that one has gone. At a reload it is still running.
func (o *outbox) inherit() {
	if !o.spool.acquire(o.open) {
		return
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	o.inherited = true
	for _, l := range o.spool.load() {
		if o.letters[l.Notice.id()] == nil && !o.dispatch(l) {
			o.log.Warn("a notice from the spool is dropped, as no receiver is left for it", "id", l.Notice.Call.ID)
			o.spool.remove(l)
		}
	}
}

// post sends a new letter. Sending does not wait for the disk.
func (o *outbox) post(l *letter) {
	o.mu.Lock()
	defer o.mu.Unlock()
	id, first := l.Notice.id(), noticeID(l.Notice.Call.ID, started)
	switch {
	case o.letters[id] != nil, o.done.Contains(id), o.open.Err() != nil:
	case !o.inherited && id != first && o.letters[first] == nil && o.spool.has(first):
		o.spool.write(l) // it is inherited with the first, and so follows it
	case o.dispatch(l):
		o.spool.write(l)
	case id == first && l.Site != "": // its name may be spelt in two ways
		o.log.Warn("no receiver is set for the site of this call", "id", l.Notice.Call.ID)
	case id == first:
		o.log.Info("no receiver is set for a call without a site", "id", l.Notice.Call.ID)
	}
}

// dispatch starts a delivery to each receiver that is owed the letter, and tells whether there is one.
func (o *outbox) dispatch(l *letter) bool {
	served := slices.Clone(l.Settled)
	for _, r := range o.receivers {
		if !r.serves(l.Site) || slices.Contains(served, r.key) {
			continue
		}
		served = append(served, r.key)
		if len(r.waiting) >= maxWaiting {
			r.waiting[0].drop(errCrowdedOut)
			r.waiting = slices.Delete(r.waiting, 0, 1)
		}
		var before *delivery
		for _, earlier := range r.waiting {
			if earlier.Notice.Call.ID == l.Notice.Call.ID {
				before = earlier
			}
		}
		ctx, drop := context.WithCancelCause(o.alive)
		d := &delivery{letter: l, to: r, drop: drop, settled: make(chan struct{})}
		r.waiting, o.letters[l.Notice.id()] = append(r.waiting, d), l
		l.owed++
		o.working.Go(func() {
			defer drop(nil)
			if err := o.deliver(ctx, d, before); !errors.Is(err, errStopped) {
				o.settle(d, err)
			}
		})
	}
	return l.owed > 0
}

var errStopped = errors.New("the plugin has stopped")

// deliver tries at least once, after the call's earlier notice. With errStopped the letter stays in the spool.
func (o *outbox) deliver(ctx context.Context, d, before *delivery) error {
	if before != nil {
		select {
		case <-before.settled:
		case <-ctx.Done():
		}
	}
	for backoff := firstBackoff; ctx.Err() == nil; backoff = min(2*backoff, maxBackoff) {
		err := d.to.attempt(ctx, &d.Notice)
		left := time.Until(d.Notice.Timestamp.Add(o.retryFor))
		switch {
		case err == nil:
			return nil
		case ctx.Err() != nil:
			continue
		case left <= 0:
			return err
		case backoff == firstBackoff:
			o.spool.sync(d.letter)
		}
		d.to.failures.Do(func() {
			o.log.Warn("a notice was not delivered, and will be tried again", "receiver", d.to.name, "id", d.Notice.Call.ID, "cause", err)
		})
		select {
		case <-time.After(min(backoff/2+rand.N(backoff/2), left)):
		case <-ctx.Done():
		case <-o.open.Done():
			return errStopped
		}
	}
	if cause := context.Cause(ctx); errors.Is(cause, errCrowdedOut) {
		return cause
	}
	return errStopped
}

func (o *outbox) settle(d *delivery, err error) {
	if close(d.settled); err != nil {
		d.to.losses.Do(func() {
			o.log.Error("a notice is given up", "receiver", d.to.name, "id", d.Notice.Call.ID, "type", d.Notice.Type, "cause", err)
		})
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	d.to.waiting = slices.DeleteFunc(d.to.waiting, func(other *delivery) bool { return other == d })
	if d.owed--; d.owed > 0 {
		d.Settled = append(d.Settled, d.to.key)
		o.spool.write(d.letter)
		return
	}
	delete(o.letters, d.Notice.id())
	o.done.Add(d.Notice.id(), struct{}{})
	o.spool.remove(d.letter)
}

func (o *outbox) close() {
	o.mu.Lock()
	o.shut()
	o.mu.Unlock()
	defer time.AfterFunc(lastChance, o.kill).Stop()
	o.working.Wait()
	o.kill()
	o.spool.close()
}
