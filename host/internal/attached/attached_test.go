package attached

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestAStaleIncludeCountsUntilItIsReplacedOrGone(t *testing.T) {
	var log strings.Builder
	p, now := New(slog.New(slog.NewTextHandler(&log, nil))), time.Now()
	p.now = func() time.Time { return now }
	probe := func(seconds int, proxies map[string][][]string) {
		for range seconds {
			now = now.Add(time.Second)
			for address, includes := range proxies {
				for _, differences := range includes {
					p.Heard(address, differences)
				}
			}
		}
	}
	stale := []string{"numbers"}

	probe(60, map[string][][]string{"a": {stale, nil}, "b": {stale}, "c": {nil}})
	assert.Equal(t, 2.0, p.countStale(), "a fresh proxy on the same machine hides nothing")
	assert.Equal(t, 2, strings.Count(log.String(), "is stale"))

	probe(5, map[string][][]string{"a": {nil}})
	assert.Equal(t, 1.0, p.countStale())
	assert.Contains(t, log.String(), `up to date again" proxy=a`)

	probe(600, nil)
	assert.Zero(t, p.countStale())
}
