package dispatch

import (
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/mayday/mayday/host/internal/health"
	"github.com/mayday/mayday/host/internal/locate"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
)

const (
	// maxLearnt bounds the targets that only calls have named, as from a LoST server or the policy.
	maxLearnt = 10_000
	// plainFor is how long a PSAP gets the plain form before the full one is tried again.
	plainFor = 15 * time.Minute
)

// Network is what a host knows of its targets. It outlasts a reload, and is safe for concurrent use.
type Network struct {
	names  *locate.Resolver
	health health.Table
	log    *slog.Logger

	settings atomic.Pointer[settings]
	prober   atomic.Pointer[Prober]
	learnt   *lru.Cache[way, time.Time]
	// wantsPlain has until when each PSAP that has refused our additions gets none.
	wantsPlain sync.Map
	// states has the latest state of each target, by its URI.
	states atomic.Pointer[map[string]string]
}

type settings struct {
	*config.Config
	listed []way
	// publish tells the policy.
	publish func(states map[string]string)
}

// way is a target, and the next hop that leads to it.
type way struct{ target, nextHop string }

// NewNetwork needs Configure before its first use, and Close after its last.
func NewNetwork(nameServers []string, log *slog.Logger) *Network {
	learnt, _ := lru.New[way, time.Time](maxLearnt) // the size is positive
	return &Network{names: locate.New(locate.Options{NameServers: nameServers, Log: log}), log: log, learnt: learnt}
}

// Close stops the look-ups.
func (n *Network) Close() { n.names.Close() }

// Configure takes a config, the further PSAPs that its plugins name, and what to call when a state changes.
func (n *Network) Configure(cfg *config.Config, psaps []string, publish func(states map[string]string)) {
	s, routing := &settings{Config: cfg, publish: publish}, &cfg.Routing
	targets := []sdk.Target{{URI: routing.DefaultPSAP}, {URI: routing.TestTarget}}
	for _, uri := range routing.ECSCFs {
		targets = append(targets, sdk.Target{URI: uri, Hop: sdk.HopECSCF})
	}
	uris := []string{routing.BGCF, routing.IBCF.URI}
	for psap, fallbacks := range cfg.Policy.Settings.Fallbacks {
		uris = append(append(uris, psap), fallbacks...)
	}
	for _, uri := range slices.Concat(uris, psaps) {
		targets = append(targets, sdk.Target{URI: uri})
	}
	seen := map[string]bool{}
	for _, target := range targets {
		if found, err := routing.Resolve(target); err == nil && !seen[target.URI] {
			s.listed, seen[target.URI] = append(s.listed, way{target.URI, found.Route[0]}), true
		}
	}
	publish(n.States())
	n.wantsPlain.Clear()
	n.settings.Store(s)
}

// States returns each target's health by its URI. It must not be changed.
func (n *Network) States() map[string]string {
	if states := n.states.Load(); states != nil {
		return *states
	}
	return nil
}

func (n *Network) prefersPlain(target string) bool {
	until, found := n.wantsPlain.Load(target)
	if found && time.Now().After(until.(time.Time)) {
		n.wantsPlain.Delete(target)
		return false
	}
	return found
}

func (n *Network) rememberPlain(target string, status int) {
	if _, known := n.wantsPlain.LoadOrStore(target, time.Now().Add(plainFor)); !known {
		n.log.Warn("a PSAP refuses the location that we add, and gets none for a while; set its location under routing.peers",
			"target", target, "status", status, "for", plainFor)
	}
}
