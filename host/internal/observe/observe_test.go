package observe

import (
	"context"
	"errors"
	"log/slog"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	dto "github.com/prometheus/client_model/go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host/internal/supervisor"
	"github.com/mayday/mayday/sdk"
)

var quiet = slog.New(slog.DiscardHandler)

func start(t *testing.T, name string, observe sdk.Observer) *supervisor.Plugin {
	plugin, err := supervisor.Start(t.Context(), supervisor.Spec{Name: name, Factory: func(context.Context, sdk.Config) (*sdk.Plugin, error) {
		return &sdk.Plugin{Observe: observe}, nil
	}}, quiet)
	require.NoError(t, err)
	t.Cleanup(plugin.Close)
	return plugin
}

func dropped(t *testing.T, o *Observers, name string) int {
	var metric dto.Metric
	require.NoError(t, o.dropped.WithLabelValues(name).Write(&metric))
	return int(metric.Counter.GetValue())
}

func TestAStuckObserverDelaysNobodyAndItsLossesAreCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o, began := New(quiet), time.Now()
		var told, got []string
		o.Set([]*supervisor.Plugin{
			start(t, "stuck", func(context.Context, *sdk.Event) error { <-t.Context().Done(); return nil }),
			start(t, "panics", func(context.Context, *sdk.Event) error { panic("out of order") }),
			start(t, "fails", func(context.Context, *sdk.Event) error { return errors.New("no") }),
			start(t, "sound", func(_ context.Context, e *sdk.Event) error { got = append(got, e.ID); return nil }),
		})
		for i := range 1 + queueLength + 7 {
			told = append(told, strconv.Itoa(i))
			o.Tell(&sdk.Event{ID: told[i]})
			synctest.Wait()
		}
		assert.Zero(t, time.Since(began))
		assert.Equal(t, told, got)
		assert.Equal(t, 7, dropped(t, o, "stuck"))
		time.Sleep(eventTimeout + time.Second)
		assert.Equal(t, 8, dropped(t, o, "stuck"))

		began = time.Now()
		o.Close()
		assert.Equal(t, drainTime, time.Since(began))
		for name, want := range map[string]int{"stuck": len(told), "panics": len(told), "fails": len(told), "sound": 0} {
			assert.Equal(t, want, dropped(t, o, name), name)
		}
	})
}
