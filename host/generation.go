package host

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/chain"
	"github.com/mayday/mayday/host/internal/lrf"
	"github.com/mayday/mayday/host/internal/metrics"
	"github.com/mayday/mayday/host/internal/record"
	"github.com/mayday/mayday/host/internal/standin"
	"github.com/mayday/mayday/host/internal/store"
	"github.com/mayday/mayday/host/internal/supervisor"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/internal/policy"
	"github.com/mayday/mayday/sdk/pidf"
)

// generation is all that a reload replaces at once. A message stays with the one that it began in.
type generation struct {
	chain.Chain
	number int
	users  atomic.Int64
	// snapshots is the plugins' sdk.Config.SnapshotDir.
	snapshots string
	data      []DataStatus
	warnings  []string
	loaded    metrics.Loaded
}

func (h *Host) acquire() *generation {
	for {
		g := h.current.Load()
		if g.users.Add(1); g == h.current.Load() {
			return g
		}
		g.release()
	}
}

func (g *generation) release() { g.users.Add(-1) }

// retire stops the plugins once their messages are done.
func (g *generation) retire() {
	g.awaitMessages()
	g.stopPlugins()
}

// awaitMessages is bounded, as the deadline bounds each message.
func (g *generation) awaitMessages() {
	for end := time.Now().Add(2 * g.Config.Deadline); g.users.Load() > 0 && time.Now().Before(end); {
		time.Sleep(time.Millisecond)
	}
}

func (g *generation) stopPlugins() {
	var stopping sync.WaitGroup
	for _, plugin := range g.Plugins {
		if plugin != nil {
			stopping.Go(plugin.Close)
		}
	}
	stopping.Wait()
	os.RemoveAll(g.snapshots)
}

// prepare compiles the policy and starts the plugins.
func (h *Host) prepare(ctx context.Context, cfg *config.Config) (*generation, error) {
	compiled, err := policy.Load(ctx, cfg)
	if err != nil {
		return nil, fmt.Errorf("policy: %w", err)
	}
	specs, err := h.pluginSpecs(cfg)
	if err != nil {
		return nil, err
	}
	g := &generation{Chain: chain.Chain{Config: cfg, Policy: compiled, Log: h.log, Plugins: make([]*supervisor.Plugin, len(specs))}}
	if !h.options.DryRun {
		g.snapshots = h.newSnapshotDir(cfg.StateDir)
	}
	errs := make([]error, len(specs))
	var starting sync.WaitGroup
	for i, spec := range specs {
		// An inline plugin never restarts, but the console of the binary that links it draws from the copies.
		if spec.Factory == nil || cfg.Plugins[spec.Name].Inline {
			spec.Config.SnapshotDir = g.snapshots
		}
		if !h.options.DryRun {
			spec.Config.StateDir = filepath.Join(cfg.StateDir, "plugins", spec.Name)
		}
		starting.Go(func() { g.Plugins[i], errs[i] = supervisor.Start(ctx, spec, h.log) })
	}
	starting.Wait()
	if err := errors.Join(errs...); err != nil {
		g.retire()
		return nil, err
	}
	g.Plugins = slices.DeleteFunc(g.Plugins, stopIfIdle)
	if g.takeStock(); !h.options.DryRun {
		for _, warning := range g.warnings {
			h.log.Warn(warning)
		}
	}
	return g, nil
}

func (h *Host) install(g *generation) {
	var psaps []string
	for _, plugin := range g.Plugins {
		psaps = append(psaps, plugin.Declared().PSAPs...)
	}
	h.network.Configure(g.Config, psaps, g.Policy.SetHealth)
	g.Settled = func(call *calls.Call) { h.metrics.Settled(call) }
	g.StandIns = standin.Numbers{Config: &g.Config.CallbackNumbers, Store: h.store}
	if g.Calls, g.Marks, g.Ended = h.calls, h.marks, func(*record.Call) {}; !h.options.DryRun {
		g.Ended, g.Observers = h.recordEnd, h.observers
		h.observers.Set(g.Plugins)
		network := &g.Config.Network
		provider := pidf.Origin{ProvidedBy: network.Name, ContactURI: network.ContactURI, Language: network.Language}
		g.LRF = lrf.New(g.Config.LRF, provider, h.store, h.findCaller, h.log)
	}
	h.current.Store(g)
}

func (h *Host) findCaller(ctx context.Context, key string) (*lrf.Caller, error) {
	call, err := h.calls.Get(ctx, key)
	if err != nil {
		return nil, err
	}
	if !call.Live() {
		return nil, store.ErrNotFound
	}
	caller := &lrf.Caller{Place: call.Place, Time: call.PlaceTime, Private: call.Decision.Privacy}
	for i, target := range call.Decision.Targets {
		if !call.Confirmed || i == call.Target {
			caller.PSAPs = append(caller.PSAPs, target.URI)
		}
	}
	return caller, nil
}
