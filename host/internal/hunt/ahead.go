package hunt

import "time"

// HasNext tells whether a Tick could still lead to another attempt.
func (h *Hunt) HasNext() bool {
	index, _ := h.next()
	return !h.over && h.last == None && index != None
}

// Expiry returns when an open attempt is next given up, or Never.
func (h *Hunt) Expiry() time.Duration {
	at := Never
	for _, a := range h.attempts {
		if a.Result == "" {
			at = min(at, a.expires)
		}
	}
	return at
}
