package host

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/mayday/mayday/internal/config"
)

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
