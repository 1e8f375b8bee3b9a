package hop

import (
	"runtime"
	"runtime/metrics"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// turns is how many new calls are decided at once while the processor is busy. More would only slow each other,
	// until all missed their deadlines together.
	turns = 32
	// A call is refused only if so many wait before it, and it would itself have to wait for longer than longestWait.
	alwaysWaiting = 1000
	longestWait   = 2 * time.Second
	// These bound the queue's memory.
	mostWaiting      = 8192
	mostWaitingBytes = 64 << 20
	// While the processor has time to spare, so many more calls get a turn each spareEvery. The calls that hold
	// the turns are then waiting for a slow server, which is no reason for others to wait.
	spareTurns = 16
	spareEvery = 2 * time.Millisecond
	paceEvery  = 250 * time.Millisecond
)

// queue lets new calls in as fast as the processor can take them, in order. The calls that are in get on meanwhile.
type queue struct {
	// hasTime tells whether the processor has time to spare.
	hasTime func() bool
	// behind tells that datagrams lie unread for long. Reading comes first, as the PSAPs' answers are among them.
	behind atomic.Bool

	mu              sync.Mutex
	deciding, bytes int
	waiting         []ticket
	// pace is the time from one call's turn to the next's, over the last paceEvery. given counts the turns since.
	pace     time.Duration
	given    int
	watching bool
}

type ticket struct {
	turn  chan struct{}
	bytes int
}

func fewWantToRun() bool {
	sample := []metrics.Sample{{Name: "/sched/goroutines/runnable:goroutines"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64() <= uint64(runtime.GOMAXPROCS(0))
}

// isFull tells that a new call would be served sooner elsewhere.
func (q *queue) isFull() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	count := len(q.waiting)
	return q.atBounds() || count >= alwaysWaiting && time.Duration(count)*q.pace > longestWait
}

// hasNoRoom tells that not even a call that was let in before the queue was full can wait in it.
func (q *queue) hasNoRoom() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.atBounds()
}

func (q *queue) atBounds() bool { return len(q.waiting) >= mostWaiting || q.bytes >= mostWaitingBytes }

// enter waits for the call's turn. leave must follow.
func (q *queue) enter(bytes int) {
	q.mu.Lock()
	if q.deciding < turns && len(q.waiting) == 0 && !q.behind.Load() {
		q.deciding++
		q.mu.Unlock()
		return
	}
	turn := make(chan struct{})
	q.waiting, q.bytes = append(q.waiting, ticket{turn, bytes}), q.bytes+bytes
	if !q.watching {
		q.watching = true
		go q.watch()
	}
	q.mu.Unlock()
	<-turn
	// Go runs a goroutine that has just been woken first. The sockets' readers would starve, with the PSAPs' answers.
	runtime.Gosched()
}

func (q *queue) leave() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.deciding--; !q.behind.Load() {
		q.letIn(turns - q.deciding)
	}
}

func (q *queue) letIn(count int) {
	for ; count > 0 && len(q.waiting) > 0; count-- {
		next := q.waiting[0]
		q.waiting, q.bytes = q.waiting[1:], q.bytes-next.bytes
		q.deciding++
		q.given++
		close(next.turn)
	}
}

// watch hands out spare turns and takes the pace, for as long as calls wait.
func (q *queue) watch() {
	for since, goOn := time.Now(), true; goOn; {
		time.Sleep(spareEvery)
		hasTime := q.hasTime()
		q.mu.Lock()
		if hasTime {
			q.letIn(spareTurns)
		} else if q.deciding == 0 { // however great a flood is, some calls get through
			q.letIn(1)
		}
		if passed := time.Since(since); passed >= paceEvery {
			q.pace, q.given, since = passed/time.Duration(max(q.given, 1)), 0, time.Now()
		}
		if goOn = len(q.waiting) > 0; !goOn {
			q.watching, q.waiting, q.pace, q.given = false, nil, 0, 0
		}
		q.mu.Unlock()
	}
}
