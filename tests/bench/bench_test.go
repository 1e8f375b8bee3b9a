// Package bench measures Mayday against Kamailio's own lost module. `make bench` runs it.
package bench

import (
	"fmt"
	"math/rand/v2"
	"os/exec"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/tests/internal/load"
	"github.com/mayday/mayday/tests/internal/rig"
)

const (
	lostName   = "`lost`, instant server"
	inlineName = "the hop alone, plugins inline"
	hopName    = "the hop alone, as shipped"
	behindName = "the hop behind Kamailio"
	bridgeName = "the HTTP bridge, as shipped"
)

func BenchmarkSetUps(b *testing.B) {
	callee := load.Callee(b, load.PSAP)
	shipped := hopAlone(b, hopName, operator(b, callee))
	ratios := race(b, "Set-ups, INVITE to 200", load.SetUp,
		lostModule(b, lostName, lostServer(b, callee, 0)), plainRelay(b, callee),
		hopAlone(b, inlineName, inlineOperator(b, callee)), shipped, hopBehindKamailio(b, behindName, operator(b, callee)),
		httpBridge(b, bridgeName, operator(b, callee)), cannedHost(b, callee))
	atLeast("The hop alone, plugins inline, against `lost`", "%.2f", 1, ratios[inlineName])
	atLeast("The hop alone, as shipped, against `lost`", "%.2f", 0.7, ratios[hopName])
	atLeast("The HTTP bridge, as shipped, against `lost`", "%.2f", 0.6, ratios[bridgeName])
	fmt.Printf("\nThe hop took %.2f%% of its decisions from memory.\n", shipped.hitRate(b))
}

func BenchmarkWholeCalls(b *testing.B) {
	callee := load.Callee(b, load.PSAP)
	race(b, "Whole calls, INVITE to BYE", load.Whole, lostModule(b, lostName, lostServer(b, callee, 0)),
		hopAlone(b, inlineName, inlineOperator(b, callee)), hopAlone(b, hopName, operator(b, callee)),
		hopBehindKamailio(b, behindName, operator(b, callee)), httpBridge(b, bridgeName, operator(b, callee)))
}

func BenchmarkSlowLoSTServer(b *testing.B) {
	callee := load.Callee(b, load.PSAP)
	server := lostServer(b, callee, 20*time.Millisecond)
	config := func() string { return operator(b, callee, "boundaries: psaps.geojson", "lost: {url: '"+server+"'}") }
	ratios := race(b, "Set-ups, LoST server of 20 ms", load.SetUp, lostModule(b, "`lost`", server),
		hopAlone(b, "", config()).dialling(hopName, expecting("mapped")), httpBridge(b, "", config()).dialling(bridgeName, expecting("mapped")))
	atLeast("The hop as shipped against `lost`, both on a LoST server of 20 ms", "%.1f", 10, ratios[hopName])
}

func BenchmarkOrdinaryCalls(b *testing.B) {
	callee := load.Callee(b, load.PSAP)
	dial := func(*rand.Rand) load.Call { return load.Ordinary(callee) }
	const hop, bridge = "with the hop's include", "with the HTTP bridge"
	ratios := race(b, "Ordinary calls, INVITE to BYE", load.Whole, plainRelay(b, callee).dialling("plain relay", dial),
		hopBehindKamailio(b, "", operator(b, callee)).dialling(hop, dial), httpBridge(b, "", operator(b, callee)).dialling(bridge, dial))
	for _, name := range []string{hop, bridge} {
		atLeast("Ordinary calls "+name+", against plain relay", "%.2f", 0.95, ratios[name])
	}
}

func BenchmarkNation(b *testing.B) {
	callee := load.Callee(b, load.PSAP)
	large := nation(b, callee)
	ratios := race(b, "Set-ups at the hop, by the size of the data", load.SetUp, hopAlone(b, "the example operator", operator(b, callee)), large)
	atLeast("3,220 boundaries and a million cells, against the example", "%.2f", 0.9, ratios[large.name])
	fmt.Printf("\nWith 3,220 PSAPs the hop took %.1f%% of its decisions from memory, counted from its start.\n", large.hitRate(b))
}

var decideLine = regexp.MustCompile(`(\d+) ns/op\s+([\d.]+) %hits\s+\d+ B/op\s+(\d+) allocs/op`)

// BenchmarkPolicy runs the policy's own benchmark, which spares this package linking OPA.
func BenchmarkPolicy(b *testing.B) {
	cmd := exec.Command("go", "test", "-run", "^$", "-bench", "Decide", "-benchtime", "50000x", "./internal/policy")
	cmd.Dir = rig.Root()
	output, err := cmd.CombinedOutput()
	require.NoError(b, err, string(output))
	lines := decideLine.FindAllStringSubmatch(string(output), -1)
	require.Len(b, lines, 2, string(output))
	fmt.Print("\n| 50,000 decisions for 3,220 PSAPs | µs each | Allocations | From memory |\n|---|---|---|---|\n")
	var micros [2]float64
	for i, name := range []string{"by the rules alone", "as shipped"} {
		nanos, err := strconv.Atoi(lines[i][1])
		require.NoError(b, err)
		micros[i] = float64(nanos) / 1000
		fmt.Printf("| %s | %.1f | %s | %s%% |\n", name, micros[i], lines[i][3], lines[i][2])
	}
	under("A decision's time against the rules alone, with "+lines[1][2]+"% from memory", "%.2f", 0.25, micros[1]/micros[0])
}

func BenchmarkLatency(b *testing.B) {
	callee := load.Callee(b, load.PSAP)
	hop := hopAlone(b, hopName, operator(b, callee))
	hop.run(b, load.Plan{}, *turn)
	_, full := hop.run(b, load.Plan{}, *turn)
	milliseconds := func(c contender) []float64 {
		results, _ := c.run(b, load.Plan{Rate: full / 2}, *turn)
		return latencies(results, 200)
	}
	var p50, p99 []float64
	for range *rounds {
		without, with := milliseconds(direct(callee)), milliseconds(hop)
		p50, p99 = append(p50, quantile(with, 0.5)-quantile(without, 0.5)), append(p99, quantile(with, 0.99)-quantile(without, 0.99))
	}
	fmt.Printf("\nThe hop adds at %.0f set-ups a second, in ms: p50 %s, p99 %s\n", full/2, spread("%.2f", p50), spread("%.2f", p99))
	under("Latency that the hop adds at half of full load, p50", "%.2f ms", 1, quantile(p50, 0.5))
	under("The same, p99", "%.2f ms", 5, quantile(p99, 0.5))
}

func BenchmarkMemory(b *testing.B) {
	const live = 50_000
	callee := load.Callee(b, load.PSAP)
	fmt.Print("\n| PSS of host and plugins | Idle | After a turn of whole calls | More for each live call |\n|---|---|---|---|\n")
	for _, way := range []struct {
		name, configFile string
		start            func(*testing.B, string, string) contender
	}{{inlineName, inlineOperator(b, callee), hopAlone}, {hopName, operator(b, callee), hopAlone}, {bridgeName, operator(b, callee), httpBridge}} {
		c := way.start(b, way.name, way.configFile)
		idle := load.PSS(c.host.PID)
		whole, _ := c.run(b, load.Plan{Extent: load.Whole}, *turn)
		warm := load.PSS(c.host.PID)
		results, _ := c.run(b, load.Plan{Extent: load.Confirmed, Calls: live}, time.Duration(2**rounds)**turn)
		fmt.Printf("| %s | %.0f MB | %.0f MB, after %d | %.1f KB, at %d |\n",
			c.name, idle/1e6, warm/1e6, len(whole), (load.PSS(c.host.PID)-warm)/1e3/float64(len(results)), len(results))
		under("Memory after full load: "+c.name, "%.0f MB", 150, warm/1e6)
		c.host.Kill() // or the next would share its pages
	}
}
