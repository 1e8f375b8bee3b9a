package handset

import (
	"fmt"
	"time"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// mostSteps bounds the memory that a peer can take up by sending messages.
const mostSteps = 2000

// update changes the result, unless Call has already returned it.
func (h *handset) update(change func(*Result)) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.finished {
		change(&h.result)
	}
}

// trace records a message, but not its retransmissions.
func (h *handset) trace(message *sipmsg.Message, sent bool) {
	key := fmt.Sprint(sent, message.Status, message.Get("Call-ID"), message.Get("CSeq"), message.Tag("To"))
	h.record(key, Step{Message: message, Sent: sent})
}

func (h *handset) note(format string, args ...any) {
	h.record("", Step{Note: fmt.Sprintf(format, args...)})
}

func (h *handset) warn(format string, args ...any) {
	h.update(func(r *Result) { r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...)) })
	h.note("warning: "+format, args...)
}

func (h *handset) record(key string, step Step) {
	h.update(func(r *Result) {
		if h.seen[key] || len(r.Steps) == mostSteps {
			return
		}
		h.seen[key], step.At = key != "", time.Since(h.started)
		r.Steps = append(r.Steps, step)
		if h.OnStep != nil {
			h.OnStep(step)
		}
	})
}
