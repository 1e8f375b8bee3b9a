// Package observe carries the events of calls to the plugins that observe them. Each plugin has a bounded queue,
// which outlasts its restarts and a reload, and no call ever waits for one.
package observe

import (
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mayday/mayday/host/internal/supervisor"
	"github.com/mayday/mayday/sdk"
)

// drainTime is how long the observers have for their queues when the host stops.
const drainTime = 2 * time.Second

// Observers are the plugins that want events. A nil one has none. Set and Close must not run at the same time.
type Observers struct {
	log     *slog.Logger
	queues  atomic.Pointer[[]*queue]
	dropped *prometheus.CounterVec
}

// New has no observers until Set.
func New(log *slog.Logger) *Observers {
	return &Observers{log: log, dropped: prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "mayday_observer_dropped_total", Help: "Events of calls that a plugin did not take.",
	}, []string{"plugin"})}
}

// Metric is the count of dropped events.
func (o *Observers) Metric() prometheus.Collector { return o.dropped }

func (o *Observers) current() []*queue {
	if o != nil {
		if queues := o.queues.Load(); queues != nil {
			return *queues
		}
	}
	return nil
}

// Any tells whether an event is worth making.
func (o *Observers) Any() bool { return len(o.current()) > 0 }

// Tell queues an event, which must not change afterwards. It does not block.
func (o *Observers) Tell(event *sdk.Event) {
	for _, q := range o.current() {
		q.add(event)
	}
}

// Set hands each queue to the plugin that now has its name. When it returns, the earlier plugins are out of use.
func (o *Observers) Set(plugins []*supervisor.Plugin) {
	left := slices.Clone(o.current())
	var next []*queue
	for _, plugin := range plugins {
		if plugin.Declared().Observe == nil {
			continue
		}
		if at := slices.IndexFunc(left, func(q *queue) bool { return q.plugin.Load().Name == plugin.Name }); at >= 0 {
			left[at].plugin.Store(plugin)
			next, left = append(next, left[at]), slices.Delete(left, at, at+1)
		} else {
			next = append(next, newQueue(plugin, o.dropped.WithLabelValues(plugin.Name), o.log.With("plugin", plugin.Name)))
		}
	}
	o.queues.Store(&next)
	var waiting sync.WaitGroup
	for _, q := range next {
		waiting.Go(q.awaitHandover)
	}
	for _, q := range left {
		waiting.Go(q.close)
	}
	waiting.Wait()
}

// Close gives the observers a moment for what is queued. Later events go nowhere.
func (o *Observers) Close() { o.Set(nil) }
