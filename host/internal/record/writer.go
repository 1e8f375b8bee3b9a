// Package record writes one JSON line for each emergency decision, and in another file one for each call that ends.
package record

import (
	"bytes"
	"cmp"
	"encoding/json"
	"log/slog"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mayday/mayday/internal/config"
)

const (
	defaultMaxSizeMB = 100
	defaultMaxFiles  = 10

	recentLines = 100
	// maxQueue bounds the entries that wait to be encoded, and maxBacklog the bytes that wait for the disk.
	maxQueue   = 16384
	maxBacklog = 8 << 20
	// writeAt is the size at which lines are written although more are queued.
	writeAt = 256 << 10
	// pause is the least time between two batches, or two attempts.
	pause     = 50 * time.Millisecond
	closeWait = 3 * time.Second
)

type settings struct {
	path     string
	maxSize  int64
	maxFiles int
	redact   []string
}

// Kind is one of the two records.
type Kind struct {
	name, defaultFile string
	timeKey           string
	file              func(config.Record) string
}

// The records.
var (
	Decisions = Kind{"the decision record", "decisions.jsonl", `"time":"`, func(c config.Record) string { return c.File }}
	Calls     = Kind{"the call record", "calls.jsonl", `"ended_at":"`, func(c config.Record) string { return c.CallsFile }}
)

// Line is an *Entry or a *Call.
type Line interface {
	// encode appends it as one line.
	encode(out *bytes.Buffer, redact []string)
}

// Writer is safe for concurrent use.
type Writer struct {
	kind     Kind
	stateDir string
	log      *slog.Logger
	settings atomic.Pointer[settings]
	dropped  atomic.Uint64
	failing  atomic.Bool

	mu     sync.Mutex
	queue  []Line
	recent [recentLines]Line
	count  int
	closed bool

	wake, stop, done chan struct{}

	// The goroutine that writes owns these.
	file     file
	backlog  bytes.Buffer
	reported uint64
}

// Open starts the record. While the file cannot be written, it says why and keeps trying.
func Open(kind Kind, cfg config.Record, stateDir string, log *slog.Logger) *Writer {
	w := &Writer{
		kind: kind, stateDir: stateDir, log: log,
		wake: make(chan struct{}, 1), stop: make(chan struct{}), done: make(chan struct{}),
	}
	w.Reconfigure(cfg)
	tried := make(chan struct{})
	go w.work(tried)
	select {
	case <-tried:
	case <-time.After(time.Second):
	}
	return w
}

// Reconfigure applies new settings to every line that is not yet encoded.
func (w *Writer) Reconfigure(cfg config.Record) {
	w.settings.Store(&settings{
		path:     cmp.Or(w.kind.file(cfg), filepath.Join(w.stateDir, w.kind.defaultFile)),
		maxSize:  int64(cmp.Or(cfg.MaxSizeMB, defaultMaxSizeMB)) << 20,
		maxFiles: cmp.Or(cfg.MaxFiles, defaultMaxFiles),
		redact:   cfg.Redact,
	})
	w.signal()
}

// Write queues the entry without blocking. Neither it nor what it points to may be changed afterwards.
func (w *Writer) Write(e Line) {
	w.mu.Lock()
	w.recent[w.count%recentLines] = e
	w.count++
	if w.closed || len(w.queue) == maxQueue {
		w.dropped.Add(1)
	} else {
		w.queue = append(w.queue, e)
	}
	w.mu.Unlock()
	w.signal()
}

// Dropped counts the lines that are lost.
func (w *Writer) Dropped() uint64 { return w.dropped.Load() }

// Healthy tells whether lines are reaching the file.
func (w *Writer) Healthy() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return !w.failing.Load() && len(w.queue) < maxQueue
}

// Recent returns the last 100 lines, the newest first, whether or not they have reached the file.
func (w *Writer) Recent() []json.RawMessage {
	lines, redact := []json.RawMessage{}, w.settings.Load().redact
	for _, line := range w.latest() {
		lines = append(lines, bytes.TrimSpace(Encode(line, redact)))
	}
	return lines
}

func (w *Writer) latest() []Line {
	w.mu.Lock()
	recent, count := w.recent, w.count
	w.mu.Unlock()
	lines := make([]Line, min(count, recentLines))
	for i := range lines {
		lines[i] = recent[(count-1-i)%recentLines]
	}
	return lines
}

// Path is that of the current file.
func (w *Writer) Path() string { return w.settings.Load().path }

// Close writes what is queued and closes the file.
func (w *Writer) Close() {
	w.mu.Lock()
	if !w.closed {
		w.closed = true
		close(w.stop)
	}
	w.mu.Unlock()
	select {
	case <-w.done:
	case <-time.After(closeWait):
		w.log.Error(w.kind.name + " did not take its last lines in time")
	}
}

func (w *Writer) signal() {
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

func (w *Writer) work(tried chan<- struct{}) {
	defer close(w.done)
	w.flush()
	close(tried)
	// The first line after a lull is written at once. Those that follow within the pause make a batch.
	wake, rested := w.wake, time.NewTimer(0)
	for {
		select {
		case <-wake:
			w.flush()
			wake = nil
			rested.Reset(pause)
		case <-rested.C:
			if wake = w.wake; w.failing.Load() {
				w.signal()
			}
		case <-w.stop:
			w.flush()
			w.dropped.Add(uint64(bytes.Count(w.backlog.Bytes(), newline)))
			w.reportLoss()
			w.file.close()
			return
		}
	}
}

func (w *Writer) flush() {
	w.mu.Lock()
	batch := w.queue
	w.queue = make([]Line, 0, len(batch))
	w.mu.Unlock()

	s := w.settings.Load()
	var err error
	for _, e := range batch {
		if err == nil && w.backlog.Len() >= writeAt {
			err = w.file.write(&w.backlog, s)
		}
		if w.backlog.Len() >= maxBacklog {
			w.dropped.Add(1)
		} else {
			e.encode(&w.backlog, s.redact)
		}
	}
	if err == nil {
		err = w.file.write(&w.backlog, s)
	}

	switch failed := w.failing.Swap(err != nil); {
	case err != nil && !failed:
		w.log.Error(w.kind.name+" cannot be written; holding lines in memory and trying again", "error", err)
	case err == nil && failed:
		w.log.Info(w.kind.name + " is written again")
	}
	if err == nil {
		w.reportLoss()
		if w.backlog.Cap() > 4*writeAt {
			w.backlog = bytes.Buffer{}
		}
	}
}

func (w *Writer) reportLoss() {
	if dropped := w.dropped.Load(); dropped > w.reported {
		w.log.Error("lines of "+w.kind.name+" were lost", "lines", dropped-w.reported)
		w.reported = dropped
	}
}
