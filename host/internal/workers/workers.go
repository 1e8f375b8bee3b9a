// Package workers runs functions on goroutines that have run others. A new goroutine must first grow its stack,
// which costs as much as parsing the message does.
package workers

import (
	"sync"
	"time"
)

const (
	// maxIdle is enough for the bursts in which an overloaded hop lets calls in.
	maxIdle = 512
	// idleFor is the longest that a goroutine waits for more work.
	idleFor = 5 * time.Second
)

var (
	mu sync.Mutex
	// idle is a stack, as the last to rest has the warmest memory.
	idle     []chan func()
	sweepDue bool
)

// Go is a go statement.
func Go(work func()) {
	mu.Lock()
	if last := len(idle) - 1; last >= 0 {
		worker := idle[last]
		idle = idle[:last]
		mu.Unlock()
		worker <- work
		return
	}
	mu.Unlock()
	go run(work)
}

func run(work func()) {
	for next := make(chan func(), 1); work != nil; work = <-next {
		if work(); !rest(next) {
			return
		}
	}
}

func rest(worker chan func()) bool {
	mu.Lock()
	defer mu.Unlock()
	if len(idle) == maxIdle {
		return false
	}
	if idle = append(idle, worker); !sweepDue {
		sweepDue = true
		time.AfterFunc(idleFor, sweep)
	}
	return true
}

func sweep() {
	mu.Lock()
	defer mu.Unlock()
	for _, worker := range idle {
		close(worker)
	}
	idle, sweepDue = idle[:0], false
}
