package metrics

import "github.com/prometheus/client_golang/prometheus"

// OfPolicy returns the metrics of the policy that is in force.
func OfPolicy(counts func() (recalled, evaluated uint64)) []prometheus.Collector {
	by := func(source string) prometheus.CounterOpts {
		return prometheus.CounterOpts{
			Name: "mayday_policy_decisions_total", Help: "Decisions since the last reload, from memory or from the rules.",
			ConstLabels: prometheus.Labels{"from": source},
		}
	}
	return []prometheus.Collector{
		prometheus.NewCounterFunc(by("memory"), func() float64 { recalled, _ := counts(); return float64(recalled) }),
		prometheus.NewCounterFunc(by("rules"), func() float64 { _, evaluated := counts(); return float64(evaluated) }),
	}
}
