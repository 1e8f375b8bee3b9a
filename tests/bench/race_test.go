package bench

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/tests/internal/load"
	"github.com/mayday/mayday/tests/internal/rig"
)

var (
	rounds  = flag.Int("rounds", 5, "how many turns each contender gets")
	workers = flag.Int("workers", 4, "the workers of each Kamailio, each with one kept-alive connection")
	turn    = flag.Duration("turn", 2*time.Second, "the length of a turn")
	// The default outlasts the 5 s for which Kamailio keeps a transaction, so that its memory has been touched.
	warmUp = flag.Duration("warm-up", 6*time.Second, "how long a Kamailio works before its first turn")
	only   = flag.String("only", "", "a pattern for the contenders that take turns beside the first")
)

// callers is how many calls are in progress at once.
const callers = 32

func TestMain(m *testing.M) {
	if flag.Parse(); testing.Short() {
		*rounds, *turn, *warmUp = 2, time.Second, time.Second
	}
	rig.Main(m)
	if len(verdicts) > 0 {
		fmt.Print("\n| Figure | Target | Measured | Met |\n|---|---|---|---|\n", strings.Join(verdicts, ""))
	}
}

// verdicts has a row for each figure that has a target.
var verdicts []string

func atLeast(figure, format string, target, measured float64) {
	judge(figure, "at least "+format, format, target, measured, measured >= target)
}

func under(figure, format string, target, measured float64) {
	judge(figure, "under "+format, format, target, measured, measured < target)
}

func judge(figure, targetFormat, format string, target, measured float64, met bool) {
	verdicts = append(verdicts, fmt.Sprintf("| %s | "+targetFormat+" | "+format+" | %s |\n", figure, target, measured, map[bool]string{true: "yes", false: "no"}[met]))
}

// offer places calls for a while, each with its own identity.
func (c contender) offer(b *testing.B, plan load.Plan, length time.Duration) []load.Result {
	ctx, cancel := context.WithTimeout(b.Context(), length)
	defer cancel()
	plan.Proxy, plan.Callers, plan.Calls = c.address, cmp.Or(plan.Callers, callers), cmp.Or(plan.Calls, 1e7)
	plan.Dial = func(random *rand.Rand) load.Call { return load.Identified(c.dial(random)) }
	results, err := plan.Run(ctx)
	require.NoError(b, err)
	return results
}

// run is offer, and checks that each call reached its PSAP.
func (c contender) run(b *testing.B, plan load.Plan, length time.Duration) (results []load.Result, perSecond float64) {
	start := time.Now()
	results = c.offer(b, plan, length)
	perSecond = float64(len(results)) / time.Since(start).Seconds()
	for _, r := range results {
		require.NoError(b, r.Err, c.name)
		if r.Kind != "ordinary" && r.Report != r.Kind {
			b.Fatalf("%s: a call for %q reached %q", c.name, r.Kind, r.Report)
		}
	}
	return results, perSecond
}

// latencies returns the milliseconds until each final response that had this status.
func latencies(results []load.Result, status int) (all []float64) {
	for _, r := range results {
		if r.Status == status {
			all = append(all, r.Latency.Seconds()*1000)
		}
	}
	return all
}

func quantile(values []float64, q float64) float64 {
	if len(values) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)-1)+0.5)]
}

func spread(format string, values []float64) string {
	return fmt.Sprintf(format+" ("+format+" to "+format+")", quantile(values, 0.5), slices.Min(values), slices.Max(values))
}

// cpu gives the time used so far by Kamailio, the host, the plugins, and this process with its callers and servers.
func (c contender) cpu() (used [4]time.Duration) {
	if used[3] = load.CPU(os.Getpid()); c.proxy != nil {
		used[0] = load.CPU(rig.Family(c.proxy.PID)...)
	}
	if c.host != nil {
		used[1], used[2] = load.CPU(c.host.PID), load.CPU(rig.Family(c.host.PID)[1:]...)
	}
	return used
}

// hitRate returns the percentage of the host's decisions that came from memory.
func (c contender) hitRate(b *testing.B) float64 {
	response, err := http.Get("http://" + c.host.Address + "/metrics")
	require.NoError(b, err)
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	require.NoError(b, err)
	from := func(source string) float64 {
		_, rest, _ := strings.Cut(string(page), `mayday_policy_decisions_total{from="`+source+`"} `)
		line, _, _ := strings.Cut(rest, "\n")
		count, err := strconv.ParseFloat(line, 64)
		require.NoError(b, err)
		return count
	}
	return 100 * from("memory") / (from("memory") + from("rules"))
}

// race gives the contenders turns in rotation, and compares each turn with the first contender's of that round.
// It returns the median ratios by name.
func race(b *testing.B, title string, extent load.Extent, first contender, others ...contender) map[string]float64 {
	wanted, err := regexp.Compile(*only)
	require.NoError(b, err)
	contenders := append([]contender{first}, slices.DeleteFunc(others, func(c contender) bool { return !wanted.MatchString(c.name) })...)
	rates, ratios := make([][]float64, len(contenders)), make([][]float64, len(contenders))
	used, calls := make([][4]time.Duration, len(contenders)), make([]int, len(contenders))
	for _, c := range contenders {
		if c.proxy != nil {
			c.run(b, load.Plan{Extent: extent}, *warmUp)
		} else {
			c.run(b, load.Plan{Extent: extent}, *turn)
		}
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
	medians := map[string]float64{}
	for i, c := range contenders {
		each := func(part int) int64 { return used[i][part].Microseconds() / int64(calls[i]) }
		fmt.Printf("| %s | %s | %s | %d, %d, %d, %d |\n", c.name, spread("%.0f", rates[i]), spread("%.2f", ratios[i]), each(0), each(1), each(2), each(3))
		medians[c.name] = quantile(ratios[i], 0.5)
	}
	return medians
}
