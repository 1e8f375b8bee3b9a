package breaker

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

// call asks a server that takes this long, and tells how long the caller waited.
func call(b *Breaker, allowed, delay time.Duration) (time.Duration, error) {
	ctx, cancel := context.WithTimeout(context.Background(), allowed)
	defer cancel()
	start := time.Now()
	_, err := Call(ctx, b, func(ctx context.Context) (bool, error) {
		select {
		case <-time.After(delay):
			return true, nil
		case <-ctx.Done():
			return false, ctx.Err()
		}
	})
	return time.Since(start), err
}

func TestADeadServerIsNotWaitedForUntilItIsBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var b Breaker
		expect := func(delay, wait time.Duration, want error) {
			t.Helper()
			waited, err := call(&b, time.Second, delay)
			assert.Equal(t, wait, waited)
			assert.Equal(t, want, err)
		}
		expect(time.Hour, time.Second, ErrTimeout)
		expect(time.Hour, time.Second, ErrTimeout)
		expect(time.Hour, 0, ErrDown)
		time.Sleep(time.Minute)
		expect(time.Hour, grace, ErrDown)
		time.Sleep(time.Minute)
		expect(300*time.Millisecond, grace, ErrDown)
		time.Sleep(time.Second)
		expect(300*time.Millisecond, 300*time.Millisecond, nil)
	})
}

func TestAServerGivenNoTimeHasNotFailed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var b Breaker
		for range 2 * tolerance {
			_, err := call(&b, 0, time.Millisecond)
			assert.Equal(t, ErrNoTime, err)
			_, err = call(&b, time.Millisecond, time.Second)
			assert.Equal(t, ErrTimeout, err)
		}
	})
}
