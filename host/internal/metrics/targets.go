package metrics

import (
	"maps"
	"slices"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mayday/mayday/host/internal/health"
	"github.com/mayday/mayday/internal/config"
)

// maxTargets bounds the targets that have series of their own. A country may have thousands of PSAPs.
const maxTargets = 200

var (
	targetUp     = prometheus.NewDesc("mayday_target_up", "0 while the target is down.", []string{"target", "kind"}, nil)
	targetStates = prometheus.NewDesc("mayday_targets", "PSAPs, E-CSCFs and gateways, by their health.", []string{"state"}, nil)
)

type targetCollector Sources

func (targetCollector) Describe(out chan<- *prometheus.Desc) {
	out <- targetUp
	out <- targetStates
}

// Collect gives a series to the targets that all calls depend on, then to those that are down, and to the rest
// if all fit.
func (c targetCollector) Collect(out chan<- prometheus.Metric) {
	states, listed := c.Targets(), map[string]bool{}
	list := func(kind string, uris ...string) {
		for _, uri := range uris {
			if name := labelText(bareURI(uri)); uri != "" && !listed[name] && len(listed) < maxTargets {
				listed[name] = true
				out <- prometheus.MustNewConstMetric(targetUp, prometheus.GaugeValue, one(states[uri] != string(health.Down)), name, kind)
			}
		}
	}
	listRouting(&c.Loaded().Config.Routing, list)
	byState := map[health.State][]string{health.Up: nil, health.Down: nil, health.Unknown: nil}
	for _, uri := range slices.Sorted(maps.Keys(states)) {
		byState[health.State(states[uri])] = append(byState[health.State(states[uri])], uri)
	}
	if list("psap", byState[health.Down]...); len(states) <= maxTargets {
		list("psap", slices.Concat(byState[health.Up], byState[health.Unknown])...)
	}
	for state, uris := range byState {
		out <- prometheus.MustNewConstMetric(targetStates, prometheus.GaugeValue, float64(len(uris)), string(state))
	}
}

func listRouting(r *config.Routing, list func(kind string, uris ...string)) {
	list("default", r.DefaultPSAP)
	list("ecscf", r.ECSCFs...)
	list("gateway", r.BGCF, r.IBCF.URI)
	list("test", r.TestTarget)
}
