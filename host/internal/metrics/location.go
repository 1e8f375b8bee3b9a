package metrics

import (
	"cmp"
	"slices"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/mayday/mayday/sdk"
)

const (
	// unlocated is the source of a call that has none.
	unlocated = "none"
	// cached is the outcome of a look-up that the server itself did not answer.
	cached = "cached"
)

// The values that the bundled plugin gives. Another plugin may have its own.
var (
	servers        = []string{"lis", "lost", "lrf", "reference"}
	localSources   = []string{"value", "geo_uri", "ecall", "cell", "network_cell", "line", "network_line", "subscriber", "default", unlocated}
	lookUpOutcomes = []string{"mapped", cached, "unmapped", "yielded", "unknown", "unreadable", "refused", "failed"}
)

// locations counts how callers are located.
type locations struct {
	calls, results  *prometheus.CounterVec
	source, outcome *label
}

func newLocations(add promauto.Factory) *locations {
	sources := slices.Concat(servers, localSources)
	l := &locations{
		calls: add.NewCounterVec(counter("mayday_located_calls_total", "Live emergency requests, by the source that located the caller."),
			[]string{"source"}),
		results: add.NewCounterVec(counter("mayday_location_results_total", "Look-ups of a location or a PSAP, by server or source and outcome."),
			[]string{"source", "outcome"}),
		source: newLabel(2*len(sources), sources...), outcome: newLabel(2*len(lookUpOutcomes), lookUpOutcomes...),
	}
	for _, source := range sources {
		l.calls.WithLabelValues(source)
	}
	for _, server := range servers {
		for _, outcome := range lookUpOutcomes {
			l.results.WithLabelValues(server, outcome)
		}
	}
	return l
}

func (l *locations) countCall(location *sdk.Location) {
	source := unlocated
	if location != nil {
		source = cmp.Or(location.Source, unlocated)
	}
	l.calls.WithLabelValues(l.source.of(source)).Inc()
}

func (l *locations) countResults(tried []sdk.Attempt) {
	for _, attempt := range tried {
		// A cache would hide a server that fails.
		if strings.HasPrefix(attempt.Detail, "from the cache") {
			attempt.Outcome = cached
		}
		l.results.WithLabelValues(l.source.of(attempt.Source), l.outcome.of(attempt.Outcome)).Inc()
	}
}
