package host

import (
	"context"

	"github.com/mayday/mayday/host/internal/history"
	"github.com/mayday/mayday/internal/oversight"
)

// window shows a host to its console, with no method on Host that would be promised to everyone.
type window struct {
	host *Host
	// history is nil in a dry run.
	history *history.History
}

func (h *Host) newWindow() window {
	if h.record == nil {
		return window{host: h}
	}
	busy := func() bool { return h.current.Load().users.Load() > 0 }
	return window{h, history.New(h.record, h.outcomes, h.calls, busy)}
}

func (w window) Loaded() oversight.Loaded {
	g := w.host.current.Load()
	return oversight.Loaded{Config: g.Config, Time: g.loaded.Time, SnapshotDir: g.snapshots, Certificates: g.loaded.Certificates}
}

func (w window) Health() oversight.Health {
	h := w.host
	health := oversight.Health{Store: oversight.Store{Backend: h.config().Store.Kind(), Healthy: h.store.Healthy()}, Records: []oversight.Record{}}
	health.StaleIncludes, health.RefusedTokens = h.proxies.Unfit()
	for _, writer := range h.records() {
		health.Records = append(health.Records, oversight.Record{File: writer.Path(), Healthy: writer.Healthy(), Dropped: writer.Dropped()})
	}
	if err := h.reloadError.Load(); err != nil && *err != nil {
		health.ReloadError = (*err).Error()
	}
	return health
}

func (w window) Targets() map[string]string { return w.host.network.States() }

func (w window) Calls(ctx context.Context, q oversight.Query) (oversight.Page, error) {
	if w.history == nil {
		return oversight.Page{}, nil
	}
	return w.history.Calls(ctx, q)
}

func (w window) Summary(ctx context.Context) (oversight.Summary, error) {
	if w.history == nil {
		return oversight.Summary{}, nil
	}
	return w.history.Summary(ctx)
}
