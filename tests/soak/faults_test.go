package soak

import (
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/tests/internal/rig"
)

const (
	goodPolicy = "package operator\n\noverrides contains {\"warnings\": [\"edition %d\"]}\n"
	// This one loads, and fails on every call.
	failingPolicy = "package operator\n\noverrides contains {\"status\": to_number(input.message.method)}\n"
)

// outage is a time in which a hop, or else Redis, was away.
type outage struct {
	hop         *hop
	signal      syscall.Signal
	from, until time.Time
}

// saboteur causes the faults that a host must outlive. The hosts' configs lie in dir, and name own.rego.
type saboteur struct {
	t             *testing.T
	dir, redisAt  string
	redis         *rig.Process
	faults        int
	outages       []outage
	slowestReturn map[syscall.Signal]time.Duration
}

func newSaboteur(t *testing.T, dir, redisAt string) *saboteur {
	rig.WriteFile(t, dir, "own.rego", fmt.Sprintf(goodPolicy, 0))
	return &saboteur{t: t, dir: dir, redisAt: redisAt, redis: rig.StartRedis(t, redisAt), slowestReturn: map[syscall.Signal]time.Duration{}}
}

func (s *saboteur) round(host *rig.Host, number int) {
	s.reload(host, "package operator\n\noverrides contains {", "reload failed")
	s.reload(host, failingPolicy, "msg=reloaded")
	s.reload(host, fmt.Sprintf(goodPolicy, number+1), "msg=reloaded")
	for i, name := range config.Bundled {
		s.hitPlugin(host, name, syscall.SIGKILL)
		// The two that every call needs freeze in each round, and the others take turns.
		if name == "emergency-detect" || name == "location" || i == number%len(config.Bundled) {
			s.hitPlugin(host, name, syscall.SIGSTOP)
		}
	}
	from := time.Now()
	s.redis.Signal(syscall.SIGSTOP)
	s.pause()
	s.redis.Kill()
	s.pause()
	s.redis = rig.StartRedis(s.t, s.redisAt)
	time.Sleep(time.Second)
	s.outages = append(s.outages, outage{from: from, until: time.Now()})
}

// pause lets calls meet a fault.
func (s *saboteur) pause() {
	s.faults++
	time.Sleep(500 * time.Millisecond)
}

func (s *saboteur) hitPlugin(host *rig.Host, name string, signal syscall.Signal) {
	victim := host.PluginPID(name)
	start := time.Now()
	host.Causes(`"plugin is back" plugin=`+name, func() { require.NoError(s.t, syscall.Kill(victim, signal)) })
	s.slowestReturn[signal] = max(s.slowestReturn[signal], time.Since(start).Round(time.Millisecond))
	s.pause()
}

func (s *saboteur) reload(host *rig.Host, rules, logs string) {
	rig.WriteFile(s.t, s.dir, "own.rego", rules)
	host.Causes(logs, func() { host.Signal(syscall.SIGHUP) })
	s.pause()
}

func (s *saboteur) String() string {
	return fmt.Sprintf("A killed plugin was back within %v, and a frozen one within %v", s.slowestReturn[syscall.SIGKILL], s.slowestReturn[syscall.SIGSTOP])
}

func (o outage) String() string {
	what := "Redis was away"
	if o.hop != nil {
		what = fmt.Sprint(o.hop.sip, " was ", o.signal)
	}
	return fmt.Sprint(what, " from ", o.from.UTC().Format(clock), " until ", o.until.UTC().Format(clock))
}
