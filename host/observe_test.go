package host_test

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/plugins"
	"github.com/mayday/mayday/sdk"
)

// watcher is an observer that hands its events to the test.
type watcher struct {
	t      *testing.T
	events chan *sdk.Event
}

func (w *watcher) with(linked map[string]sdk.Factory) map[string]sdk.Factory {
	linked["watcher"] = func(context.Context, sdk.Config) (*sdk.Plugin, error) {
		return &sdk.Plugin{Observe: func(_ context.Context, event *sdk.Event) error {
			w.events <- event
			return nil
		}}, nil
	}
	return linked
}

func observed(t *testing.T, changes string) (*operator, *watcher) {
	w := &watcher{t: t, events: make(chan *sdk.Event, 100)}
	return newOperator(t, patient+changes).start(w.with(plugins.Bundled())), w
}

// expect takes the next events, each given as its kind and target, and returns the last.
func (w *watcher) expect(wanted ...string) (last *sdk.Event) {
	w.t.Helper()
	for _, want := range wanted {
		select {
		case last = <-w.events:
			require.Equal(w.t, want, strings.TrimSpace(string(last.Kind)+" "+last.Target))
		case <-time.After(30 * time.Second):
			require.FailNow(w.t, "no event: "+want)
		}
	}
	return last
}

func TestAnObserverFollowsACallAcrossARestart(t *testing.T) {
	o, seen := observed(t, "")
	first := from(west, invite(t, "tel:112", "P-Preferred-Identity: <"+aliceTel+">", pai+": <sip:forged@example.net>"))
	v := o.process(first, "identity="+alice+"&identity=tel:%2B12025550111")
	assert.True(t, v.Follow.All)
	decided := seen.expect("decided")
	assert.Equal(t, []string{v.ID, first.Get("Call-ID"), `"Alice" <` + alice + ">", "112"},
		[]string{decided.ID, decided.CallID, decided.From, decided.Emergency.Number})
	assert.Equal(t, []string{aliceTel, alice}, decided.Identities)
	assert.Equal(t, places[west], decided.Place.Shape.Center)

	for range 2 {
		o.process(response(first, 503), markOf(v, 0))
	}
	seen.expect("attempted "+west, "attempted "+defaultPSAP)
	o.Close()
	o.start(seen.with(plugins.Bundled()))
	for range 2 {
		o.process(response(first, 200), markOf(v, 1))
	}
	answered := seen.expect("answered " + defaultPSAP)
	assert.Equal(t, []any{v.ID, decided.Identities, 200}, []any{answered.ID, answered.Identities, answered.Status})

	for _, place := range []string{west, east, east} {
		o.process(from(place, fromCaller(t, first, "UPDATE")), markOf(v, 1))
	}
	assert.Equal(t, places[east], seen.expect("moved "+defaultPSAP).Place.Shape.Center)
	o.process(response(fromPSAP(t, first, "BYE"), 200), markOf(v, 1))
	ended := seen.expect("ended " + defaultPSAP)
	assert.Equal(t, "callee_hung_up", ended.Cause)
	assert.WithinDuration(t, answered.Answered, ended.Answered, 0)
	o.Close()
	assert.Empty(t, seen.events)
}

func TestAnObserverSeesWhatMakesNoCall(t *testing.T) {
	o, seen := observed(t, "")
	o.process(invite(t, "sip:bob@example.net"), "")
	o.process(request(t, "REGISTER", "sip:ims.example.net", "Contact: <sip:alice@192.0.2.7;sos>"), "")
	o.process(invite(t, sosURN), "registration=normal&roaming=true")
	away := seen.expect("decided", "ended")
	assert.Equal(t, []any{"turned_away", 380}, []any{away.Cause, away.Status})

	text := from(west, request(t, "MESSAGE", sosURN))
	o.process(response(text, 200), markOf(o.process(text, ""), 0))
	assert.False(t, seen.expect("decided", "attempted "+west, "answered "+west, "ended "+west).FollowUp)
	o.process(with(text, "CSeq: 2 MESSAGE"), "")
	assert.True(t, seen.expect("decided", "attempted "+west).FollowUp)

	first := from(west, invite(t, sosURN))
	id := o.process(first, "").ID
	o.process(response(first, 486), markOf(o.process(first, ""), 1))
	ended := seen.expect("decided", "attempted "+west, "decided", "attempted "+west, "attempted "+defaultPSAP, "ended")
	assert.Equal(t, []string{id, "unanswered"}, []string{ended.ID, ended.Cause}, "a proxy that asks again makes no second call")
	assert.NotNil(t, ended.Place)
}

func TestTrialsHaveNoEvents(t *testing.T) {
	o, seen := observed(t, "")
	o.Explain(t.Context(), invite(t, sosURN).Bytes(), host.Context{})
	o.Close()
	dry, err := host.Start(t.Context(), host.Options{
		ConfigFile: filepath.Join(o.dir, "mayday.yaml"), DryRun: true, Inline: seen.with(plugins.Bundled()), Log: slog.New(slog.DiscardHandler),
	})
	require.NoError(t, err)
	assert.NotEmpty(t, dry.Process(t.Context(), invite(t, sosURN).Bytes(), host.Context{}).Targets)
	dry.Close()
	assert.Empty(t, seen.events)
}

// serveDiarist writes each event into its state folder. It dies of a call from the east.
func serveDiarist() {
	sdk.Serve(func(_ context.Context, config sdk.Config) (*sdk.Plugin, error) {
		return &sdk.Plugin{ObserveWhen: []sdk.EventKind{sdk.CallDecided}, Observe: func(_ context.Context, event *sdk.Event) error {
			if event.Decision.Targets[0].URI == east {
				os.Exit(1)
			}
			return os.WriteFile(filepath.Join(config.StateDir, string(event.Kind)+"-"+event.ID), nil, 0o600)
		}}, os.MkdirAll(config.StateDir, 0o700)
	})
}

func TestEventsOutlastAnObserversCrashAndAReload(t *testing.T) {
	o := inline(t, external("diary", "diarist", ""))
	s := serve(t, o)
	var want []string
	call := func() {
		want = append(want, filepath.Join(o.dir, "state", "plugins", "diary", "decided-"+o.process(from(west, invite(t, sosURN)), "").ID))
	}
	pid := o.plugin("diary").PID
	require.NoError(t, syscall.Kill(pid, syscall.SIGSTOP))
	call()
	call()
	require.NoError(t, syscall.Kill(pid, syscall.SIGKILL))
	o.process(from(east, invite(t, sosURN)), "")
	call()
	eventually(t, func() bool { _, err := os.Stat(want[2]); return err == nil })
	_, metrics := s.ask("/metrics", nil)
	assert.Contains(t, metrics, `mayday_observer_dropped_total{plugin="diary"} 1`+"\n")

	call()
	require.NoError(t, o.Reload(t.Context()))
	call()
	o.Close()
	got, _ := filepath.Glob(filepath.Join(o.dir, "state", "plugins", "diary", "*"))
	assert.ElementsMatch(t, want, got)
}

func TestNotifyRunsOnlyWithSettings(t *testing.T) {
	names := func(o *operator) (names []string) {
		for _, plugin := range o.Status().Plugins {
			names = append(names, plugin.Name)
		}
		return names
	}
	o := inline(t, "")
	assert.Equal(t, config.Bundled, names(o))
	o.configure(`plugins: {notify: {settings: {webhooks: [{url: "http://` + freeAddress(t) + `"}]}}}`)
	require.NoError(t, o.Reload(t.Context()))
	assert.Equal(t, slices.Concat(config.Bundled, []string{"notify"}), names(o))

	t.Log("an operator's own plugin may have that name")
	o.configure(patient + external("notify", "sees nothing", ""))
	require.NoError(t, o.Reload(t.Context()))
	assert.NotZero(t, o.plugin("notify").PID)
}
