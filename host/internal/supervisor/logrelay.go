package supervisor

import (
	"bytes"
	"context"
	"encoding/json"
	"log/slog"
	"maps"
	"slices"
)

// maxLogLine bounds what is held for a plugin that never ends its line.
const maxLogLine = 16 << 10

// logRelay passes a plugin's output to the host's log: slog's JSON with its level and fields, all else as text.
type logRelay struct {
	log     *slog.Logger
	pending []byte
}

func (r *logRelay) Write(data []byte) (int, error) {
	for line := range bytes.Lines(data) {
		r.pending = append(r.pending, line[:min(len(line), maxLogLine-len(r.pending))]...)
		if bytes.HasSuffix(line, []byte("\n")) {
			r.relay(bytes.TrimSpace(r.pending))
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
			r.log.Warn("plugin output", "text", string(line))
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
