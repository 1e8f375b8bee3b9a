package metrics

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/hunt"
)

var results = []hunt.Result{hunt.Answered, hunt.Refused, hunt.Silent, hunt.Unreachable, hunt.Cancelled}

// outcomes counts what comes of the calls' set-up.
type outcomes struct {
	calls, attempts, misses *prometheus.CounterVec
	elsewhere               prometheus.Counter
	answerSeconds           prometheus.Histogram
	target                  *label
}

func newOutcomes(add promauto.Factory) *outcomes {
	o := &outcomes{
		calls: add.NewCounterVec(counter("mayday_call_outcomes_total", "Live emergency requests, by what came of their set-up."),
			[]string{"outcome"}),
		elsewhere: add.NewCounter(counter("mayday_answered_elsewhere_total", "Calls that another target than the first choice answered.")),
		attempts:  add.NewCounterVec(counter("mayday_attempts_total", "Requests sent to targets, by result."), []string{"result"}),
		misses: add.NewCounterVec(counter("mayday_target_misses_total", "Calls that their first choice did not answer, by that target."),
			[]string{"target"}),
		answerSeconds: add.NewHistogram(prometheus.HistogramOpts{
			Name: "mayday_answer_seconds", Help: "Time from an emergency call's arrival to its answer.",
			Buckets: []float64{.5, 1, 2, 3, 5, 10, 15, 20, 30, 40, 60, 120},
		}),
		target: newLabel(maxTargets),
	}
	for _, outcome := range calls.Outcomes {
		o.calls.WithLabelValues(string(outcome))
	}
	for _, result := range results {
		o.attempts.WithLabelValues(string(result))
	}
	o.misses.WithLabelValues(other)
	return o
}

// Settled notes a call that has just been answered, or has ended without an answer.
func (m *Metrics) Settled(call *calls.Call) {
	if call.Emergency == nil || call.Emergency.Test {
		return
	}
	o, targets, outcome := m.outcomes, call.Decision.Targets, calls.OutcomeAnswered
	if !call.Confirmed {
		outcome = calls.Missed(call.Cause, time.Since(call.Started))
	} else if call.Method == "INVITE" && !call.Started.IsZero() {
		o.answerSeconds.Observe(max(call.Answered.Sub(call.Started), 0).Seconds())
	}
	o.calls.WithLabelValues(string(outcome)).Inc()
	for _, attempt := range call.Attempts {
		if attempt.Result != "" {
			o.attempts.WithLabelValues(string(attempt.Result)).Inc()
		}
	}
	if len(targets) == 0 {
		return
	}
	elsewhere := call.Confirmed && call.AnsweredBy() != targets[0].URI
	if elsewhere {
		o.elsewhere.Inc()
	}
	if elsewhere || outcome == calls.OutcomeUnanswered || outcome == calls.OutcomeAbandoned {
		o.misses.WithLabelValues(o.target.of(bareURI(targets[0].URI))).Inc()
	}
}
