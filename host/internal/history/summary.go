package history

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/record"
	"github.com/mayday/mayday/internal/oversight"
)

const (
	// A summary covers summaryTime or maxTallied decisions, and holds for summaryLife.
	summaryTime = 24 * time.Hour
	maxTallied  = 10_000
	summaryLife = 1500 * time.Millisecond
	periods     = 24
	maxMisses   = 500
	// settlesIn is how long a call's line may take to be written. Until then its absence is not remembered.
	settlesIn = time.Minute
)

// tally is what a summary needs of a call. It has no outcome for a test or for a decision that began no call.
type tally struct {
	time        time.Time
	outcome     oversight.Outcome
	firstChoice string
	// answer is negative unless an INVITE was answered.
	answer time.Duration
}

func (c *call) tally() tally {
	if c.decision == nil || c.decision.Facts.Emergency == nil || c.decision.Facts.Emergency.Test {
		return tally{}
	}
	t := tally{time: timeOf(c.decision.Time), outcome: c.outcome(), answer: -1}
	first, _ := c.firstChoice()
	t.firstChoice, _, _ = strings.Cut(first, "?") // headers may name the caller
	if p := c.progress; p != nil && p.AnsweredAt != "" && p.StartedAt != "" && p.Method == "INVITE" {
		t.answer = timeOf(p.AnsweredAt).Sub(timeOf(p.StartedAt))
	}
	return t
}

// Summary decodes each call once. What does not fit into the time of one look is added by the next.
func (h *History) Summary(ctx context.Context) (oversight.Summary, error) {
	release, err := h.takeTurn(ctx)
	if err != nil {
		return oversight.Summary{}, err
	}
	defer release()
	now := time.Now()
	if now.Sub(h.summarised) < summaryLife {
		return h.summary, nil
	}
	l := h.open(ctx)
	tallies, since, cut := h.tallyPast(l, now)
	for _, c := range l.live {
		tallies = append(tallies, c.tally())
	}
	h.summary, h.summarised = summarise(tallies, since, now), now
	h.summary.Cut = cut
	return h.summary, l.close()
}

func (h *History) tallyPast(l *look, now time.Time) (tallies []tally, since time.Time, cut bool) {
	known, since := h.tallied, now.Add(-summaryTime)
	h.tallied = make(map[string]tally, len(known))
	earliest, walk := record.Stamp(since), walkDecisions(l.decisions, l.decisions.End())
	for reached := now; ; {
		d, more := walk.previous()
		switch {
		case !more || d.id != nil && string(d.stamp) < earliest:
			return tallies, since, false
		case len(tallies) == maxTallied || time.Now().After(l.until):
			return tallies, reached, true
		case d.id == nil || l.isLive[string(d.id)]:
			continue
		}
		t, isKnown := known[string(d.id)]
		if !isKnown {
			l.pace.step()
			c := l.decode(&d, l.endOf(&d))
			t = c.tally()
		}
		if t.outcome != oversight.Outcome(calls.OutcomeUnknown) || now.Sub(t.time) > settlesIn {
			h.tallied[string(d.id)] = t
		}
		if tallies = append(tallies, t); t.outcome != "" {
			reached = t.time
		}
	}
}

func summarise(tallies []tally, since, now time.Time) oversight.Summary {
	s := oversight.Summary{Since: since, Outcomes: map[oversight.Outcome]int{}, Misses: []oversight.Misses{}}
	for range periods {
		s.Periods = append(s.Periods, map[oversight.Outcome]int{})
	}
	slices.SortFunc(tallies, func(a, b tally) int { return a.time.Compare(b.time) })
	var answers []int64
	targets, period := map[string]oversight.Misses{}, max(now.Sub(since)/periods, 1)
	for _, t := range tallies {
		if t.outcome == "" || t.time.Before(since) {
			continue
		}
		s.Outcomes[t.outcome]++
		s.Periods[min(t.time.Sub(since)/period, periods-1)][t.outcome]++
		if t.answer >= 0 {
			answers = append(answers, t.answer.Milliseconds())
		}
		missed := slices.Contains(misses, t.outcome)
		if missed || t.outcome == oversight.Own || t.outcome == oversight.Default {
			m := targets[t.firstChoice]
			if m.URI, m.Calls, m.Latest = t.firstChoice, m.Calls+1, missed; missed {
				m.Missed++
			}
			targets[m.URI] = m
		}
	}
	if slices.Sort(answers); len(answers) > 0 {
		s.AnswerMillis = &oversight.Quantiles{Median: answers[(len(answers)-1)/2], P90: answers[(9*len(answers)+9)/10-1]}
	}
	maps.DeleteFunc(targets, func(uri string, m oversight.Misses) bool { return m.Missed == 0 || uri == "" })
	s.Misses = slices.AppendSeq(s.Misses, maps.Values(targets))
	slices.SortFunc(s.Misses, func(a, b oversight.Misses) int { return cmp.Or(b.Missed-a.Missed, cmp.Compare(a.URI, b.URI)) })
	s.Misses = s.Misses[:min(len(s.Misses), maxMisses)]
	return s
}

// misses are the outcomes that count against a call's first choice.
var misses = []oversight.Outcome{oversight.Elsewhere, oversight.Outcome(calls.OutcomeUnanswered), oversight.Outcome(calls.OutcomeAbandoned)}
