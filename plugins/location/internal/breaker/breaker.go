// Package breaker keeps calls from waiting for a server that is down.
package breaker

import (
	"context"
	"errors"
	"sync"
	"time"
)

const (
	// tolerance is how many failures in a row take a server for down.
	tolerance = 2
	// probeEvery is how often a server that is down is tried again.
	probeEvery = time.Second
	// grace is how long a call waits for such a try, which then goes on alone.
	grace = 50 * time.Millisecond
	// longest limits a look-up whose context has no deadline.
	longest = 5 * time.Second
)

// The errors of Call.
var (
	ErrDown    = errors.New("the server is down, and was not waited for")
	ErrTimeout = errors.New("the server did not answer in time")
	ErrNoTime  = errors.New("no time was left to ask the server")
)

// Breaker tracks one server. The zero value is ready.
type Breaker struct {
	mu        sync.Mutex
	failures  int
	nextProbe time.Time
}

// Call asks the server unless it is down. An error from ask counts against the server, so an answer that
// concerns only one caller must not be one.
func Call[T any](ctx context.Context, b *Breaker, ask func(context.Context) (T, error)) (T, error) {
	var none T
	deadline, limited := ctx.Deadline()
	if !limited {
		deadline = time.Now().Add(longest)
	}
	allowed := time.Until(deadline)
	if allowed <= 0 || ctx.Err() != nil {
		return none, ErrNoTime
	}
	try := func(parent context.Context) (T, error) {
		ctx, cancel := context.WithDeadline(parent, deadline)
		defer cancel()
		answer, err := ask(ctx)
		late := err != nil && (ctx.Err() != nil || !time.Now().Before(deadline))
		// A server that was given next to no time has not failed.
		if !late || allowed >= grace && !errors.Is(ctx.Err(), context.Canceled) {
			b.record(err == nil)
		}
		if late {
			return none, ErrTimeout
		}
		return answer, err
	}
	switch up, probe := b.admit(); {
	case up:
		return try(ctx)
	case probe:
		answered := make(chan T, 1)
		go func() {
			defer close(answered)
			if answer, err := try(context.WithoutCancel(ctx)); err == nil {
				answered <- answer
			}
		}()
		select {
		case answer, ok := <-answered:
			if ok {
				return answer, nil
			}
		case <-time.After(min(grace, allowed)):
		}
	}
	return none, ErrDown
}

func (b *Breaker) admit() (up, probe bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.failures < tolerance {
		return true, false
	}
	if now := time.Now(); now.After(b.nextProbe) {
		b.nextProbe = now.Add(probeEvery)
		return false, true
	}
	return false, false
}

func (b *Breaker) record(success bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if success {
		b.failures = 0
	} else if b.failures++; b.failures == tolerance {
		b.nextProbe = time.Now().Add(probeEvery)
	}
}
