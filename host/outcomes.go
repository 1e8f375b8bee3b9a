package host

import (
	"context"
	"time"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/record"
	"github.com/mayday/mayday/sdk"
)

// endsApart is how much later than one host another may still see the same end, as when it was frozen.
const endsApart = 2 * time.Minute

// recordEnd writes a call's line, unless another host has. A proxy sends a BYE that is slow through two of them.
func (h *Host) recordEnd(call *record.Call) {
	if !call.Confirmed && call.Cause != calls.Expired || !h.store.Shared() || !h.ending.TryRLock() {
		h.writeEnd(call)
		return
	}
	apart := endsApart
	if h.calls.KnownElsewhere(call.Call) { // its copy may run out of time there
		apart += h.config().CallTTL
	}
	go func() {
		defer h.ending.RUnlock()
		if h.store.First(context.Background(), call.ID, apart) {
			h.writeEnd(call)
		}
	}()
}

func (h *Host) writeEnd(call *record.Call) {
	h.outcomes.Write(call)
	h.observers.Call(sdk.CallEnded, call.Call)
}
