package hunt

import (
	"flag"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "112") // the command line, which is parsed later, overrules these
	_ = flag.Set("rapid.checks", "3000")
	m.Run()
}

// witness knows only what a driver would: the events that it has given, and the actions that it has got.
type witness struct {
	t       *rapid.T
	hunt    *Hunt
	now     time.Duration
	targets []Target
	servers [][]Server

	locating []int
	// listed is how many of the targets the hunt knows, and reconsidering that it has asked for the others.
	listed        int
	reconsidering bool
	// open has the attempts that were sent and have neither ended nor been cancelled, each with its last status.
	open map[int]int
	sent []int
	// final is the caller's answer. gone and stopped are the two reasons for a hunt to end early.
	final         *Action
	gone, stopped bool
}

func drawWitness(t *rapid.T, finalRefusals bool) *witness {
	w := &witness{t: t, open: map[int]int{}}
	for range rapid.IntRange(1, 8).Draw(t, "targets") {
		target := psap
		if finalRefusals && rapid.Bool().Draw(t, "ecscf") {
			target.FailsOver = func(status int) bool { return status >= 500 || status == 480 || status == 408 }
		}
		w.targets = append(w.targets, target)
		w.servers = append(w.servers, rapid.SliceOfN(rapid.Custom(func(t *rapid.T) Server {
			return Server{
				Wait:  rapid.SampledFrom([]time.Duration{psap.Silence, psap.Silence, 0, time.Second / 4}).Draw(t, "wait"),
				Plain: rapid.Bool().Draw(t, "plain"),
			}
		}), 0, MaxServers+1).Draw(t, "servers"))
		if servers := w.servers[len(w.servers)-1]; len(servers) > 1 {
			servers[len(servers)-1].LastResort = rapid.Bool().Draw(t, "last resort")
		}
	}
	var actions []Action
	cutShort := rapid.Bool().Draw(t, "cut short")
	if w.listed = len(w.targets); cutShort {
		w.listed = rapid.IntRange(1, len(w.targets)).Draw(t, "listed")
	}
	w.hunt, actions = Start(w.targets[:w.listed], cutShort)
	w.see(actions)
	return w
}

func (w *witness) see(actions []Action) {
	for _, action := range actions {
		switch action.Kind {
		case Locate:
			w.locating = append(w.locating, action.Index)
		case Reconsider:
			require.False(w.t, w.reconsidering || w.hunt.Over(), "the rest of the list is asked for twice, or after the end")
			w.reconsidering = true
		case Send:
			require.True(w.t, w.final == nil && !w.gone, "a request is sent after the end")
			require.NotContains(w.t, w.sent, action.Index)
			w.open[action.Index], w.sent = 0, append(w.sent, action.Index)
		case Cancel:
			require.Contains(w.t, w.open, action.Index)
			delete(w.open, action.Index)
		case Progress:
			require.True(w.t, w.final == nil && !w.gone, "the caller hears ringing after the end")
		case Surplus:
			require.True(w.t, w.final != nil || w.gone, "an answer is thrown away")
		case Answer, Fail:
			require.True(w.t, w.final == nil && !w.gone, "the caller gets a second final response")
			if w.final = &action; action.Kind == Fail && !w.stopped {
				w.checkNothingIsLeft()
			}
		}
	}
	if w.final != nil || w.gone {
		require.Empty(w.t, w.open, "a branch is left ringing")
	}
	require.Equal(w.t, w.final != nil || w.gone, w.hunt.Over())
	require.LessOrEqual(w.t, len(w.sent), len(w.targets)*(MaxServers+MaxRepeats), "attempts are bounded")
}

func (w *witness) checkNothingIsLeft() {
	require.Empty(w.t, w.open, "the caller gets a failure while an attempt is open")
	require.False(w.t, w.looksUp(), "the caller gets a failure during a look-up")
	for target, servers := range w.servers {
		for server, s := range servers[:min(len(servers), MaxServers)] {
			tried := slices.ContainsFunc(w.hunt.Attempts(), func(a Attempt) bool { return a.Target == target && a.Server == server })
			require.True(w.t, tried || s.LastResort, "the caller gets a failure although a server has not been tried")
		}
	}
}

// pass lets time go by, with each timer on the way.
func (w *witness) pass(span time.Duration) {
	end := w.now + span
	for due := w.hunt.Due(); due <= end; due = w.hunt.Due() {
		require.Greater(w.t, due, w.now, "a timer asks to be called again at once")
		w.now = due
		w.see(w.hunt.Tick(due))
	}
	w.now = end
}

func (w *witness) looksUp() bool { return len(w.locating) > 0 || w.reconsidering }

// locate ends one look-up, of a target's servers or of the rest of the list.
func (w *witness) locate() {
	if w.reconsidering {
		rest := w.targets[w.listed:]
		w.reconsidering, w.listed = false, len(w.targets)
		w.see(w.hunt.Extend(w.now, rest))
		return
	}
	target := w.locating[0]
	w.locating = w.locating[1:]
	w.see(w.hunt.Located(w.now, target, w.servers[target]))
}

func (w *witness) respond(attempt int, r Response) {
	_, wasOpen := w.open[attempt]
	if r.Status >= 200 {
		delete(w.open, attempt)
	} else if wasOpen {
		w.open[attempt] = max(w.open[attempt], r.Status)
	}
	failsOver := w.targets[w.hunt.Attempts()[attempt].Target].FailsOver(r.Status)
	w.stopped = w.stopped || wasOpen && r.Status >= 300 && (r.Acknowledges || !failsOver)
	wasOver := w.hunt.Over()
	if w.see(w.hunt.Received(w.now, attempt, r)); r.Status == 200 && !wasOver {
		require.Equal(w.t, &Action{Answer, attempt}, w.final, "the first 2xx wins")
	}
}

func (w *witness) lose(attempt int, result Result) {
	delete(w.open, attempt)
	w.see(w.hunt.Lost(w.now, attempt, result))
}

var statuses = []int{100, 100, 180, 182, 183, 200, 302, 400, 401, 407, 408, 415, 422, 424, 480, 482, 486, 487, 488, 500, 503, 513, 600, 603}

func TestAnySequenceOfEvents(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w := drawWitness(t, true)
		for range rapid.IntRange(0, 150).Draw(t, "events") {
			switch event := rapid.IntRange(0, 40).Draw(t, "event"); {
			case event < 10 && w.looksUp():
				w.locate()
			case event < 16 || len(w.sent) == 0:
				w.pass(time.Duration(rapid.IntRange(1, 40_000).Draw(t, "ms")) * time.Millisecond)
			case event < 36: // to any attempt, ended or not, and mostly the last
				w.respond(w.sent[len(w.sent)-1-rapid.IntRange(0, len(w.sent)-1).Draw(t, "attempt")], Response{
					Status: rapid.SampledFrom(statuses).Draw(t, "status"), HasPlain: true, MayBeMerged: true, Answerable: true,
					MinSE: rapid.IntRange(0, 9000).Draw(t, "Min-SE"), Acknowledges: event == 35,
				})
			case event < 40:
				w.lose(rapid.SampledFrom(w.sent).Draw(t, "attempt"), rapid.SampledFrom([]Result{Silent, Unreachable}).Draw(t, "result"))
			default:
				w.gone = w.final == nil
				w.see(w.hunt.Abandon())
			}
		}
		// Now every peer falls silent for good, and the hunt must still come to an end.
		for steps := 0; !w.hunt.Over(); steps++ {
			require.Less(t, steps, 1000, "the caller gets no final response")
			for _, attempt := range w.sent {
				if status, open := w.open[attempt]; open && status == 0 {
					w.lose(attempt, Silent)
				}
			}
			if w.pass(psap.Patience); w.looksUp() {
				w.locate()
			}
		}
	})
}

// conduct is how a server treats a request: the statuses that it sends, each after a delay.
type conduct struct {
	answers bool
	to      func(Form) []step
}

type step struct {
	after time.Duration
	Response
}

func always(steps ...step) func(Form) []step { return func(Form) []step { return steps } }

// insists refuses until the form suits it, and takes a repeated CSeq for a merged request.
func insists(refusal Response, suits func(Form) bool) conduct {
	return conduct{true, func(form Form) []step {
		if suits(form) {
			return []step{{time.Millisecond, Response{Status: 200}}}
		}
		return []step{{time.Millisecond, refusal}}
	}}
}

var conducts = []conduct{
	{false, always(step{32 * time.Second, Response{}})}, // silent, until the transaction times out
	{false, always(step{time.Millisecond, Response{Status: 100}})},
	{false, always(step{time.Millisecond, Response{Status: 486}})},
	{false, always(step{time.Millisecond, Response{Status: 603}})},
	{false, always(step{3 * time.Second, Response{Status: 500, HasPlain: true}})},
	{false, always(step{time.Second, Response{Status: 180}}, step{time.Minute, Response{Status: 480}})},
	{true, always(step{31 * time.Second, Response{Status: 200}})},
	{true, always(step{time.Millisecond, Response{Status: 100}}, step{2 * time.Minute, Response{Status: 200}})},
	{true, always(step{time.Millisecond, Response{Status: 182}}, step{20 * time.Minute, Response{Status: 200}})},
	insists(Response{Status: 415, HasPlain: true}, func(f Form) bool { return f.Plain }),
	insists(Response{Status: 424, HasPlain: true}, func(f Form) bool { return !f.Plain }),
	insists(Response{Status: 422, MinSE: 600}, func(f Form) bool { return f.Interval >= 600 && f.Raise > 0 }),
	insists(Response{Status: 407, Answerable: true}, func(f Form) bool { return f.Challenges > 1 && f.Raise > 0 }),
	insists(Response{Status: 482, MayBeMerged: true}, func(f Form) bool { return f.Raise > 0 }),
}

func TestTheCallIsAnsweredIfAnyServerWould(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w := drawWitness(t, false)
		anyAnswers, lots := false, map[[2]int]conduct{}
		for target, servers := range w.servers {
			for server, s := range servers[:min(len(servers), MaxServers)] {
				// The lot leans to those that do not answer, or most hunts would end at once.
				lot := conducts[rapid.OneOf(rapid.IntRange(0, 5), rapid.IntRange(0, 5), rapid.IntRange(0, len(conducts)-1)).Draw(t, "conduct")]
				lots[[2]int{target, server}], anyAnswers = lot, anyAnswers || lot.answers && !s.LastResort
			}
		}
		type event struct {
			at      time.Duration
			attempt int
			Response
		}
		var queue []event
		for planned := 0; !w.hunt.Over(); {
			for w.looksUp() {
				w.locate()
			}
			for ; planned < len(w.sent); planned++ {
				a := w.hunt.Attempts()[w.sent[planned]]
				for _, s := range lots[[2]int{a.Target, a.Server}].to(a.Form) {
					queue = append(queue, event{a.Sent + s.after, w.sent[planned], s.Response})
				}
			}
			slices.SortStableFunc(queue, func(a, b event) int { return int(a.at - b.at) })
			switch due := w.hunt.Due(); {
			case w.hunt.Over():
			case len(queue) == 0 || due <= queue[0].at:
				require.Less(t, due, Never, "the hunt waits for nothing")
				w.pass(due - w.now)
			case queue[0].Status == 0:
				w.now = queue[0].at
				w.lose(queue[0].attempt, Silent)
				queue = queue[1:]
			default:
				w.now = queue[0].at
				w.respond(queue[0].attempt, queue[0].Response)
				queue = queue[1:]
			}
		}
		if anyAnswers {
			require.Equal(t, Answer, w.final.Kind)
		}
	})
}
