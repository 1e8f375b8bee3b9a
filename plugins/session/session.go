// Package session keeps an emergency dialog reachable and alive: GRUUs, session timers and hop-by-hop security.
package session

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"

	"github.com/mayday/mayday/sdk"
)

// New is the plugin's sdk.Factory.
func New(_ context.Context, config sdk.Config) (*sdk.Plugin, error) {
	const edge = sdk.Emergency | sdk.Forwarded | sdk.AsPCSCF
	return &sdk.Plugin{
		Apply: apply,
		ApplyWhen: []sdk.Filter{
			{All: edge, None: sdk.Trusted | sdk.ToCaller | sdk.Response, Headers: []string{"Contact"}, Containing: ";gr"},
			{All: edge | sdk.Saved | sdk.InDialog | sdk.ToCaller},
			{All: sdk.Emergency | sdk.Forwarded | sdk.Timed, Methods: []string{"INVITE", "UPDATE"}},
		},
		// The agreement is between the handset and its first hop, and any later one would answer 420 (RFC 3329 §2.3.1).
		Standing: []sdk.Standing{{
			When: sdk.Filter{All: sdk.Emergency | sdk.Forwarded, None: sdk.Response},
			Edits: []sdk.Edit{
				sdk.RemoveToken("Require", "sec-agree"), sdk.RemoveToken("Proxy-Require", "sec-agree"),
				sdk.RemoveHeader("Security-Client"), sdk.RemoveHeader("Security-Verify"), sdk.RemoveHeader("Security-Server"),
			},
		}},
	}, config.Decode(&struct{}{})
}

// state is what the plugin stores for a call.
type state struct {
	GRUU *gruu `json:"gruu,omitempty"`
	// The latest session refresh request from each side.
	FromCaller *refresh `json:"from_caller,omitempty"`
	FromPSAP   *refresh `json:"from_psap,omitempty"`
}

func apply(_ context.Context, r *sdk.Request) (sdk.Result, error) {
	var s state
	if len(r.State) > 0 {
		if err := json.Unmarshal(r.State, &s); err != nil {
			return sdk.Result{}, fmt.Errorf("stored state: %w", err)
		}
	}
	result := sdk.Result{Edits: append(s.routeGRUU(r), s.time(r)...)}
	encoded, err := json.Marshal(s)
	if !bytes.Equal(encoded, r.State) {
		result.State = encoded
	}
	return result, err
}
