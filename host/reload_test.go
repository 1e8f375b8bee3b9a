package host_test

import (
	"context"
	"encoding/json"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/store"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/plugins"
	"github.com/mayday/mayday/sdk"
)

func TestReloadDropsNoRequest(t *testing.T) {
	o := newOperator(t, patient).start(nil)
	ctx, stop := context.WithCancel(t.Context())
	var traffic sync.WaitGroup
	for range 4 {
		traffic.Go(func() {
			for ctx.Err() == nil {
				v := o.process(from(west, invite(t, sosURN)), "")
				assert.Empty(t, v.Degraded)
				assert.Equal(t, west, v.Targets[0].Destination)
			}
		})
	}
	old := o.plugin("location").PID
	assert.Equal(t, verdict.Pass, o.process(invite(t, "tel:122"), "").Action)
	o.configure(patient + "numbers: {local: {122: sos.fire}}")
	require.NoError(t, o.Reload(t.Context()))
	assert.Equal(t, sosURN+".fire", o.process(invite(t, "tel:122"), "").Service)
	assert.Error(t, syscall.Kill(old, 0), "the old plugins have gone")

	o.write("bad.rego", "package operator\noverrides contains {} if input.fcts")
	o.write("bad.geojson", "{")
	for changes, want := range map[string]string{
		"rolle: pcscf":                "unknown key",
		"policy: {paths: [bad.rego]}": "bad.rego:2",
		"plugins: {location: {settings: {boundaries: bad.geojson}}}": "bad.geojson",
		"store: {backend: memory}":                                   "store: a change here takes a restart",
	} {
		o.configure(changes)
		assert.ErrorContains(t, o.Reload(t.Context()), want)
	}
	stop()
	traffic.Wait()
	assert.Equal(t, sosURN+".fire", o.process(invite(t, "tel:122"), "").Service)
	assert.Equal(t, 1, o.Status().Revision)
}

func TestAPluginComesBackWithTheFilesOfTheLastGoodReload(t *testing.T) {
	o := newOperator(t, patient).start(nil)
	o.write("psaps.geojson", "{")
	require.ErrorContains(t, o.Reload(t.Context()), filepath.Join(o.dir, "psaps.geojson"))
	victim := o.plugin("location").PID
	require.NoError(t, syscall.Kill(victim, syscall.SIGKILL))
	eventually(t, func() bool { p := o.plugin("location"); return p.Healthy && p.PID != victim })
	assert.Equal(t, west, o.process(from(west, invite(t, sosURN)), "").Targets[0].Destination)

	o.Close()
	left, err := os.ReadDir(filepath.Join(o.dir, "state", "snapshots"))
	require.NoError(t, err)
	assert.Empty(t, left)
}

func TestACallSurvivesARestart(t *testing.T) {
	o := inline(t, "")
	first := from(west, invite(t, sosURN, append(revealing, "Privacy: id")...))
	sent := o.result(first, ecscf)
	o.Close()
	o.start(plugins.Bundled())
	answer := o.result(response(sent, 200), ecscf)
	assert.Equal(t, savedVector, answer.Get(pcv))
	assert.Equal(t, first.Get("From"), answer.Get("From"))
}

func TestEnoughIsSavedToReleaseTheDialog(t *testing.T) {
	o := inline(t, "")
	first := invite(t, sosURN, "Record-Route: <sip:pcscf.example;lr>")
	o.process(first, ecscf)
	o.process(fromCaller(t, first, "ACK", "Route: <sip:esrp.example;lr>"), ecscf)
	o.process(fromCaller(t, first, "UPDATE", "Contact: <sip:alice@192.0.2.8>"), ecscf)
	o.process(fromPSAP(t, first, "INFO"), ecscf)
	o.Close()

	file := store.Open(config.Store{}, filepath.Join(o.dir, "state"), slog.New(slog.DiscardHandler))
	defer file.Close()
	call, err := calls.NewTable(file, "").Get(t.Context(), calls.Key(sdk.ECSCF, first.Get("Call-ID"), "caller"))
	require.NoError(t, err)
	assert.Equal(t, first.Get("Call-ID"), call.CallID)
	assert.Equal(t, calls.Party{Address: first.Get("From"), Contact: "sip:alice@192.0.2.8", CSeq: 2, Route: first.Values("Record-Route")}, call.Caller)
	assert.Equal(t, calls.Party{Address: first.Get("To") + ";tag=psap", Contact: "sip:desk@192.0.2.9", CSeq: 70, Route: []string{"<sip:esrp.example;lr>"}}, call.Callee)
}

func TestEachEmergencyDecisionIsRecorded(t *testing.T) {
	o := inline(t, "")
	routed := o.process(from(west, invite(t, sosURN)), "")
	redirected := o.process(invite(t, sosURN), "registration=normal&roaming=true")
	o.process(invite(t, alice), "")
	o.Explain(t.Context(), invite(t, sosURN).Bytes(), host.Context{})
	o.Close()

	text, err := os.ReadFile(filepath.Join(o.dir, "state", "decisions.jsonl"))
	require.NoError(t, err)
	var ids []string
	for line := range strings.Lines(string(text)) {
		var entry struct {
			ID             string
			PolicyRevision string `json:"policy_revision"`
		}
		require.NoError(t, json.Unmarshal([]byte(line), &entry))
		assert.Equal(t, o.Status().PolicyRevision, entry.PolicyRevision)
		ids = append(ids, entry.ID)
	}
	assert.Equal(t, []string{routed.ID, redirected.ID}, ids)
}
