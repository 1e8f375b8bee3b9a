package sdk

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAManifestCrossesTheWireWhole(t *testing.T) {
	plugin := Plugin{
		InspectWhen: []Filter{{All: Initial}}, Waits: true, PSAPs: []string{"sip:a@example.net", "tel:+1"},
		Standing: []Standing{{When: Filter{None: Response}, Edits: []Edit{RemoveToken("Require", "sec-agree")}}},
	}
	got := manifestFromWire(manifestToWire(&plugin))
	assert.Equal(t, plugin, got)
}
