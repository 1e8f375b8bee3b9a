package load

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/mayday/mayday/tests/internal/rig"
)

// procFields gives no fields for a process that has just ended.
func procFields(path string) []string {
	text, _ := os.ReadFile(path)
	return strings.Fields(string(text))
}

// PSS returns the proportional set size of a process and its children, in bytes.
func PSS(pid int) (total float64) {
	for _, member := range rig.Family(pid) {
		fields := procFields(fmt.Sprintf("/proc/%d/smaps_rollup", member))
		for i, field := range fields {
			if field == "Pss:" {
				kilobytes, _ := strconv.ParseFloat(fields[i+1], 64)
				total += kilobytes * 1024
			}
		}
	}
	return total
}

// CPU returns the time that the threads of these processes have run for.
func CPU(pids ...int) (total time.Duration) {
	for _, pid := range pids {
		threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid)) // the pattern is well formed
		for _, thread := range threads {
			if fields := procFields(thread); len(fields) > 0 {
				nanos, _ := strconv.ParseInt(fields[0], 10, 64)
				total += time.Duration(nanos)
			}
		}
	}
	return total
}
