package host

import (
	"context"
	"time"
)

const (
	upkeepEvery = time.Second
	// adoptEvery is how often the store is searched for the calls of hosts that have gone.
	adoptEvery = 5 * time.Minute
)

// startUpkeep begins what a host does between messages, and returns the function that ends it.
func (h *Host) startUpkeep() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	h.marks.Share(ctx)
	h.upkeep.Go(func() { h.network.Watch(ctx) })
	h.upkeep.Go(func() {
		every(ctx, upkeepEvery, func() {
			h.marks.Share(ctx)
			h.current.Load().Expire(ctx)
		})
	})
	started, adopted := time.Now(), time.Time{}
	h.upkeep.Go(func() {
		every(ctx, upkeepEvery, func() {
			if time.Since(adopted) > adoptEvery && h.calls.Adopt(ctx, started) == nil {
				adopted = time.Now()
			}
		})
	})
	return func() {
		cancel()
		h.upkeep.Wait()
	}
}

func every(ctx context.Context, interval time.Duration, work func()) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			work()
		case <-ctx.Done():
			return
		}
	}
}
