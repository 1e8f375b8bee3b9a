package soak

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"
)

// The hosts' waits, which are shorter than the defaults so that a short run sees whole hunts.
const (
	answerTimeout = time.Second
	tryingTimeout = 1500 * time.Millisecond
	ringTimeout   = 2 * time.Second
)

// manner is how a PSAP treats one call.
type manner string

const (
	answers manner = "answers"
	// late says nothing until the hunt has gone on, and then answers.
	late manner = "late"
	// queues sends 182, and answers after the hunt has gone on.
	queues manner = "queues"
	// picky refuses a multipart body, and answers any other.
	picky manner = "picky"
	busy  manner = "busy"
	// declines rings, and then refuses.
	declines manner = "declines"
	silent   manner = "silent"
	// stalls sends 100, and rings 180. Both then wait for a CANCEL.
	stalls manner = "stalls"
	rings  manner = "rings"
)

// manners has each as often as it is to be drawn.
var manners = slices.Concat(
	slices.Repeat([]manner{answers}, 8), slices.Repeat([]manner{busy}, 4),
	slices.Repeat([]manner{late, queues, picky, silent}, 2), []manner{declines, stalls, rings},
)

// The desks. A call's list is its own PSAP, then the spare, then the default.
const (
	west, east, spare, lastResort = "west", "east", "spare", "default"
	// friend takes the ordinary calls.
	friend = "friend"
)

// role is the lot of one desk.
type role struct {
	desk   string
	manner manner
	// delay is until the final response, and refusal its status if it is one.
	delay   time.Duration
	refusal int
	// losses is the most copies of any one message that are lost, coming or going.
	losses int
}

// ender is who hangs up an answered call.
type ender string

const (
	byCaller ender = "caller"
	byCallee ender = "callee"
	byBoth   ender = "both"
)

// lot is all that is drawn for a call. It depends only on the seed and the call's number.
type lot struct {
	roles []role
	// byCell tells that the caller sends no position, and so no multipart body.
	ordinary, byCell, private, dialsDigits bool
	losses                                 int
	// givesUp, if set, is when the caller cancels whatever the PSAPs do.
	givesUp time.Duration
	ender   ender
	hold    time.Duration
}

func draw(seed uint64, number int) lot {
	random := rand.New(rand.NewPCG(seed, uint64(number)))
	oneIn := func(n int) bool { return random.IntN(n) == 0 }
	between := func(least, most time.Duration) time.Duration {
		return least + time.Duration(random.Int64N(int64(most-least))).Round(time.Millisecond)
	}
	l := lot{ender: pick(random, byCaller, byCaller, byCallee, byCallee, byBoth), hold: between(0, 2*time.Second)}
	if l.ordinary = oneIn(11); l.ordinary {
		l.roles = []role{{desk: friend, manner: answers}}
		return l
	}
	l.byCell, l.private, l.dialsDigits = oneIn(2), oneIn(3), oneIn(2)
	if oneIn(20) {
		l.losses = 1
	}
	if oneIn(30) {
		l.givesUp = between(time.Millisecond, 2*answerTimeout)
	}
	for _, desk := range []string{pick(random, west, east), spare, lastResort} {
		r := role{desk: desk, manner: pick(random, manners...), refusal: pick(random, 404, 480, 486, 486, 500, 503, 600, 603)}
		// A host remembers who refused the location that it added, so one PSAP never does and always gets it.
		if r.manner == picky && desk == east {
			r.manner = answers
		}
		switch r.manner {
		case late:
			r.delay = between(answerTimeout, 3*answerTimeout)
		case queues:
			r.delay = between(ringTimeout, 2*ringTimeout)
		case picky:
			r.refusal = pick(random, 400, 415, 488, 500)
		case answers, declines:
			r.delay = between(0, 300*time.Millisecond)
		}
		if oneIn(8) {
			r.losses = 2
		}
		l.roles = append(l.roles, r)
	}
	return l
}

func pick[T any](random *rand.Rand, of ...T) T { return of[random.IntN(len(of))] }

// prospect is what a caller can expect of some PSAPs. The best of them counts.
type prospect int

const (
	refused prospect = iota
	unanswered
	answered
)

func (l *lot) prospect(roles []role) (best prospect) {
	for _, r := range roles {
		switch r.manner {
		case answers, late, queues:
			best = answered
		case picky: // the caller's own position stays in the body unless privacy removes it
			if l.byCell || l.private {
				best = answered
			}
		case silent, stalls, rings:
			best = max(best, unanswered)
		}
	}
	return best
}

func (l lot) String() string {
	text := fmt.Sprintf("by cell %t, private %t, losses %d, gives up %v, ended by %s after %v", l.byCell, l.private, l.losses, l.givesUp, l.ender, l.hold)
	for _, r := range l.roles {
		text += fmt.Sprintf("; %s %s (%v, %d, losses %d)", r.desk, r.manner, r.delay, r.refusal, r.losses)
	}
	return text
}
