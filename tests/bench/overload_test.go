package bench

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/testenv"
	"github.com/mayday/mayday/tests/internal/load"
	"github.com/mayday/mayday/tests/internal/rig"
)

// crowd is more callers than can be waiting at once, so that the load does not ease when the hop is slow.
const crowd = 8000

// pin keeps processes to a list of cores.
func pin(b *testing.B, cores string, pids ...int) {
	for _, pid := range pids {
		output, err := exec.Command(testenv.Program(b, "taskset"), "-a", "-p", "-c", cores, strconv.Itoa(pid)).CombinedOutput()
		require.NoError(b, err, string(output))
	}
}

// BenchmarkOverload gives the hop and its plugins one core and the callers another. Or the callers' own work, which
// grows with the load, would be taken from the hop.
func BenchmarkOverload(b *testing.B) {
	_, allowed, _ := strings.Cut(rig.ReadFile(b, "/proc/self/status"), "Cpus_allowed_list:")
	allowed = strings.Fields(allowed)[0]
	cores := strings.FieldsFunc(allowed, func(c rune) bool { return c == '-' || c == ',' })
	defer pin(b, allowed, os.Getpid())
	pin(b, cores[0], os.Getpid())
	hop := hopAlone(b, hopName, operator(b, load.Callee(b, load.PSAP)))
	pin(b, cores[len(cores)-1], os.Getpid())

	var cost time.Duration
	best, spent := 0.0, func() time.Duration { used := hop.cpu(); return used[1] + used[2] }
	for range *rounds {
		before := spent()
		if calls, rate := hop.run(b, load.Plan{Extent: load.Whole}, *turn); rate > best {
			best, cost = rate, (spent()-before)/time.Duration(len(calls))
		}
	}
	// The hop remembers a call for 40 s after its end, so its memory grows for that long.
	length := min(time.Duration(*rounds**rounds)**turn, 50*time.Second)
	start, spentBefore, late := time.Now(), spent(), make(chan float64, 1)
	time.AfterFunc(length*4/5, func() { late <- load.PSS(hop.host.PID) })
	results := hop.offer(b, load.Plan{Extent: load.Whole, Callers: crowd, Rate: 3 * best}, length)
	perSecond := func(holds func(load.Result) bool) float64 {
		others := func(r load.Result) bool { return !holds(r) || r.At.After(start.Add(length)) }
		return float64(len(slices.DeleteFunc(slices.Clone(results), others))) / length.Seconds()
	}
	answered := perSecond(func(r load.Result) bool { return r.Status == 200 && r.Report == r.Kind })
	var misrouted, failed int
	for _, r := range results {
		if r.Err != nil && r.Status != 503 {
			failed++
		} else if r.Err == nil && r.Report != r.Kind {
			misrouted++
		}
	}
	fmt.Print("\n| Whole calls at the hop as shipped, on one core | |\n|---|---|\n")
	fmt.Printf("| Its best rate | %.0f a second |\n", best)
	fmt.Printf("| Then offered, for %v | %.0f a second |\n", length, float64(len(results))/length.Seconds())
	for _, row := range []struct {
		name   string
		rate   float64
		status int
	}{{"Answered by the right PSAP", answered, 200}, {"Refused with 503", perSecond(func(r load.Result) bool { return r.Status == 503 }), 503}} {
		waits := latencies(results, row.status)
		fmt.Printf("| %s | %.0f a second, after %.0f ms (p99 %.0f ms) |\n", row.name, row.rate, quantile(waits, 0.5), quantile(waits, 0.99))
	}
	fmt.Printf("| CPU for each answered call: at the best rate; under that load | %d µs; %d µs |\n",
		cost.Microseconds(), (spent()-spentBefore).Microseconds()/int64(max(len(latencies(results, 200)), 1)))
	before, after := <-late, load.PSS(hop.host.PID)
	fmt.Printf("| Answered by the default PSAP; any other end | %d; %d of %d |\n", misrouted, failed, len(results))
	fmt.Printf("| PSS after %v; at the end | %.0f MB; %.0f MB |\n", length*4/5, before/1e6, after/1e6)
	atLeast("Answered at three times the hop's best rate, against that rate", "%.2f", 0.8, answered/best)
	under("Growth of its memory in the last fifth of that time", "%.0f%%", 10, 100*(after/before-1))
}
