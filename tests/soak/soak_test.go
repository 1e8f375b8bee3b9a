// Package soak sends calls through Kamailio while every part of Mayday fails in turn.
package soak

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/load"
	"github.com/mayday/mayday/tests/internal/rig"
)

var (
	rounds = flag.Int("rounds", 1, "how often to go through the faults; 3 or more also checks memory")
	rate   = flag.Float64("rate", 60, "calls a second")
)

func TestMain(m *testing.M) { rig.Main(m) }

const (
	goodPolicy = "package operator\n\noverrides contains {\"warnings\": [\"edition %d\"]}\n"
	// This one loads, and fails on every call.
	failingPolicy = "package operator\n\noverrides contains {\"status\": to_number(input.message.method)}\n"
)

type network struct {
	t                          *testing.T
	config, redisAt, hostAt    string
	host                       *rig.Host
	redis                      *rig.Process
	reloads, failures, edition int
	faults                     int
	slowestReturn              map[syscall.Signal]time.Duration
}

// dial makes one call in five ordinary. The others carry what must not reach a PSAP, and half ask for privacy.
func dial(callee string) func(*rand.Rand) load.Call {
	return func(random *rand.Rand) load.Call {
		if random.IntN(5) == 0 {
			return load.Ordinary(callee)
		}
		call := load.Emergency(random)
		call.Content = call.Content.With("P-Charging-Vector: icid-value=1", "P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=001010064003E801")
		if random.IntN(2) == 0 {
			call.URI = "tel:112"
		}
		if random.IntN(2) == 0 {
			call.Content = call.Content.With("Privacy: id", "P-Preferred-Identity: <tel:+12025550111>")
		}
		return call
	}
}

func report(request *sipmsg.Message) string {
	private := request.Has("Geolocation") || request.Has("P-Access-Network-Info") || request.Has("P-Preferred-Identity") ||
		strings.Contains(string(request.Bytes()), "gml:pos") || strings.Contains(request.Get("From"), "alice")
	if request.Has("P-Charging-Vector") || request.AsksPrivacy() && private {
		return "leak"
	}
	return load.PSAP(request)
}

func TestSoak(t *testing.T) {
	rig.Kamailio.Program(t)
	callee := load.Callee(t, report)
	n := &network{t: t, redisAt: rig.FreeAddress(t), hostAt: rig.FreeAddress(t), slowestReturn: map[syscall.Signal]time.Duration{}}
	n.config = load.Operator(t, callee, "policy:", fmt.Sprintf("store: {redis: {addresses: [%q]}}\npolicy:\n  paths: [own.rego]", n.redisAt))
	n.writePolicy(fmt.Sprintf(goodPolicy, 0))
	n.redis, n.host = rig.StartRedis(t, n.redisAt), rig.StartHost(t, n.config, n.hostAt)
	proxy := rig.Kamailio.Start(t, rig.ProxyOptions{Config: n.config, Hosts: []string{n.hostAt}, Workers: 4, SharedMB: 256})

	ctx, stop := context.WithCancel(t.Context())
	finished := make(chan []load.Result, 1)
	go func() {
		results, err := load.Plan{Proxy: proxy.Address, Callers: 200, Calls: 1e6, Rate: *rate, Extent: load.Whole, Dial: dial(callee)}.Run(ctx)
		assert.NoError(t, err)
		finished <- results
	}()
	// The host is killed before and after the rounds, so that one process lives through all of them.
	n.killHost(syscall.SIGKILL)
	var memory []float64
	for round := range *rounds {
		n.round(round)
		memory = append(memory, load.PSS(n.host.PID)/1e6)
	}
	n.killHost(syscall.SIGSTOP)
	time.Sleep(time.Second)
	stop()
	judge(t, <-finished, n.faults, memory)
	fmt.Printf("A killed plugin was back within %v, and a frozen one within %v\n", n.slowestReturn[syscall.SIGKILL], n.slowestReturn[syscall.SIGSTOP])
}

func (n *network) round(number int) {
	for i, name := range config.Bundled {
		n.hitPlugin(name, syscall.SIGKILL)
		// The two that every call needs freeze in each round, and the others take turns.
		if name == "emergency-detect" || name == "location" || i == number%len(config.Bundled) {
			n.hitPlugin(name, syscall.SIGSTOP)
		}
	}
	n.reload("package operator\n\noverrides contains {", false)
	n.reload(failingPolicy, true)
	n.edition++
	n.reload(fmt.Sprintf(goodPolicy, n.edition), true)

	n.redis.Signal(syscall.SIGSTOP)
	n.pause()
	n.redis.Kill()
	n.pause()
	n.redis = rig.StartRedis(n.t, n.redisAt)
	time.Sleep(time.Second)
}

// pause lets calls meet a fault.
func (n *network) pause() {
	n.faults++
	time.Sleep(500 * time.Millisecond)
}

func (n *network) pluginPID(name string) int {
	for _, pid := range load.Family(n.host.PID) {
		if command, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", pid)); strings.HasSuffix(string(command), "\x00"+name+"\x00") {
			return pid
		}
	}
	return 0
}

func (n *network) hitPlugin(name string, signal syscall.Signal) {
	var victim int
	n.host.Await(name, func() bool { victim = n.pluginPID(name); return victim != 0 })
	returns, start := strings.Count(n.host.Log(), `"plugin is back" plugin=`+name), time.Now()
	require.NoError(n.t, syscall.Kill(victim, signal))
	n.host.AwaitLog(`"plugin is back" plugin=`+name, returns+1)
	n.slowestReturn[signal] = max(n.slowestReturn[signal], time.Since(start).Round(time.Millisecond))
	n.pause()
}

func (n *network) writePolicy(rules string) {
	rig.WriteFile(n.t, filepath.Dir(n.config), "own.rego", rules)
}

func (n *network) reload(rules string, loads bool) {
	n.writePolicy(rules)
	n.host.Signal(syscall.SIGHUP)
	if loads {
		n.reloads++
		n.host.AwaitLog("msg=reloaded", n.reloads)
	} else {
		n.failures++
		n.host.AwaitLog("reload failed", n.failures)
	}
	n.pause()
}

// killHost freezes or kills the host, and starts another.
func (n *network) killHost(signal syscall.Signal) {
	time.Sleep(time.Second)
	n.host.Signal(signal)
	n.pause()
	time.Sleep(1500 * time.Millisecond)
	if n.host.Running() {
		n.host.Kill()
	}
	n.host, n.reloads, n.failures = rig.StartHost(n.t, n.config, n.hostAt), 0, 0
}

func judge(t *testing.T, results []load.Result, faults int, memory []float64) {
	count := map[string]int{}
	var slowest time.Duration
	for _, r := range results {
		outcome := "wrong PSAP"
		switch {
		case r.Err != nil:
			outcome = "lost"
			t.Errorf("a call (%s) failed: %v", r.Kind, r.Err)
		case r.Kind == "ordinary":
			outcome = "ordinary"
		case strings.Contains(r.Report, "leak"):
			outcome = "leaked"
		case r.Report == r.Kind:
			outcome = "located"
		case r.Report == "default":
			outcome = "fell back"
		}
		count[outcome]++
		slowest = max(slowest, r.Latency)
	}
	fmt.Printf("%d calls through %d faults: %d lost; %d emergency calls reached their PSAP, %d fell back to the default, "+
		"%d leaked; %d ordinary calls passed; the slowest set-up took %v\nPSS of host and plugins after each round, in MB: %.0f\n",
		len(results), faults, count["lost"], count["located"], count["fell back"], count["leaked"], count["ordinary"],
		slowest.Round(time.Millisecond), memory)
	assert.Zero(t, count["leaked"])
	assert.Zero(t, count["wrong PSAP"])
	assert.Positive(t, count["located"])
	assert.Positive(t, count["fell back"], "the faults met no call")
	if len(memory) >= 3 {
		assert.GreaterOrEqual(t, len(results), 20_000)
		middle, last := memory[len(memory)/3:len(memory)*2/3], memory[len(memory)*2/3:]
		assert.Less(t, slices.Max(last), 1.1*slices.Max(middle), "memory grows")
	}
}
