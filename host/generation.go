package host

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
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

// Reload reads the config, the policy and the plugins' data anew and switches to them in one step, with no
// message dropped. After an error the old state goes on serving. It is an error if data that had entries now has
// none, or is no longer complete.
func (h *Host) Reload(ctx context.Context) error { return h.reloadOnce(ctx, false) }

// ReloadStrict is Reload for which any warning on the config or the data is an error.
func (h *Host) ReloadStrict(ctx context.Context) error { return h.reloadOnce(ctx, true) }

func (h *Host) reloadOnce(ctx context.Context, strict bool) error {
	h.changing.Lock()
	defer h.changing.Unlock()
	if h.closed {
		return errors.New("the host is closed")
	}
	err := h.reload(ctx, strict)
	h.metrics.Reloaded(err == nil)
	h.reloadError.Store(&err)
	return err
}

func (h *Host) reload(ctx context.Context, strict bool) error {
	old := h.current.Load()
	cfg, err := config.Load(h.options.ConfigFile)
	if err != nil {
		return err
	}
	if key := needsRestart(old.Config, cfg); key != "" {
		return fmt.Errorf("%s: %s: a change here takes a restart", cfg.File, key)
	}
	next, err := h.prepare(ctx, cfg)
	if err != nil {
		return err
	}
	if err = checkLosses(old.data, next.data, time.Now()); err == nil && strict && len(next.warnings) > 0 {
		err = fmt.Errorf("a strict reload allows no warning: %s", strings.Join(next.warnings, "\n"))
	}
	if err != nil {
		next.retire()
		return err
	}
	next.number = old.number + 1
	for _, writer := range h.records() {
		writer.Reconfigure(cfg.Record)
	}
	h.install(next)
	old.retire()
	return nil
}

// needsRestart names a key that has changed although a listener or the store was opened with it.
func needsRestart(old, next *config.Config) string {
	storeKeys := func(s config.Store) config.Store {
		s.Redis.TLSConfig = nil
		return s
	}
	switch {
	case old.Listen != next.Listen:
		return "listen"
	case !slices.Equal(old.SIP.Sockets, next.SIP.Sockets):
		return "sip"
	case !slices.Equal(old.Routing.NameServers, next.Routing.NameServers):
		return "routing.name_servers"
	case old.API.AdminListen != next.API.AdminListen:
		return "api.admin_listen"
	case old.API.Authenticated() && !next.API.Authenticated():
		return "api"
	case (old.API.TLSConfig == nil) != (next.API.TLSConfig == nil):
		return "api.tls"
	case old.LRF.Listen != next.LRF.Listen:
		return "lrf.listen"
	case (old.LRF.TLSConfig() == nil) != (next.LRF.TLSConfig() == nil):
		return "lrf.tls"
	case old.StateDir != next.StateDir:
		return "state_dir"
	case !reflect.DeepEqual(storeKeys(old.Store), storeKeys(next.Store)):
		return "store"
	}
	return ""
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

// stopIfIdle stops an optional plugin that has found nothing to do, as one in Options.Inline does without settings.
func stopIfIdle(plugin *supervisor.Plugin) bool {
	idle := slices.Contains(config.Optional, plugin.Name) && reflect.ValueOf(*plugin.Declared()).IsZero()
	if idle {
		plugin.Close()
	}
	return idle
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

func (h *Host) pluginSpecs(cfg *config.Config) ([]supervisor.Spec, error) {
	names := slices.Clone(cfg.PluginNames())
	for _, name := range slices.Sorted(maps.Keys(h.options.Inline)) {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	specs := make([]supervisor.Spec, len(names))
	for i, name := range names {
		spec, how := supervisor.Spec{Name: name, Config: cfg.PluginConfig(name)}, cfg.Plugins[name]
		switch {
		case how.Path != "":
			spec.Command = supervisor.Command{Path: how.Path, Args: append([]string{how.Path}, how.Args...), SHA256: how.SHA256}
		case h.options.Inline[name] != nil:
			spec.Factory = h.options.Inline[name]
		case how.Inline:
			if spec.Factory = h.options.Linked[name]; spec.Factory == nil {
				return nil, fmt.Errorf("%s: plugins.%s.inline: this program has no such plugin linked in", cfg.File, name)
			}
		default:
			path, err := exec.LookPath(cmp.Or(h.options.Executable, "mayday"))
			if err != nil {
				return nil, fmt.Errorf("plugin %s needs the mayday binary, or Options.Inline: %w", name, err)
			}
			shown, _ := os.Readlink(path) // so that /proc/self/exe shows as the binary in a process list
			spec.Command = supervisor.Command{Path: path, Args: []string{cmp.Or(shown, path), "plugin", name}}
		}
		specs[i] = spec
	}
	return specs, nil
}
