package host_test

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/plugins"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sos"
)

func eventually(t testing.TB, condition func() bool) {
	t.Helper()
	require.Eventually(t, condition, 30*time.Second, 10*time.Millisecond)
}

func always(result sdk.Result) sdk.Handler {
	return func(context.Context, *sdk.Request) (sdk.Result, error) { return result, nil }
}

// faults are the ways in which a plugin can misbehave, in the step that each names.
var faults = map[string]sdk.Plugin{
	"panics":        {Inspect: func(context.Context, *sdk.Request) (sdk.Result, error) { panic("out of order") }},
	"hangs":         {Inspect: func(context.Context, *sdk.Request) (sdk.Result, error) { select {} }},
	"sees nothing":  {Inspect: always(sdk.Result{})},
	"sees a test":   {Inspect: always(sdk.Result{Facts: sdk.Facts{Emergency: &sos.Match{Service: "test.sos", Test: true}}})},
	"names garbage": {Inspect: always(sdk.Result{Facts: sdk.Facts{Emergency: &sos.Match{Service: "sos\r\nX: y"}}})},
	"injects":       {Apply: always(sdk.Result{Edits: []sdk.Edit{sdk.AddHeader("Subject", "a\r\nX-Injected: b")}})},
	"edits Via":     {Apply: always(sdk.Result{Edits: []sdk.Edit{sdk.AddHeader("X-Injected", "b"), sdk.RemoveHeader("v")}})},
	"refuses":       {Apply: always(sdk.Result{Reply: &sdk.Reply{Status: 403, Reason: "No"}})},
}

func faulty(name string) sdk.Factory {
	return func(context.Context, sdk.Config) (*sdk.Plugin, error) {
		plugin := faults[name]
		if plugin.Inspect != nil {
			plugin.InspectWhen = []sdk.Filter{{All: sdk.Initial}}
		} else {
			plugin.ApplyWhen = []sdk.Filter{{All: sdk.Emergency}}
		}
		return &plugin, nil
	}
}

func serveFaulty(name string) {
	switch name {
	case "old":
		fmt.Println("1|7|unix|/nowhere|grpc|")
		time.Sleep(time.Minute)
	case "release":
		serveAsTheRelease()
	case "diarist":
		serveDiarist()
	case "chatty":
		fmt.Println("hello")
	case "environment":
		fmt.Fprintln(os.Stderr, `{"@message": 1, "@level": 2}`) // this panics a host that lets go-plugin parse it
		sdk.Serve(func(context.Context, sdk.Config) (*sdk.Plugin, error) {
			return &sdk.Plugin{Inspect: always(sdk.Result{Warnings: os.Environ()}), InspectWhen: []sdk.Filter{{}}}, nil
		})
	default:
		sdk.Serve(faulty(name))
	}
}

func external(plugin, fault, more string) string {
	return fmt.Sprintf("plugins: {%s: {path: %q, args: [faulty, %q]%s}}\n", plugin, os.Args[0], fault, more)
}

func (o *operator) plugin(name string) host.PluginStatus {
	all := o.Status().Plugins
	return all[slices.IndexFunc(all, func(p host.PluginStatus) bool { return p.Name == name })]
}

// assertServed holds the first promise: a PSAP for the emergency, no leak on the way, and no harm to other calls.
func (o *operator) assertServed(t *testing.T) *verdict.Verdict {
	t.Helper()
	m := from(west, invite(t, "tel:112", append(revealing, "Privacy: id")...))
	v := o.process(m, ecscf)
	require.Equal(t, verdict.Forward, v.Action)
	assert.Contains(t, destinations(v), defaultPSAP)
	for _, target := range v.Targets {
		got := parse(t, target.Apply(m.Bytes()))
		assertWithheld(t, got)
		assert.Equal(t, sosURN, got.URI)
		assert.False(t, got.Has("X-Injected"))
	}
	return v
}

func TestADeadOrFrozenPluginCostsNoCall(t *testing.T) {
	for _, name := range config.Bundled {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			inline := plugins.Bundled()
			delete(inline, name)
			o := newOperator(t, "").start(inline)
			for _, signal := range []syscall.Signal{syscall.SIGSTOP, syscall.SIGKILL} {
				victim := o.plugin(name).PID
				require.NoError(t, syscall.Kill(victim, signal))
				o.assertServed(t)
				assert.Equal(t, verdict.Pass, o.process(invite(t, "sip:bob@ims.example.net"), "").Action)
				eventually(t, func() bool { p := o.plugin(name); return p.Healthy && p.PID != victim })
				eventually(t, func() bool { return syscall.Kill(victim, 0) != nil })
			}
			eventually(t, func() bool { v := o.assertServed(t); return len(v.Degraded) == 0 && v.Targets[0].Destination == west })
		})
	}
}

func TestAPluginThatTalksNonsenseCostsNoCall(t *testing.T) {
	for fault := range faults {
		t.Run(fault, func(t *testing.T) {
			t.Parallel()
			apart := newOperator(t, external("emergency-detect", fault, "")).start(plugins.Bundled())
			assert.NotEmpty(t, apart.assertServed(t).Degraded)

			linked := plugins.Bundled()
			linked["emergency-detect"] = faulty(fault)
			assert.NotEmpty(t, newOperator(t, "").start(linked).assertServed(t).Degraded)
		})
	}
}

func TestAPluginWhoseHandlersHangIsRestarted(t *testing.T) {
	t.Parallel()
	o := newOperator(t, external("mine", "hangs", ", timeout: 20ms")).start(plugins.Bundled())
	eventually(t, func() bool { o.assertServed(t); return o.plugin("mine").Restarts > 0 })
}

func TestAPluginThatStallsOnceIsLeftAlone(t *testing.T) {
	t.Parallel()
	o := newOperator(t, "plugins: {location: {timeout: 10ms}}").start(nil)
	pid := o.plugin("location").PID
	require.NoError(t, syscall.Kill(pid, syscall.SIGSTOP))
	for range 3 {
		o.process(invite(t, sosURN), "")
	}
	require.NoError(t, syscall.Kill(pid, syscall.SIGCONT))
	assert.Never(t, func() bool { return o.plugin("location").Restarts > 0 }, 2500*time.Millisecond, 100*time.Millisecond)
}

func TestARoamerIsServedWhenThe380CannotBeWritten(t *testing.T) {
	o := newOperator(t, external("alt-service", "panics", "")).start(plugins.Bundled())
	v := o.process(invite(t, sosURN), "registration=normal&roaming=true")
	assert.Equal(t, []string{defaultPSAP}, destinations(v))
	assert.Equal(t, "failsafe", v.Rule)
}

func TestABrokenPolicyCostsNoCall(t *testing.T) {
	for name, decision := range map[string]string{
		"undefined": `{"action": "pass"} if false`,
		"an error":  `{"action": "reject", "status": 1 / 0}`,
		"too slow":  `count([1 | r := numbers.range(1, 3000); r[_]; r[_]; r[_]])`,
		"nonsense":  `{"action": "route", "privacy": true, "targets": [{"uri": "sip:a@b\r\nX-Injected: 1"}, {"uri": "mailto:a@b"}]}`,
	} {
		o := newOperator(t, `policy: {paths: [own.rego], settings: {fallbacks: {"`+west+`": ["sip:spare@192.0.2.5"]}}}`)
		o.write("own.rego", "package mayday\ndecision := "+decision)
		o.start(plugins.Bundled())
		v := o.assertServed(t)
		want := []string{defaultPSAP, west, "sip:spare@192.0.2.5"} // the caller's own PSAP, should the default one not answer
		if name == "nonsense" {
			want = want[:1] // a decision that stands, less its targets
		}
		assert.Equal(t, want, destinations(v), name)
		assert.NotEmpty(t, v.Degraded, name)
		assert.Equal(t, verdict.Pass, o.process(invite(t, "sip:bob@ims.example.net"), "").Action, name)
		assert.Equal(t, 404, o.process(invite(t, "urn:service:test.sos"), "").Reply.Status, name)
	}
}

func TestAStoreAndARecordThatCannotBeWrittenCostNoCall(t *testing.T) {
	o := inline(t, "store: {file: /dev/null/calls.db}\nrecord: {file: /dev/full}")
	assert.Equal(t, west, o.assertServed(t).Targets[0].Destination)
}

func TestACallPastALimitReachesTheDefaultPSAP(t *testing.T) {
	o := inline(t, "")
	for _, padding := range [][]string{{"Subject: " + strings.Repeat("x", 300<<10)}, slices.Repeat([]string{"X-Pad: 1"}, 300)} {
		m := from(west, invite(t, "tel:112", slices.Concat(revealing, padding, []string{"Privacy: id"})...))
		v := o.process(m, ecscf)
		assert.Equal(t, []string{defaultPSAP}, destinations(v))
		assert.Contains(t, v.Degraded[0], "limit: the message has more than")
		assertWithheld(t, parse(t, v.Result(m.Bytes())))
		assert.Equal(t, verdict.Pass, o.process(invite(t, "sip:bob@ims.example.net", padding...), "").Action)
	}
}

func TestOverloadShedsOnlyOrdinaryTraffic(t *testing.T) {
	entered, release := make(chan struct{}), make(chan struct{})
	linked := plugins.Bundled()
	linked["slow"] = func(context.Context, sdk.Config) (*sdk.Plugin, error) {
		return &sdk.Plugin{Waits: true, InspectWhen: []sdk.Filter{{Methods: []string{"OPTIONS"}}}, Inspect: func(context.Context, *sdk.Request) (sdk.Result, error) {
			entered <- struct{}{}
			<-release
			return sdk.Result{}, nil
		}}, nil
	}
	o := newOperator(t, patient+"limits: {ordinary_in_flight: 2}").start(linked)
	var load sync.WaitGroup
	for range 2 {
		load.Go(func() { o.process(request(t, "OPTIONS", alice), "") })
		<-entered
	}
	assert.Contains(t, o.process(invite(t, alice), "").Reason, "overload")
	assert.Equal(t, west, o.assertServed(t).Targets[0].Destination)
	assert.NotNil(t, o.process(register(t, emergencyMarkers[0]), scscf).Registrar)
	close(release)
	load.Wait()
	assert.Equal(t, "ordinary", o.process(invite(t, alice), "").Rule)
}

func TestAnExternalPluginIsPinnedAndInheritsNoEnvironment(t *testing.T) {
	t.Setenv("OPERATORS_SECRET", "1")
	program, err := os.ReadFile(os.Args[0])
	require.NoError(t, err)
	digest := sha256.Sum256(program)
	o := inline(t, external("mine", "environment", ", sha256: '"+hex.EncodeToString(digest[:])+"'"))
	environment := strings.Join(o.process(invite(t, alice), "").Warnings, " ")
	assert.Contains(t, environment, sdk.CookieKey)
	assert.NotContains(t, environment, "OPERATORS_SECRET")
}

func TestAPluginThatCannotStartSaysWhy(t *testing.T) {
	for changes, want := range map[string]string{
		external("mine", "old", ""):                                           "speaks plugin protocol 7, and this host speaks 1",
		external("mine", "chatty", ""):                                        "gave no handshake",
		external("mine", "panics", ", sha256: '"+strings.Repeat("0", 64)+"'"): "does not have the sha256",
		"plugins: {mine: {path: absent}}":                                     "no such file",
		"plugins: {alt-service: {settings: {dialekt: text}}}":                 `unknown key "dialekt"`,
	} {
		assert.ErrorContains(t, newOperator(t, changes).tryStart(nil), want)
	}
}
