// Package soak sends calls through Kamailio while every part of Mayday fails in turn.
package soak

import (
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/tests/internal/rig"
)

var (
	calls  = flag.Int("calls", 0, "the least emergency calls through the hop; 0 is as many as one pass through the faults takes")
	limit  = flag.Duration("limit", 25*time.Minute, "when to stop placing them, should the machine be too slow")
	rounds = flag.Int("rounds", 1, "how often to go through the faults behind the HTTP bridge")
	rate   = flag.Float64("rate", 50, "calls a second")
	seed   = flag.Uint64("seed", 112, "decides each call's lot")
)

func TestMain(m *testing.M) { rig.Main(m) }

// judgeMemory takes the PSS in MB after each round. The first third of the rounds may fill the tables.
func judgeMemory(t *testing.T, memory []float64) {
	fmt.Printf("PSS of host and plugins after each round, in MB: %.0f\n", memory)
	if len(memory) >= 9 {
		middle, last := memory[len(memory)/3:len(memory)*2/3], memory[len(memory)*2/3:]
		assert.Less(t, slices.Max(last), 1.1*slices.Max(middle), "memory grows")
	}
}
