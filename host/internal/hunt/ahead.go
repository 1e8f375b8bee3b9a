package hunt

import "time"

// NextAt returns when a Tick could lead to another attempt, or Never.
func (h *Hunt) NextAt() (at time.Duration) {
	if index, _ := h.next(); h.over || h.last != None || index == None && (!h.cutShort || h.reconsidering) {
		return Never
	}
	for _, a := range h.attempts {
		if a.Result == "" {
			at = max(at, a.holds)
		}
	}
	return at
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
