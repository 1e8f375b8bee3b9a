package demo

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"

	"github.com/mayday/mayday/sdk"
)

// ruling is a line of decisions.jsonl.
type ruling struct {
	Decision sdk.Decision `json:"decision"`
	Status   int          `json:"status"`
	Degraded []string     `json:"degraded"`
	Timings  struct {
		Total float64 `json:"total"`
	} `json:"timings_us"`
}

// ending is a line of calls.jsonl.
type ending struct {
	Attempts []attempt `json:"attempts"`
}

type attempt struct {
	Target      string `json:"target"`
	Status      int    `json:"status"`
	Result      string `json:"result"`
	AfterMillis int    `json:"after_ms"`
}

// readRecord returns the lines that one of the host's records has so far of a call.
func readRecord[Line any](n *network, file, callID string) (lines []Line) {
	content, _ := os.ReadFile(filepath.Join(n.dir, stateDir, file)) // it may not be there yet
	for text := range bytes.Lines(content) {
		var line Line
		var of struct {
			CallID string `json:"call_id"`
		}
		if json.Unmarshal(text, &of) == nil && of.CallID == callID && json.Unmarshal(text, &line) == nil {
			lines = append(lines, line)
		}
	}
	return lines
}
