package steer

import (
	"slices"
	"time"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/flat"
)

// wait says when the proxy is to come back. Each time costs Kamailio a branch, so it is only when there is work.
func (h *Hunt) wait() flat.Step {
	step := flat.Step{Verdict: &verdict.Verdict{ID: h.id, Action: verdict.Pass}, Led: true}
	if h.heard = time.Now(); h.forgotten {
		return step
	}
	wake := min(h.pursuit.Expiry(), h.pursuit.NextIn())
	if b := h.overdueStream(); b != nil {
		wake = min(wake, time.Until(b.fallBack))
	}
	if h.final != nil || len(h.pending) > 0 {
		wake = 0
	}
	if wake < flat.MaxSetUp {
		step.WakeMillis = int(max(wake, 0).Milliseconds()) + 1
	}
	h.watch()
	return step
}

// watch sets the host's own timer, for a silence that only health needs to know of, and for a proxy that has gone.
func (h *Hunt) watch() {
	wait := time.Until(h.givenUpAt())
	if due, _ := h.pursuit.Due(); h.ticksItself(max(due, 0)) {
		wait = min(wait, due)
	}
	if h.timer == nil {
		h.timer = time.AfterFunc(wait, h.ring)
	} else {
		h.timer.Reset(wait)
	}
}

// ticksItself tells whether a Tick so long from now leads to no attempt, which the proxy might never make.
func (h *Hunt) ticksItself(in time.Duration) bool {
	return len(h.pending) == 0 && in+time.Millisecond < h.pursuit.NextIn()
}

func (h *Hunt) givenUpAt() time.Time {
	if slices.ContainsFunc(h.branches, func(b *branch) bool { return b.responded && h.pursuit.Attempt(b.attempt).Result == "" }) {
		return h.heard.Add(flat.MaxSetUp + h.hunts.patience)
	}
	return h.heard.Add(h.hunts.patience)
}

func (h *Hunt) ring() {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case h.forgotten:
	case !time.Now().Before(h.givenUpAt()):
		h.abandon(408, "Request Timeout", calls.Expired)
		h.forget()
	default:
		if h.ticksItself(0) {
			h.take(h.pursuit.Tick())
		}
		h.watch()
	}
}
