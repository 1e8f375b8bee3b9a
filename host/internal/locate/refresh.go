package locate

import (
	"container/list"
	"context"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// lane is a queue of look-ups with its own bounds, so that one kind never waits for another. Resolver.mu guards it.
type lane struct {
	queue      list.List
	workers    int
	maxWorkers int
	pace       *rate.Limiter
	// newestFirst is for look-ups that calls wait for: in a backlog, the calls of the oldest have given up.
	newestFirst bool
}

func newLane(maxWorkers int, perSecond rate.Limit) *lane {
	return &lane{maxWorkers: maxWorkers, pace: rate.NewLimiter(perSecond, maxWorkers)}
}

func (e *entry) leaveLane() {
	if e.lane != nil {
		e.lane.queue.Remove(e.place)
		e.lane, e.place = nil, nil
	}
}

// enqueue moves an entry that is not being looked up into a lane. The caller holds r.mu.
func (r *Resolver) enqueue(e *entry, l *lane) {
	e.leaveLane()
	e.lane, e.place = l, l.queue.PushBack(e)
	if l.newestFirst {
		l.queue.MoveToFront(e.place)
	}
	if l.workers < l.maxWorkers {
		l.workers++
		r.workers.Go(func() { r.work(l) })
	}
}

// work runs a lane's look-ups until it is empty.
func (r *Resolver) work(l *lane) {
	for {
		err := l.pace.Wait(r.ctx)
		r.mu.Lock()
		if err != nil || l.queue.Len() == 0 {
			l.workers--
			r.mu.Unlock()
			return
		}
		answered := r.begin(l.queue.Front().Value.(*entry))
		r.mu.Unlock()
		<-answered
	}
}

// begin starts a look-up. The caller holds r.mu. The channel closes once DNS has given servers or the look-up has
// ended, so that a name server which never answers NAPTR or AAAA does not fill the lanes.
func (r *Resolver) begin(e *entry) <-chan struct{} {
	e.leaveLane()
	ctx, cancel := context.WithCancel(r.ctx)
	e.cancel = cancel
	last, answered := e.last, make(chan struct{})
	release := sync.OnceFunc(func() { close(answered) })
	r.workers.Go(func() {
		defer release()
		defer cancel()
		began := time.Now()
		found := newLookup(e.target, last, r.system, r.timing).run(ctx, func(early result) {
			r.mu.Lock()
			defer r.mu.Unlock()
			_, _ = e.adopt(early) // The name is judged when the look-up has ended.
			if early.confirmed {
				release()
			}
		})
		r.finish(ctx, e, found, began)
	})
	return answered
}

// finish takes the result of a look-up, unless that was stopped, and logs a change in a kept name's health.
func (r *Resolver) finish(ctx context.Context, e *entry, found result, began time.Time) {
	r.mu.Lock()
	if ctx.Err() != nil {
		r.mu.Unlock()
		return
	}
	e.cancel = nil
	state, cause := e.adopt(found)
	r.schedule(e, found, state, began)
	changed, hasServers := e.kept && state != e.logged, len(e.tiers) > 0
	if changed {
		e.logged = state
	}
	r.mu.Unlock()
	if changed {
		r.report(e.target, state, cause, hasServers)
	}
}

// schedule sets the time of the next look-up. The caller holds r.mu.
func (r *Resolver) schedule(e *entry, found result, state health, began time.Time) {
	ttl := max(found.ttl, r.minTTL)
	e.expires = began.Add(ttl)
	// A look-up with a silent question may outlast the TTL, and is still followed by a pause.
	wait := max(time.Until(began.Add(ttl*4/5)), r.minTTL/2)
	switch {
	case state == notResolving:
		e.expires, wait = began, r.retry
	case found.failure != nil || found.loss != nil:
		// Some name servers never answer NAPTR or AAAA, so these retries slow down to the pace of the TTL.
		wait = min(wait, r.retry<<min(e.failures, 12))
		e.failures++
	default:
		e.failures = 0
	}
	e.timer = time.AfterFunc(wait, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if e.timer == nil { // stopped too late
			return
		}
		e.timer = nil
		if e.kept {
			r.enqueue(e, r.keptLane)
		} else if time.Since(e.lastUsed) < r.inUse {
			r.enqueue(e, r.refreshLane)
		}
	})
}

func (r *Resolver) report(t target, state health, cause error, hasServers bool) {
	switch {
	case state == resolving:
		r.log.Info("a name resolves again", "name", t.String())
	case state == resolvingInPart:
		r.log.Warn("a name resolves only in part", "name", t.String(), "error", cause)
	case hasServers:
		r.log.Warn("a name has stopped resolving; calls go to its last servers", "name", t.String(), "error", cause)
	default:
		r.log.Warn("a name does not resolve; calls cannot reach it", "name", t.String(), "error", cause)
	}
}
