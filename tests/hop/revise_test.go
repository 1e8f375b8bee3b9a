package hop

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/tests/internal/rig"
)

func TestAListThatAFaultCutShortIsCompleted(t *testing.T) {
	n := newNetwork(t).start(settings{})
	var open, private, hopeless *rig.Call
	var refusals []*rig.Received
	n.host.WithoutPlugin("location", filepath.Join(n.dir, "psaps.geojson"), func() {
		open, private, hopeless = n.dial(inCell), n.dial(located.With("Privacy: id")), n.dial(rig.Audio)
		for _, call := range []*rig.Call{open, private, hopeless} {
			refusals = append(refusals, n.fallback.Expect("INVITE", call))
		}
	})
	for _, invite := range refusals {
		invite.Reply(486, nothing)
	}

	assert.Contains(t, string(connect(open, n.west).Body), "48.5 10.5")
	exchange(open, n.west, "BYE", nothing)
	line := n.outcome(open)
	assert.Equal(t, []int{486, 200}, line.statuses())
	assert.Equal(t, n.west.URI("west"), line.AnsweredBy)

	invite := connect(private, n.west)
	assert.NotContains(t, string(invite.Body), "48.5")
	assert.Contains(t, invite.Get("From"), "anonymous")
	assert.Contains(t, exchange(private, n.west, "BYE", nothing).Get("From"), "anonymous")

	hopeless.Expect(486)
	assert.Contains(t, rig.ReadFile(t, filepath.Join(n.dir, "state", "decisions.jsonl")), `"revises":"`+line.ID+`"`)
}
