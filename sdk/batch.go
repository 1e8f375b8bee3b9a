package sdk

import (
	"context"
	"runtime"
)

const (
	// queueLength bounds what waits for a peer that does not read.
	queueLength = 1024
	// frameItems and the host's limit on a message's size keep a frame under maxFrameBytes.
	frameItems    = 32
	maxFrameBytes = 256 << 20
	// flowWindow is fixed, which also spares gRPC its bandwidth probes.
	flowWindow = 4 << 20
)

// sendBatches sends all that has queued up as one frame, again and again, until ctx ends or sending fails.
func sendBatches[T any](ctx context.Context, queue chan T, send func([]T) error) error {
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case first := <-queue:
			// Go runs a goroutine that has just been woken first, so each frame would have one item. Those that are
			// about to queue theirs go first. With none, this takes no time.
			runtime.Gosched()
			batch := append(make([]T, 0, min(len(queue)+1, frameItems)), first)
			for len(batch) < cap(batch) {
				batch = append(batch, <-queue)
			}
			if err := send(batch); err != nil {
				return err
			}
		}
	}
}
