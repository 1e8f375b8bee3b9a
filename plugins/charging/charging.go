// Package charging handles P-Charging-Vector and P-Charging-Function-Addresses (TS 24.229 §5.11.2, RFC 7315).
package charging

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

type plugin struct{ network string }

// New is the plugin's sdk.Factory.
func New(_ context.Context, config sdk.Config) (*sdk.Plugin, error) {
	const call = sdk.Emergency | sdk.Forwarded
	both := []string{vectorHeader, addressesHeader}
	remove := []sdk.Edit{sdk.RemoveHeader(vectorHeader), sdk.RemoveHeader(addressesHeader)}
	return &sdk.Plugin{
		Apply: (&plugin{network: config.Network.Name}).apply,
		ApplyWhen: []sdk.Filter{
			{All: call | sdk.ViaECSCF, None: sdk.ToCaller},
			{All: call | sdk.ViaBGCF, None: sdk.ToCaller},
			{All: call | sdk.ViaIBCF, None: sdk.ToCaller},
			{All: call | sdk.Trusted | sdk.Initial, Headers: both},
			{All: call | sdk.Trusted | sdk.Saved, None: sdk.ToCaller, Headers: both},
			{All: call | sdk.Trusted | sdk.Saved | sdk.ToCaller},
		},
		// Neither header is believed from outside the trust domain, nor sent there (steps 2 and 3).
		Standing: []sdk.Standing{
			{When: sdk.Filter{All: sdk.Emergency, None: sdk.Trusted, Headers: both}, Edits: remove},
			{When: sdk.Filter{All: sdk.Initial | sdk.EmergencyRegistration, None: sdk.Trusted, Headers: both}, Edits: remove},
			{When: sdk.Filter{All: sdk.ViaPSAP, Headers: both}, Edits: remove},
		},
	}, config.Decode(&struct{}{})
}

// saved is the plugin's stored state: both headers as the caller's side of the network has them.
type saved struct {
	Vector    string `json:"vector"`
	Addresses string `json:"addresses,omitempty"`
}

func (p *plugin) apply(_ context.Context, r *sdk.Request) (result sdk.Result, err error) {
	var before saved
	if len(r.State) > 0 {
		if err := json.Unmarshal(r.State, &before); err != nil {
			return result, fmt.Errorf("stored state: %w", err)
		}
	}
	vector, addresses := parseVector([]string{before.Vector}), parseAddresses([]string{before.Addresses})
	if r.Traits.Has(sdk.ToCaller) {
		result.Edits = set(r.Message, 0, vector, addresses)
		return result, nil
	}
	if r.Context.Trusted {
		vector = merge(vector, parseVector(r.Message.Values(vectorHeader)))
		if received := parseAddresses(r.Message.List(addressesHeader)); received != nil {
			addresses = received
		}
	}
	if vector == nil && r.Traits.Has(sdk.Initial) {
		// 128 random bits are unique across hosts and restarts without any state.
		vector = sipmsg.Params{}.With(icid, rand.Text()).With("icid-generated-at", p.network)
	}
	for i, target := range r.Decision.Targets {
		switch {
		case target.Hop == sdk.HopECSCF:
			result.Edits = append(result.Edits, set(r.Message, i, vector, addresses)...)
		case target.Hop != sdk.HopPSAP && vector != nil: // step 4: a type 2 IOI has no prefix
			result.Edits = append(result.Edits, set(r.Message, i, vector.Without("term-ioi").With("orig-ioi", p.network), addresses)...)
		}
	}
	if after := (saved{Vector: format(vector.Without("term-ioi")), Addresses: format(addresses)}); after != before {
		result.State, err = json.Marshal(after)
	}
	return result, err
}

// merge keeps the call's ICID, and takes up what a later request adds, such as access-network-charging-info.
func merge(stored, received sipmsg.Params) sipmsg.Params {
	if stored == nil {
		return received
	}
	news := received.Without(icid)
	names := make([]string, len(news))
	for i, p := range news {
		names[i] = p.Name
	}
	return append(stored.Without(names...), news...)
}

func set(m *sipmsg.Message, target int, vector, addresses sipmsg.Params) (edits []sdk.Edit) {
	// Nothing is put into an ACK or a CANCEL (§5.11.2), but a vector that is there is kept right.
	_, method := m.CSeq()
	mayInsert := method != "ACK" && method != "CANCEL"
	if vector != nil && (mayInsert || m.Has(vectorHeader)) {
		edits = append(edits, sdk.SetHeader(vectorHeader, format(vector)).For(target))
	}
	if addresses != nil && mayInsert {
		edits = append(edits, sdk.SetHeader(addressesHeader, format(addresses)).For(target))
	}
	return edits
}
