package supervisor

import (
	"bytes"
	"context"
	"encoding/json"
	"log/slog"
	"maps"
	"slices"
	"sync"
)

// maxLogLine bounds what is held for a plugin that never ends its line.
const maxLogLine = 16 << 10

// logRelay passes a plugin's output to the host's log: slog's JSON with its level and fields, all else as text.
type logRelay struct {
	log     *slog.Logger
	pending []byte

	mu sync.Mutex
	// held has the last lines of text while holding, which is until the plugin has started or failed to.
	holding bool
	held    []string
}

// maxHeld is enough for the end of a stack trace.
const maxHeld = 20

func (r *logRelay) text(line string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.holding {
		if r.held = append(r.held, line); len(r.held) <= maxHeld {
			return
		}
		line, r.held = r.held[0], r.held[1:]
	}
	r.log.Warn("plugin output", "text", line)
}

// release returns the lines that were held. Later ones go to the log.
func (r *logRelay) release() (held []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	held, r.held, r.holding = r.held, nil, false
	return held
}

func (r *logRelay) Write(data []byte) (int, error) {
	for line := range bytes.Lines(data) {
		r.pending = append(r.pending, line[:min(len(line), maxLogLine-len(r.pending))]...)
		if bytes.HasSuffix(line, []byte("\n")) {
			r.relay(bytes.TrimRight(r.pending, " \t\r\n"))
			r.pending = r.pending[:0]
		}
	}
	return len(data), nil
}

func (r *logRelay) relay(line []byte) {
	var entry struct {
		Level   slog.Level `json:"level"`
		Message string     `json:"msg"`
	}
	var fields map[string]json.RawMessage
	if json.Unmarshal(line, &entry) != nil || entry.Message == "" || json.Unmarshal(line, &fields) != nil {
		if len(line) > 0 {
			r.text(string(line))
		}
		return
	}
	var attributes []slog.Attr
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		if name == slog.TimeKey || name == slog.LevelKey || name == slog.MessageKey {
			continue
		}
		var text string
		if json.Unmarshal(fields[name], &text) != nil {
			text = string(fields[name])
		}
		attributes = append(attributes, slog.String(name, text))
	}
	r.log.LogAttrs(context.Background(), entry.Level, entry.Message, attributes...)
}
