package bridge

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/sdk"
)

func TestWhatIsWithheldFollowsFromStandingEdits(t *testing.T) {
	standing := []sdk.Standing{
		{When: sdk.Filter{All: sdk.Emergency}, Edits: []sdk.Edit{
			sdk.RemoveHeader("Subject"), sdk.RemoveToken("Require", "a.b"), sdk.RemoveParts("text/x+y"),
			sdk.AddHeader("X-Added", "1"), sdk.Anonymize("From"),
		}},
		{When: sdk.Filter{Headers: []string{"X-Claim"}, Containing: "net."}, Edits: []sdk.Edit{sdk.RemoveHeader("X-Claim")}},
		{When: sdk.Filter{All: sdk.Private}, Edits: []sdk.Edit{sdk.RemoveHeader("X-Private")}},
	}
	assert.Equal(t, removals{
		Headers: "^(Subject|s)$",
		Claims:  []removal{{Header: "X-Claim", Pattern: "net[.]"}},
		Tokens:  []removal{{Header: "Require", Pattern: "a[.]b", Token: "a.b"}},
		Parts:   []string{"text/x+y"},
	}, group(observe(standing, onTheWay)))
}
