// Package emergencydetect recognises emergency requests and PSAP callbacks, and marks them.
package emergencydetect

import (
	"context"

	"github.com/mayday/mayday/sdk"
)

// callbackMark is the value of Priority on a PSAP's callback (RFC 7090 §4).
const callbackMark = "psap-callback"

type plugin struct{ network sdk.Network }

// New is the plugin's sdk.Factory.
func New(_ context.Context, config sdk.Config) (*sdk.Plugin, error) {
	p := &plugin{network: config.Network}
	return &sdk.Plugin{
		Inspect: p.inspect,
		InspectWhen: []sdk.Filter{
			{All: sdk.Initial, None: sdk.Emergency}, // the host already has the fact for a canonical URN
			// Asking for the header by name keeps callbacks from being shed under overload.
			{All: sdk.Initial, Headers: []string{"Priority"}, Containing: callbackMark},
		},
		Apply:     p.mark,
		ApplyWhen: []sdk.Filter{{All: sdk.Initial | sdk.Forwarded | sdk.Marked}},
		// A mark that is not believed must go (RFC 7090 §5.3). Beside other marks, only Apply can tell.
		Standing: []sdk.Standing{
			{When: sdk.Filter{All: sdk.Initial | sdk.Forwarded, None: sdk.Marked}, Edits: []sdk.Edit{unmark}},
			{When: sdk.Filter{All: sdk.Initial | sdk.Forwarded | sdk.Emergency | sdk.Failed}, Edits: []sdk.Edit{unmark}},
		},
	}, config.Decode(&struct{}{})
}

// inspect looks at the Request-URI alone, whatever Route says (TS 24.229 §5.2.10.4).
func (p *plugin) inspect(_ context.Context, r *sdk.Request) (sdk.Result, error) {
	if r.Message.Method == "REGISTER" {
		return sdk.Result{}, nil
	}
	return sdk.Result{Facts: sdk.Facts{
		Emergency: p.network.Numbers.Match(r.Message.URI),
		Callback:  r.Message.Lists("Priority", callbackMark),
	}}, nil
}
