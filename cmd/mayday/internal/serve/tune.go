package serve

import (
	"os"
	"runtime"
	"runtime/debug"
)

// tuneHost halves the work of the collector, which on so small a heap runs every few dozen calls.
func tuneHost() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(200)
	}
}

// tunePlugin runs a plugin on few threads: its handlers take less time than waking another thread does.
func tunePlugin() {
	runtime.GOMAXPROCS(max(1, runtime.GOMAXPROCS(0)/4))
	_ = os.WriteFile("/proc/self/comm", []byte("mayday-plugin"), 0) // or Linux would list it as "exe"
}
