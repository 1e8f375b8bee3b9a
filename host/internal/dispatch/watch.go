package dispatch

import (
	"context"
	"maps"
	"time"

	"github.com/mayday/mayday/host/internal/health"
	"github.com/mayday/mayday/host/internal/locate"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	// A tick sends at most probesPerTick: 20 a second, however many PSAPs there are.
	tick          = 250 * time.Millisecond
	probesPerTick = 5
	probeTimeout  = 2 * time.Second
	// surveyEvery is how often the targets' servers are taken from the resolver.
	surveyEvery = time.Second
	// learntFor is how long a target is watched after the last call that named it.
	learntFor = 24 * time.Hour
	// loggedPerTick keeps an outage of thousands from flooding the log.
	loggedPerTick = 10
)

// Prober sends an OPTIONS, and returns the final status or 0. The error tells that it could not be sent.
type Prober func(ctx context.Context, to Server, uri string) (status int, err error)

// ProbeWith names what sends the probes from now on. Until then, and with nil, there are none.
func (n *Network) ProbeWith(prober Prober) { n.prober.Store(&prober) }

// watched is a target with its servers at the last survey.
type watched struct {
	target  string
	servers []locate.Server
	settled bool
}

// Watch resolves the targets' names ahead of the calls, probes their servers and publishes their states, until ctx ends.
func (n *Network) Watch(ctx context.Context) {
	var (
		kept     *settings
		targets  []watched
		surveyed time.Time
		edition  uint64
	)
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for now := time.Now(); ; {
		s := n.settings.Load()
		if s != kept {
			n.keepNames(s)
		}
		if s != kept || now.Sub(surveyed) >= surveyEvery {
			n.health.Forget(now)
			targets, surveyed = n.survey(now, s), now
		}
		if latest := n.health.Edition(); latest != edition || surveyed.Equal(now) {
			edition = latest
			n.publish(s, targets, s != kept)
		}
		kept = s
		n.probe(ctx, now, s.Routing.ProbeInterval)
		select {
		case now = <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

func (n *Network) keepNames(s *settings) {
	var uris []string
	for _, w := range s.listed {
		for _, c := range n.candidates(w) {
			uris = append(uris, c.uri)
		}
	}
	n.names.Keep(uris)
}

func (n *Network) survey(now time.Time, s *settings) []watched {
	targets, seen := make([]watched, 0, len(s.listed)), make(map[string]bool, len(s.listed))
	add := func(w way) {
		if seen[w.target] {
			return
		}
		servers, settled := n.known(w)
		t := watched{target: w.target, settled: settled}
		for _, server := range servers {
			if t.servers = append(t.servers, server.Server); !server.Downgraded {
				uri := sipmsg.ParseURI(w.nextHop)
				uri.Params, uri.Headers = uri.Params.Without("lr"), ""
				n.health.Watch(now, health.Probe{Server: server.Server, URI: uri.String()})
			}
		}
		targets, seen[w.target] = append(targets, t), true
	}
	for _, w := range s.listed {
		add(w)
	}
	for _, w := range n.learnt.Keys() {
		if used, _ := n.learnt.Peek(w); now.Sub(used) > learntFor {
			n.learnt.Remove(w)
		} else {
			add(w)
		}
	}
	return targets
}

func (n *Network) publish(s *settings, targets []watched, anew bool) {
	before, states := n.States(), make(map[string]string, len(targets))
	logged := 0
	for _, t := range targets {
		state := n.health.State(t.target, t.servers)
		if len(t.servers) == 0 && !t.settled {
			state = health.Unknown
		}
		states[t.target] = string(state)
		if (before[t.target] == string(health.Down)) == (state == health.Down) {
			continue
		}
		switch logged++; {
		case logged > loggedPerTick:
		case state == health.Down:
			n.log.Warn("a target is down, and is tried beside the next", "target", t.target)
		default:
			n.log.Info("a target is back", "target", t.target)
		}
	}
	if logged > loggedPerTick {
		n.log.Warn("more targets have gone down or come back", "targets", logged-loggedPerTick)
	}
	if anew || !maps.Equal(before, states) {
		n.states.Store(&states)
		s.publish(states)
	}
}

func (n *Network) probe(ctx context.Context, now time.Time, interval time.Duration) {
	prober := n.prober.Load()
	if prober == nil || *prober == nil || interval == 0 {
		return
	}
	for _, probe := range n.health.Due(now, interval, probesPerTick) {
		go func() {
			ctx, cancel := context.WithTimeout(ctx, probeTimeout)
			defer cancel()
			status, err := (*prober)(ctx, Server{Server: probe.Server}, probe.URI)
			n.health.Probed(time.Now(), probe.Server, status, err)
		}()
	}
}
