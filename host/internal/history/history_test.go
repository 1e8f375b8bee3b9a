package history

import (
	"encoding/json"
	"flag"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/record"
	"github.com/mayday/mayday/host/internal/store"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/internal/oversight"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sos"
)

var benchCalls = flag.Int("calls", 500_000, "how many calls the records of the benchmarks have")

// made is a call that is in the records.
type made struct {
	id      string
	time    time.Time
	outcome oversight.Outcome
	revised bool
}

type records struct {
	*History
	dir string
	// all has the newest first.
	all []made
}

type timed struct {
	time time.Time
	text []byte
}

// makeRecords writes calls that overlap and last up to two hours, with lines a little out of order, revisions,
// ends that are missing and some damage.
func makeRecords(t testing.TB, count int, apart time.Duration) *records {
	r, random := &records{dir: t.TempDir()}, rand.New(rand.NewPCG(1, 2))
	var decisions, ends []timed
	for i := range count {
		written := time.Now().Add(-3*time.Hour - time.Duration(count-i)*apart).Truncate(time.Microsecond)
		m := made{id: fmt.Sprintf("ID%024d", i), time: written.Add(-time.Duration(random.IntN(900)) * time.Millisecond), outcome: oversight.Own}
		call := &calls.Call{
			ID: m.id, CallID: fmt.Sprint("call-", i), Method: "INVITE", Emergency: &sos.Match{Service: sos.Any}, Started: m.time,
			Caller:    calls.Party{Address: fmt.Sprintf("<sip:+1202%07d@ims.example.net>", i)},
			Decision:  sdk.Decision{Action: sdk.Route, Rule: "location", Targets: []sdk.Target{{URI: "sip:münster@psap.example"}, {URI: "sip:default@psap.example"}}},
			Place:     &pidf.Location{Shape: &pidf.Shape{Kind: pidf.Circle, Center: pidf.Position{Lat: 48.12345, Lon: 16.12345}, Radius: 30}},
			Confirmed: true, Answered: m.time.Add(2 * time.Second), Cause: calls.CallerHungUp,
		}
		ended := m.time.Add(3*time.Second + time.Duration(random.Float64()*random.Float64()*random.Float64()*float64(2*time.Hour)))
		switch random.IntN(50) {
		case 0:
			m.outcome, call.Target = oversight.Elsewhere, 1
		case 1:
			m.outcome, call.Confirmed, call.Answered, call.Cause = "unanswered", false, time.Time{}, calls.Unanswered
		case 2:
			m.outcome = "unknown"
		case 3:
			revision := record.EntryOf(call)
			revision.ID, revision.Revises, m.revised = "R"+m.id, m.id, true
			decisions = append(decisions, timed{written.Add(30 * time.Second), record.Encode(revision, nil)})
		case 4:
			decisions = append(decisions, timed{written, []byte(`{"version":1,"id":"torn","time":"20` + "\n\x00\x00\n")})
		}
		decisions = append(decisions, timed{written, record.Encode(record.EntryOf(call), nil)})
		if m.outcome != "unknown" {
			ends = append(ends, timed{ended, record.Encode(&record.Call{Call: call, Time: ended}, nil)})
		}
		r.all = append(r.all, m)
	}
	slices.Reverse(r.all)
	writeRotated(t, filepath.Join(r.dir, "decisions.jsonl"), decisions)
	writeRotated(t, filepath.Join(r.dir, "calls.jsonl"), ends)
	open := func(kind record.Kind) *record.Writer {
		w := record.Open(kind, config.Record{}, r.dir, slog.New(slog.DiscardHandler))
		t.Cleanup(w.Close)
		return w
	}
	kept := store.Memory()
	t.Cleanup(kept.Close)
	r.History = New(open(record.Decisions), open(record.Calls), calls.NewTable(kept, "host"), func() bool { return false })
	return r
}

const files = 4

func writeRotated(t testing.TB, path string, lines []timed) {
	slices.SortStableFunc(lines, func(a, b timed) int { return a.time.Compare(b.time) })
	for i := range files {
		var text []byte
		for _, line := range lines[i*len(lines)/files : (i+1)*len(lines)/files] {
			text = append(text, line.text...)
		}
		require.NoError(t, os.WriteFile(strings.TrimSuffix(fmt.Sprint(path, ".", files-1-i), ".0"), text, 0o600))
	}
}

func (r *records) rotate(t *testing.T, name string) {
	path := filepath.Join(r.dir, name)
	for age := files; age > 0; age-- {
		require.NoError(t, os.Rename(strings.TrimSuffix(fmt.Sprint(path, ".", age-1), ".0"), fmt.Sprint(path, ".", age)))
	}
}

// find follows the cursors to the end.
func (r *records) find(t testing.TB, q oversight.Query, betweenPages func(page int)) (found []made, pages int) {
	for ; pages == 0 || q.Cursor != ""; pages++ {
		page, err := r.Calls(t.Context(), q)
		require.NoError(t, err)
		require.LessOrEqual(t, len(page.Past), pageCalls)
		for _, call := range page.Past {
			var d struct{ ID, Time string }
			require.NoError(t, json.Unmarshal(call.Decision, &d))
			found = append(found, made{d.ID, timeOf(d.Time).Local(), call.Outcome, call.Revision != nil})
		}
		if q.Cursor = page.Cursor; betweenPages != nil {
			betweenPages(pages)
		}
	}
	return found, pages
}

func TestEachCallIsFoundOnceWithItsOutcome(t *testing.T) {
	r := makeRecords(t, 4000, time.Second)
	from, to := r.all[3500].time, r.all[3200].time
	for name, c := range map[string]struct {
		oversight.Query
		holds func(made) bool
	}{
		"by outcome":       {oversight.Query{Outcomes: []oversight.Outcome{"unanswered", "unknown", "elsewhere"}}, func(m made) bool { return m.outcome != oversight.Own }},
		"by time":          {oversight.Query{After: from, Before: to}, func(m made) bool { return !m.time.Before(from) && m.time.Before(to) }},
		"an old caller":    {oversight.Query{Text: "+1 202 000 0007"}, func(m made) bool { return m == r.all[len(r.all)-8] }},
		"beyond ASCII":     {oversight.Query{Text: "MÜNSTER call-3999"}, func(m made) bool { return m == r.all[0] }},
		"a key of JSON":    {oversight.Query{Text: "timings_us", After: to}, func(made) bool { return false }},
		"before the first": {oversight.Query{Before: from.Add(-24 * time.Hour)}, func(made) bool { return false }},
	} {
		found, _ := r.find(t, c.Query, nil)
		assert.Equal(t, fmt.Sprint(slices.DeleteFunc(slices.Clone(r.all), func(m made) bool { return !c.holds(m) })), fmt.Sprint(found), name)
	}
}

func TestPagesJoinAcrossARotation(t *testing.T) {
	r := makeRecords(t, 1000, 10*time.Minute)
	found, _ := r.find(t, oversight.Query{}, func(page int) {
		if page == 3 {
			r.rotate(t, "decisions.jsonl")
			r.rotate(t, "calls.jsonl")
		}
	})
	assert.Equal(t, fmt.Sprint(r.all), fmt.Sprint(found))
}

func TestASearchThatIsOutOfTimeStopsAndCanGoOn(t *testing.T) {
	r := makeRecords(t, 40, time.Second)
	r.budget = 0
	found, pages := r.find(t, oversight.Query{Text: "call-0"}, nil)
	assert.Equal(t, fmt.Sprint(r.all[39:]), fmt.Sprint(found))
	assert.GreaterOrEqual(t, pages, 40)
}

func TestASearchGivesWayToCallsAndStillEnds(t *testing.T) {
	const strides = 20
	for _, busy := range []bool{true, false} {
		r, pauses := makeRecords(t, strides*stride, time.Second), 0
		r.pace = pace{busy: func() bool { return busy }, sleep: func(time.Duration) { pauses++ }}
		found, _ := r.find(t, oversight.Query{Text: "call-0"}, nil)
		assert.Len(t, found, 1)
		if busy {
			assert.GreaterOrEqual(t, pauses, strides)
		} else {
			assert.Zero(t, pauses)
		}
	}
}

func TestADecisionOfTheFirstReleaseIsListed(t *testing.T) {
	r := makeRecords(t, 0, 0)
	stored, err := os.ReadFile("../record/testdata/format-1.json")
	require.NoError(t, err)
	line, err := json.Marshal(json.RawMessage(stored))
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(r.dir, "decisions.jsonl"), append(line, '\n'), 0o600))
	found, _ := r.find(t, oversight.Query{Text: "alice"}, nil)
	require.Len(t, found, 1)
	assert.EqualValues(t, calls.OutcomeUnknown, found[0].outcome)
}

func TestTheSummaryCoversADay(t *testing.T) {
	r := makeRecords(t, 600, 7*time.Minute+time.Second)
	r.budget = time.Minute
	summary, err := r.Summary(t.Context())
	require.NoError(t, err)
	want, inPeriods := map[oversight.Outcome]int{}, map[oversight.Outcome]int{}
	for _, m := range r.all {
		if m.time.After(summary.Since) {
			want[m.outcome]++
		}
	}
	for _, period := range summary.Periods {
		for outcome, count := range period {
			inPeriods[outcome] += count
		}
	}
	assert.WithinDuration(t, time.Now().Add(-24*time.Hour), summary.Since, time.Minute)
	assert.Equal(t, want, summary.Outcomes)
	assert.Equal(t, want, inPeriods)
	assert.Equal(t, &oversight.Quantiles{Median: 2000, P90: 2000}, summary.AnswerMillis)
	assert.Equal(t, want["elsewhere"]+want["unanswered"], summary.Misses[0].Missed)
}

// BenchmarkSearch reports the pages that a search takes. The time is that of all, with the pauses between them.
func BenchmarkSearch(b *testing.B) {
	r := makeRecords(b, *benchCalls, time.Second)
	middle := r.all[len(r.all)/2].time
	for name, q := range map[string]oversight.Query{
		"the oldest caller": {Text: "+12020000000"},
		"a minute long ago": {After: middle, Before: middle.Add(time.Minute)},
		"the last minute":   {After: r.all[60].time},
		"a rare outcome":    {Outcomes: []oversight.Outcome{"failed"}},
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				_, pages := r.find(b, q, nil)
				b.ReportMetric(float64(pages), "pages")
			}
		})
	}
}
