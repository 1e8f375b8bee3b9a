// Package metrics is the host's Prometheus metrics. No label holds an identity or a position.
package metrics

import (
	"net/http"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/mayday/mayday/host/internal/chain"
	"github.com/mayday/mayday/host/internal/health"
	"github.com/mayday/mayday/host/internal/record"
	"github.com/mayday/mayday/host/internal/store"
	"github.com/mayday/mayday/host/internal/supervisor"
	"github.com/mayday/mayday/sdk"
)

// Metrics counts what one host does.
type Metrics struct {
	registry                   *prometheus.Registry
	plugins                    func() []*supervisor.Plugin
	messages, calls, degraded  *prometheus.CounterVec
	defaultPSAP, shed, limited prometheus.Counter
	overloaded                 prometheus.Counter
	seconds                    prometheus.Histogram
	reloadFailed               atomic.Bool
	outcomes                   *outcomes
	locations                  *locations
}

// Sources are what the metrics read when they are asked for.
type Sources struct {
	Store *store.Store
	// Records is empty in a dry run.
	Records []*record.Writer
	Plugins func() []*supervisor.Plugin
	// Targets returns each one's health, by its URI.
	Targets func() map[string]string
	Loaded  func() Loaded
}

func counter(name, help string) prometheus.CounterOpts {
	return prometheus.CounterOpts{Name: name, Help: help}
}
func gauge(name, help string) prometheus.GaugeOpts {
	return prometheus.GaugeOpts{Name: name, Help: help}
}

// New registers the metrics.
func New(sources Sources) *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		pluginCollector(sources.Plugins), targetCollector(sources), dataCollector(sources.Loaded))
	add := promauto.With(registry)
	m := &Metrics{
		registry: registry, plugins: sources.Plugins,
		messages: add.NewCounterVec(counter("mayday_messages_total", "Messages, by the verdict's action."), []string{"action"}),
		calls: add.NewCounterVec(counter("mayday_emergency_calls_total", "Live emergency requests, by the decision's action."),
			[]string{"action"}),
		degraded:    add.NewCounterVec(counter("mayday_degraded_total", "Failures on the way to a verdict, by part."), []string{"part"}),
		defaultPSAP: add.NewCounter(counter("mayday_default_psap_calls_total", "Emergency requests sent straight to the default PSAP.")),
		shed:        add.NewCounter(counter("mayday_shed_total", "Ordinary messages passed unexamined under overload.")),
		limited:     add.NewCounter(counter("mayday_sender_limited_total", "Requests and connections refused for their sender's limits.")),
		overloaded:  add.NewCounter(counter("mayday_overload_refused_total", "New requests that the hop refused as it had no time for them.")),
		seconds: add.NewHistogram(prometheus.HistogramOpts{
			Name: "mayday_decision_seconds", Help: "Time to the verdict on an emergency request.",
			Buckets: []float64{.00025, .0005, .001, .0025, .005, .01, .05, .1, .25, .5, 1, 2.5},
		}),
		outcomes: newOutcomes(add), locations: newLocations(add),
	}
	m.Reloaded(true)
	// A series that starts at 0 lets rate() see its first call.
	for _, action := range []sdk.Action{sdk.Route, sdk.AlternativeService, sdk.Reject, sdk.Pass} {
		m.calls.WithLabelValues(string(action))
	}
	for _, part := range []string{"policy", "store", "lrf", "routing", "limit", "host"} {
		m.degraded.WithLabelValues(part)
	}
	add.NewGaugeFunc(gauge("mayday_reload_successful", "0 when the last reload failed and the old state still serves."),
		func() float64 { return one(!m.reloadFailed.Load()) })
	add.NewGaugeFunc(gauge("mayday_store_up", "0 while calls are kept in memory alone."), func() float64 { return one(sources.Store.Healthy()) })
	add.NewGaugeFunc(gauge("mayday_targets_down", "PSAPs, E-CSCFs and gateways that are down."), func() (down float64) {
		for _, state := range sources.Targets() {
			down += one(state == string(health.Down))
		}
		return down
	})
	if len(sources.Records) > 0 {
		add.NewGaugeFunc(gauge("mayday_record_up", "0 while the decision record or the call record cannot be written."), func() float64 {
			return one(!slices.ContainsFunc(sources.Records, func(w *record.Writer) bool { return !w.Healthy() }))
		})
		add.NewCounterFunc(counter("mayday_record_dropped_total", "Lines of either record that were lost."), func() (dropped float64) {
			for _, w := range sources.Records {
				dropped += float64(w.Dropped())
			}
			return dropped
		})
	}
	return m
}

func one(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// Handler serves the metrics.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}

// Register adds metrics that another part keeps.
func (m *Metrics) Register(collectors ...prometheus.Collector) {
	m.registry.MustRegister(collectors...)
}

// Limited notes a request or a connection that was refused for its sender's limits.
func (m *Metrics) Limited() { m.limited.Inc() }

// Overloaded notes a call that the hop had no time for.
func (m *Metrics) Overloaded() { m.overloaded.Inc() }

// Reloaded notes how a reload went.
func (m *Metrics) Reloaded(ok bool) {
	m.reloadFailed.Store(!ok)
	for _, plugin := range m.plugins() {
		m.degraded.WithLabelValues(plugin.Name)
	}
}

// Count notes one message's outcome.
func (m *Metrics) Count(o *chain.Outcome) {
	m.messages.WithLabelValues(string(o.Verdict.Action)).Inc()
	for _, failure := range o.Verdict.Degraded {
		part, _, _ := strings.Cut(failure, ":")
		m.degraded.WithLabelValues(part).Inc()
	}
	if o.Shed {
		m.shed.Inc()
	}
	if e := o.Facts.Emergency; o.Decided && e != nil && !e.Test {
		m.calls.WithLabelValues(string(o.Decision.Action)).Inc()
		m.seconds.Observe(o.Timings.Total.Seconds())
		m.defaultPSAP.Add(one(o.DefaultPSAP))
		m.locations.countCall(o.Facts.Location)
	}
	if location := o.Facts.Location; location != nil {
		m.locations.countResults(location.Tried)
	}
}

var (
	pluginUp       = prometheus.NewDesc("mayday_plugin_up", "0 while the plugin is down.", []string{"plugin"}, nil)
	pluginRestarts = prometheus.NewDesc("mayday_plugin_restarts_total", "Restarts since the last reload.", []string{"plugin"}, nil)
)

type pluginCollector func() []*supervisor.Plugin

func (pluginCollector) Describe(out chan<- *prometheus.Desc) {
	out <- pluginUp
	out <- pluginRestarts
}

func (plugins pluginCollector) Collect(out chan<- prometheus.Metric) {
	for _, plugin := range plugins() {
		_, restarts, err := plugin.Status()
		out <- prometheus.MustNewConstMetric(pluginUp, prometheus.GaugeValue, one(err == nil), plugin.Name)
		out <- prometheus.MustNewConstMetric(pluginRestarts, prometheus.CounterValue, float64(restarts), plugin.Name)
	}
}
