package serve

import (
	"os"
	"runtime"
)

// The heaps are small, so the collector would run every few dozen calls. A block that is never touched takes no
// memory itself, and lets the heap grow by its size between collections.
var ballast []byte //nolint:unused // it is there to be held, not read

func tuneHost() { ballast = make([]byte, 24<<20) }

// tunePlugin also runs a plugin on few threads: its handlers take less time than waking another thread does.
func tunePlugin() {
	ballast = make([]byte, 4<<20)
	runtime.GOMAXPROCS(max(1, runtime.GOMAXPROCS(0)/4))
	_ = os.WriteFile("/proc/self/comm", []byte("mayday-plugin"), 0) // or Linux would list it as "exe"
}
