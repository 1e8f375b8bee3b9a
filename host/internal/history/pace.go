package history

import (
	"runtime"
	"time"
)

const (
	// A look asks after each stride of lines whether it is in a call's way, and then stands aside for so long.
	stride = 16
	aside  = time.Millisecond
)

// pace has a look give way to calls. It still moves on while they never stop, so that a busy host can be watched.
type pace struct {
	busy  func() bool
	sleep func(time.Duration)
	lines int
}

func (p *pace) step() {
	if p.lines++; p.lines%stride != 0 {
		return
	}
	if p.busy() {
		p.sleep(aside)
	} else {
		runtime.Gosched() // a message may be waiting for this thread
	}
}
