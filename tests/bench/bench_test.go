// Package bench measures Mayday behind Kamailio against Kamailio's own lost module. `make bench` runs it.
package bench

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/tests/internal/load"
	"github.com/mayday/mayday/tests/internal/rig"
)

var (
	rounds  = flag.Int("rounds", 7, "how many turns each contender gets")
	workers = flag.Int("workers", 4, "the workers of each Kamailio, each with one kept-alive connection")
	turn    = flag.Duration("turn", 3*time.Second, "the length of a turn")
)

const (
	// callers is how many calls are in progress at once.
	callers = 32
	// warmUp outlasts the 5 s for which Kamailio keeps a transaction, so that its memory has been touched.
	warmUp = 6 * time.Second
)

func TestMain(m *testing.M) { rig.Main(m) }

// run places calls for a while, and checks that each reached its PSAP.
func (c contender) run(b *testing.B, plan load.Plan, length time.Duration) (results []load.Result, perSecond float64) {
	ctx, cancel := context.WithTimeout(b.Context(), length)
	defer cancel()
	plan.Proxy, plan.Dial, plan.Callers = c.proxy.Address, c.dial, callers
	if plan.Calls == 0 {
		plan.Calls = 1e6
	}
	start := time.Now()
	results, err := plan.Run(ctx)
	perSecond = float64(len(results)) / time.Since(start).Seconds()
	require.NoError(b, err)
	for _, r := range results {
		require.NoError(b, r.Err, c.name)
		if r.Kind != "ordinary" && r.Report != r.Kind {
			b.Fatalf("%s: a call for %q reached %q", c.name, r.Kind, r.Report)
		}
	}
	return results, perSecond
}

func quantile(values []float64, q float64) float64 {
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)-1)+0.5)]
}

func spread(format string, values []float64) string {
	return fmt.Sprintf(format+" ("+format+" to "+format+")", quantile(values, 0.5), slices.Min(values), slices.Max(values))
}

// cpu gives the time used so far by Kamailio, the host, the plugins, and this process with its callers and servers.
func (c contender) cpu() (used [4]time.Duration) {
	used[0], used[3] = load.CPU(load.Family(c.proxy.PID)...), load.CPU(os.Getpid())
	if c.host != nil {
		used[1], used[2] = load.CPU(c.host.PID), load.CPU(load.Family(c.host.PID)[1:]...)
	}
	return used
}

// race gives the contenders turns in rotation, and compares each turn with the first contender's of that round.
func race(b *testing.B, title string, extent load.Extent, contenders ...contender) {
	rates, ratios := make([][]float64, len(contenders)), make([][]float64, len(contenders))
	used, calls := make([][4]time.Duration, len(contenders)), make([]int, len(contenders))
	for _, c := range contenders {
		c.run(b, load.Plan{Extent: extent}, warmUp)
	}
	for round := range *rounds {
		for i, c := range contenders {
			before := c.cpu()
			results, rate := c.run(b, load.Plan{Extent: extent}, *turn)
			for part, after := range c.cpu() {
				used[i][part] += after - before[part]
			}
			rates[i], calls[i] = append(rates[i], rate), calls[i]+len(results)
			ratios[i] = append(ratios[i], rate/rates[0][round])
		}
	}
	fmt.Printf("\n| %s | A second | Ratio | µs of CPU: Kamailio, host, plugins, load |\n|---|---|---|---|\n", title)
	for i, c := range contenders {
		each := func(part int) int64 { return used[i][part].Microseconds() / int64(calls[i]) }
		fmt.Printf("| %s | %s | %s | %d, %d, %d, %d |\n", c.name, spread("%.0f", rates[i]), spread("%.2f", ratios[i]), each(0), each(1), each(2), each(3))
	}
}

func BenchmarkEmergencyCalls(b *testing.B) {
	callee := load.Callee(b, load.PSAP)
	lost, relay := lostModule(b, "`lost`, instant server", lostServer(b, callee, 0)), plainRelay(b, callee)
	shipped, inline := mayday(b, "Mayday as shipped", load.Operator(b, callee)), mayday(b, "Mayday, plugins inline", inlineOperator(b, callee))
	canned := cannedHost(b, callee)
	race(b, "Set-ups, INVITE to 200", load.SetUp, lost, relay, canned, shipped, inline)
	race(b, "Whole calls, INVITE to BYE", load.Whole, lost, relay, canned, shipped, inline)
}

func BenchmarkSlowLoSTServer(b *testing.B) {
	callee := load.Callee(b, load.PSAP)
	server := lostServer(b, callee, 20*time.Millisecond)
	const name = "Mayday as shipped, cache warm"
	ours := mayday(b, name, load.Operator(b, callee, "boundaries: psaps.geojson", "lost: {url: '"+server+"'}"))
	race(b, "Set-ups, LoST server of 20 ms", load.SetUp, lostModule(b, "`lost`", server), ours.dialling(name, expecting("mapped")))
}

func BenchmarkOrdinaryCalls(b *testing.B) {
	callee := load.Callee(b, load.PSAP)
	dial := func(*rand.Rand) load.Call { return load.Ordinary(callee) }
	race(b, "Ordinary calls, INVITE to BYE", load.Whole,
		plainRelay(b, callee).dialling("plain relay", dial), mayday(b, "", load.Operator(b, callee)).dialling("with the bridge", dial))
}

func BenchmarkNation(b *testing.B) {
	callee := load.Callee(b, load.PSAP)
	race(b, "Set-ups, by the size of the data", load.SetUp, mayday(b, "Mayday, the example operator", load.Operator(b, callee)), nation(b, callee))
}

func BenchmarkLatency(b *testing.B) {
	callee := load.Callee(b, load.PSAP)
	relay, shipped := plainRelay(b, callee), mayday(b, "Mayday as shipped", load.Operator(b, callee))
	relay.run(b, load.Plan{}, warmUp)
	shipped.run(b, load.Plan{}, warmUp)
	_, full := shipped.run(b, load.Plan{}, *turn)
	milliseconds := func(c contender) (all []float64) {
		results, _ := c.run(b, load.Plan{Rate: full / 2}, *turn)
		for _, r := range results {
			all = append(all, r.Latency.Seconds()*1000)
		}
		return all
	}
	var p50, p99 []float64
	for range *rounds {
		without, with := milliseconds(relay), milliseconds(shipped)
		p50, p99 = append(p50, quantile(with, 0.5)-quantile(without, 0.5)), append(p99, quantile(with, 0.99)-quantile(without, 0.99))
	}
	fmt.Printf("\nAdded to plain relay at %.0f set-ups a second, in ms: p50 %s, p99 %s\n", full/2, spread("%.2f", p50), spread("%.2f", p99))
}

func BenchmarkMemory(b *testing.B) {
	const live = 50_000
	callee := load.Callee(b, load.PSAP)
	shipped := mayday(b, "Mayday as shipped", load.Operator(b, callee))
	idle := load.PSS(shipped.host.PID)
	shipped.run(b, load.Plan{Extent: load.Whole}, *turn)
	warm := load.PSS(shipped.host.PID)
	results, _ := shipped.run(b, load.Plan{Extent: load.Confirmed, Calls: live}, 2*time.Minute)
	fmt.Printf("\nPSS of host and plugins: %.0f MB idle, %.0f MB after full load, and %.1f KB more for each of %d live calls\n",
		idle/1e6, warm/1e6, (load.PSS(shipped.host.PID)-warm)/1e3/float64(len(results)), len(results))
}
