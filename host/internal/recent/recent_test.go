package recent

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestAnEntryLastsItsLifetimeAndLittleLonger(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := New[int, int](32 * time.Second)
		for now := range 100 {
			m.Put(now, -now)
			time.Sleep(time.Second)
			for key := range now {
				if value, found := m.Get(key); found {
					assert.Equal(t, -key, value)
					assert.LessOrEqual(t, now-key, 40)
				} else {
					assert.GreaterOrEqual(t, now+1-key, 32)
				}
			}
		}
		m.Delete(99)
		assert.NotContains(t, slices.Collect(m.Values()), -99)
		assert.Contains(t, slices.Collect(m.Values()), -98)
		time.Sleep(41 * time.Second)
		assert.Empty(t, slices.Collect(m.Values()))
	})
}
