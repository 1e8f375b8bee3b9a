package observe

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/time/rate"

	"github.com/mayday/mayday/host/internal/supervisor"
	"github.com/mayday/mayday/sdk"
)

const (
	queueLength  = 4096
	eventTimeout = 5 * time.Second
	downPoll     = 20 * time.Millisecond
	// maxCrashes keeps an event that kills its observer from holding up the rest for good.
	maxCrashes = 2
)

var (
	errFull    = errors.New("its queue is full")
	errStopped = errors.New("it was stopped before it had taken them")
)

// queue is one observer's.
type queue struct {
	plugin atomic.Pointer[supervisor.Plugin]
	// events ends with nil.
	events chan *sdk.Event
	// calling is held while a plugin has an event.
	calling sync.Mutex
	giveUp  context.CancelFunc
	done    chan struct{}

	dropped    prometheus.Counter
	log        *slog.Logger
	complaints rate.Sometimes
}

func newQueue(plugin *supervisor.Plugin, dropped prometheus.Counter, log *slog.Logger) *queue {
	ctx, giveUp := context.WithCancel(context.Background())
	q := &queue{
		events: make(chan *sdk.Event, queueLength), giveUp: giveUp, done: make(chan struct{}),
		dropped: dropped, log: log, complaints: rate.Sometimes{Interval: 10 * time.Second},
	}
	q.plugin.Store(plugin)
	go q.run(ctx)
	return q
}

func (q *queue) add(event *sdk.Event) {
	if !q.plugin.Load().Declared().Observes(event.Kind) {
		return
	}
	select {
	case q.events <- event:
	default:
		q.drop(event, errFull)
	}
}

func (q *queue) drop(event *sdk.Event, cause error) {
	q.dropped.Inc()
	q.complaints.Do(func() { q.log.Warn("an observer loses events", "id", event.ID, "event", event.Kind, "cause", cause) })
}

func (q *queue) run(ctx context.Context) {
	defer close(q.done)
	for event := <-q.events; event != nil; event = <-q.events {
		if err := q.deliver(ctx, event); err != nil {
			q.drop(event, err)
		}
	}
}

// deliver waits for a plugin that is down, and gives it again the event that it had when it died.
func (q *queue) deliver(ctx context.Context, event *sdk.Event) error {
	for crashes := 0; ctx.Err() == nil; time.Sleep(downPoll) {
		switch err := q.call(ctx, event); {
		case errors.Is(err, supervisor.ErrDown):
		case errors.Is(err, supervisor.ErrDied) && crashes+1 < maxCrashes:
			crashes++
		default:
			return err
		}
	}
	return errStopped
}

func (q *queue) call(ctx context.Context, event *sdk.Event) error {
	q.calling.Lock()
	defer q.calling.Unlock()
	ctx, cancel := context.WithTimeout(ctx, eventTimeout)
	defer cancel()
	return q.plugin.Load().Observe(ctx, event)
}

// awaitHandover returns once no plugin but the current one has an event.
func (q *queue) awaitHandover() {
	q.calling.Lock()
	defer q.calling.Unlock()
}

func (q *queue) close() {
	defer q.giveUp()
	defer time.AfterFunc(drainTime, q.giveUp).Stop()
	q.events <- nil
	<-q.done
}
