// Package host runs Mayday's plugins and policy, and gives a verdict on each SIP message.
//
// A Go proxy calls [Host.Process]; others reach it over SIP or HTTP, through [Host.Serve].
package host

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/mayday/mayday/host/internal/attached"
	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/host/internal/mark"
	"github.com/mayday/mayday/host/internal/metrics"
	"github.com/mayday/mayday/host/internal/observe"
	"github.com/mayday/mayday/host/internal/record"
	"github.com/mayday/mayday/host/internal/senders"
	"github.com/mayday/mayday/host/internal/store"
	"github.com/mayday/mayday/host/internal/supervisor"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// Options says how to start a host.
type Options struct {
	// ConfigFile may be empty, for defaults that are fit for trials only.
	ConfigFile string
	// Executable is the mayday binary that runs the bundled plugins. The default is "mayday" on PATH.
	Executable string
	// Inline has plugins, by name, that run in this process instead. A name that is not bundled adds a plugin.
	Inline map[string]sdk.Factory
	// Linked has plugins, by name, that run in this process only if the config says "inline: true".
	Linked map[string]sdk.Factory
	// DryRun keeps calls in memory, writes no record, reserves no reference number, sends no probe and tells no observer.
	DryRun bool
	// Log defaults to slog.Default.
	Log *slog.Logger
}

// Host is a running chain of plugins with its policy. It is safe for concurrent use.
type Host struct {
	options Options
	log     *slog.Logger
	store   *store.Store
	calls   *calls.Table
	marks   *mark.Keys
	network *dispatch.Network
	senders *senders.Table
	// observers has none in a dry run.
	observers *observe.Observers
	// record has the decisions and outcomes the calls. Both are nil in a dry run.
	record, outcomes *record.Writer
	metrics          *metrics.Metrics
	proxies          *attached.Proxies
	expected         atomic.Pointer[includes]
	// complaints keeps a fault under load from flooding the log.
	complaints rate.Sometimes

	current atomic.Pointer[generation]
	// changing is held for a reload and for closing.
	changing sync.Mutex
	closed   bool
	// reloadError is that of the last reload.
	reloadError atomic.Pointer[error]

	// ending is held for reading while a call's line is on its way to outcomes.
	ending sync.RWMutex

	upkeep     sync.WaitGroup
	stopUpkeep func()
}

// Start loads the config, the policy and the plugins with their data, and returns when all are ready.
func Start(ctx context.Context, options Options) (*Host, error) {
	cfg, err := config.Load(options.ConfigFile)
	if err != nil {
		return nil, err
	}
	h := &Host{options: options, log: cmp.Or(options.Log, slog.Default()), complaints: rate.Sometimes{Interval: time.Second}}
	first, err := h.prepare(ctx, cfg)
	if err != nil {
		return nil, err
	}
	if cfg.File == "" {
		h.log.Warn("no config file: these defaults are for trial only, and send every emergency call to loopback",
			"default_psap", cfg.Routing.DefaultPSAP)
	}
	h.openState(cfg)
	h.install(first)
	h.metrics = metrics.New(metrics.Sources{
		Store: h.store, Records: h.records(), Targets: h.network.States,
		Plugins: func() []*supervisor.Plugin { return h.current.Load().Plugins },
		Loaded:  func() metrics.Loaded { return h.current.Load().loaded },
	})
	h.senders, h.proxies = senders.New(h.config, h.metrics.Limited, h.log), attached.New(h.log)
	h.metrics.Register(h.proxies.Metrics()...)
	h.metrics.Register(metrics.OfPolicy(func() (uint64, uint64) { return h.current.Load().Policy.Counts() })...)
	h.metrics.Register(h.observers.Metric())
	if h.stopUpkeep = func() {}; !options.DryRun {
		h.stopUpkeep = h.startUpkeep()
	}
	return h, nil
}

// openState opens all that outlasts a reload.
func (h *Host) openState(cfg *config.Config) {
	h.observers = observe.New(h.log)
	keyDir := ""
	if h.options.DryRun {
		h.store = store.Memory()
	} else {
		h.store, keyDir = store.Open(cfg.Store, cfg.StateDir, h.log), cfg.StateDir
		h.record = record.Open(record.Decisions, cfg.Record, cfg.StateDir, h.log)
		h.outcomes = record.Open(record.Calls, cfg.Record, cfg.StateDir, h.log)
	}
	var err error
	if h.marks, err = mark.Open(keyDir, h.store); err != nil {
		h.log.Warn("the key for dialog marks cannot be kept; calls will outlast a restart only if the store does", "cause", err)
	}
	h.calls, h.network = calls.NewTable(h.store, h.marks.Host()), dispatch.NewNetwork(cfg.Routing.NameServers, h.log)
}

func (h *Host) records() []*record.Writer {
	if h.record == nil {
		return nil
	}
	return []*record.Writer{h.record, h.outcomes}
}

// Close waits for the messages in flight, stops the plugins and writes out the calls and the record.
// A message after that still gets the verdict of a host whose plugins are down.
func (h *Host) Close() {
	h.changing.Lock()
	defer h.changing.Unlock()
	if h.closed {
		return
	}
	h.closed = true
	h.stopUpkeep()
	last := h.current.Load()
	last.awaitMessages()
	h.ending.Lock()
	defer h.ending.Unlock()
	h.observers.Close()
	last.stopPlugins()
	for _, writer := range h.records() {
		writer.Close()
	}
	h.network.Close()
	h.store.Close()
}

// Process gives the verdict on one SIP request or response, within the configured deadline. It cannot fail:
// whatever goes wrong, an emergency request gets a PSAP and any other message passes, and Verdict.Degraded says why.
// The message must not change until Process returns.
func (h *Host) Process(ctx context.Context, message []byte, known Context) *verdict.Verdict {
	link := dispatch.LinkIn(ctx)
	if link != nil {
		link.Network = h.network
	}
	parsed, err := sipmsg.Parse(message)
	if err != nil {
		return unreadable(err)
	}
	if refusal := h.pastLimit(link, parsed, &known); refusal != nil {
		return refusal
	}
	return h.process(ctx, parsed, &known)
}

func unreadable(err error) *verdict.Verdict {
	return &verdict.Verdict{Action: verdict.Pass, Degraded: []string{"message: " + err.Error()}}
}

func (h *Host) process(ctx context.Context, message *sipmsg.Message, known *Context) *verdict.Verdict {
	g := h.acquire()
	defer g.release()
	in, warnings := known.input(message, g.Config)
	in.Link = dispatch.LinkIn(ctx)
	o := g.Run(ctx, in)
	o.Verdict.Warnings = append(o.Verdict.Warnings, warnings...)
	h.metrics.Count(o)
	if len(o.Verdict.Degraded) > 0 {
		h.complaints.Do(func() { h.log.Warn("degraded verdict", "id", o.Verdict.ID, "causes", o.Verdict.Degraded) })
	}
	h.recordDecision(g, &in, o)
	if o.Cut != nil && in.Link != nil {
		in.Link.Rest = h.rest(in, o.Cut)
	}
	return &o.Verdict
}

// Explanation is a verdict with what led to it.
type Explanation struct {
	Verdict  *verdict.Verdict `json:"verdict"`
	Facts    sdk.Facts        `json:"facts"`
	Decision sdk.Decision     `json:"decision"`
}

// Explain is Process without side effects: nothing is stored, reserved, recorded or counted.
func (h *Host) Explain(ctx context.Context, message []byte, known Context) Explanation {
	parsed, err := sipmsg.Parse(message)
	if err != nil {
		return Explanation{Verdict: unreadable(err)}
	}
	g := h.acquire()
	defer g.release()
	in, warnings := known.input(parsed, g.Config)
	in.Dry = true
	o := g.Run(ctx, in)
	o.Verdict.Warnings = append(o.Verdict.Warnings, warnings...)
	return Explanation{Verdict: &o.Verdict, Facts: o.Facts, Decision: o.Decision}
}
