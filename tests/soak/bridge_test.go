package soak

import (
	"context"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/load"
	"github.com/mayday/mayday/tests/internal/rig"
)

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

// TestBridge sends calls through Kamailio's HTTP bridge, to PSAPs that all answer.
func TestBridge(t *testing.T) {
	rig.Kamailio.Program(t)
	if *calls == 0 {
		t.Parallel()
	}
	callee, redisAt, hostAt := load.Callee(t, report), rig.FreeAddress(t), rig.FreeAddress(t)
	config := load.Operator(t, callee, "policy:", fmt.Sprintf("store: {redis: {addresses: [%q]}}\npolicy:\n  paths: [own.rego]", redisAt))
	s := newSaboteur(t, filepath.Dir(config), redisAt)
	host := rig.StartHost(t, config, hostAt)
	proxy := rig.Kamailio.Start(t, rig.ProxyOptions{Config: config, Hosts: []string{hostAt}, Workers: 4, SharedMB: 256})
	replaceHost := func(signal syscall.Signal) {
		time.Sleep(time.Second)
		host.Signal(signal)
		s.pause()
		time.Sleep(1500 * time.Millisecond)
		if host.Running() {
			host.Kill()
		}
		host = rig.StartHost(t, config, hostAt)
	}

	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	finished := make(chan []load.Result, 1)
	go func() {
		results, err := load.Plan{Proxy: proxy.Address, Callers: 200, Calls: 1e6, Rate: *rate, Extent: load.Whole, Dial: dial(callee)}.Run(ctx)
		assert.NoError(t, err)
		finished <- results
	}()
	// The host is killed before and after the rounds, so that one process lives through all of them.
	replaceHost(syscall.SIGKILL)
	var memory []float64
	for round := range *rounds {
		s.round(host, round)
		memory = append(memory, load.PSS(host.PID)/1e6)
	}
	replaceHost(syscall.SIGSTOP)
	time.Sleep(time.Second)
	stop()
	judgeBridge(t, <-finished, s.faults)
	judgeMemory(t, memory)
	fmt.Println(s)
}

func judgeBridge(t *testing.T, results []load.Result, faults int) {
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
	fmt.Printf("Through the HTTP bridge, %d calls met %d faults: %d lost; %d emergency calls reached their PSAP, %d fell back to the default, "+
		"%d leaked; %d ordinary calls passed; the slowest set-up took %v\n",
		len(results), faults, count["lost"], count["located"], count["fell back"], count["leaked"], count["ordinary"],
		slowest.Round(time.Millisecond))
	assert.Zero(t, count["leaked"])
	assert.Zero(t, count["wrong PSAP"])
	assert.Positive(t, count["located"])
	assert.Positive(t, count["fell back"], "the faults met no call")
}
