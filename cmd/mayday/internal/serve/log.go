package serve

import (
	"bytes"
	"io"
	"time"
)

// logOutput writes the log in the background, so that a pipe that nobody reads holds up no call.
// While 1,024 lines are waiting, further ones are dropped.
type logOutput chan []byte

func newLogOutput(destination io.Writer) logOutput {
	lines := make(logOutput, 1024)
	go func() {
		for line := range lines {
			_, _ = destination.Write(line) // there is nowhere else to report a log's failure
		}
	}()
	return lines
}

func (lines logOutput) Write(line []byte) (int, error) {
	select {
	case lines <- bytes.Clone(line):
	default:
	}
	return len(line), nil
}

// flush waits, for a second at most, until the writer has taken an empty line after all others.
func (lines logOutput) flush() {
	_, _ = lines.Write(nil)
	for end := time.Now().Add(time.Second); len(lines) > 0 && time.Now().Before(end); {
		time.Sleep(time.Millisecond)
	}
}
