// Package replay runs the requests in a capture through one host, or through two to compare them.
package replay

import (
	"cmp"
	"context"
	"net/netip"
	"slices"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/mayday/mayday/cmd/mayday/internal/capture"
	"github.com/mayday/mayday/cmd/mayday/internal/lint"
	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// maxBranches is how many emergency requests are remembered, to know their forwarded copies.
const maxBranches = 1 << 16

type replayer struct {
	// other is nil unless two configs are compared.
	current, other *host.Host
	given          host.Context
	// to, if valid, selects requests by their destination. Port 0 is any port.
	to   netip.AddrPort
	list func(request) error

	registrations *lint.Registrations
	branches      *simplelru.LRU[string, struct{}]
	tally
}

// tally counts what a replay has found.
type tally struct {
	Emergency int `json:"emergency_requests"`
	Different int `json:"different"`
	// Copies counts the requests that were left out because a proxy only sent them on.
	Copies int `json:"forwarded_copies"`
}

func newReplayer() *replayer {
	branches, _ := simplelru.NewLRU[string, struct{}](maxBranches, nil) // only a size below 1 fails
	return &replayer{registrations: lint.NewRegistrations(), branches: branches}
}

func (r *replayer) observe(ctx context.Context, m capture.Message) error {
	r.registrations.Observe(m)
	if !outsideDialog(m.Message) || !r.selects(m.Destination) {
		return nil
	}
	branches := branchesOf(m.Message)
	if len(branches) > 1 && slices.ContainsFunc(branches[1:], r.branches.Contains) {
		r.Copies++
		return nil
	}
	known := r.context(m)
	first := r.current.Explain(ctx, m.Bytes(), known)
	entry := request{Origin: m.Origin, Method: m.Method, URI: m.URI, CallID: m.Get("Call-ID"), Incomplete: m.Incomplete,
		Registration: known.Registration, outcome: outcomeOf(first)}
	var second host.Explanation
	if r.other != nil {
		second = r.other.Explain(ctx, m.Bytes(), known)
	}
	if !concernsEmergency(first) && !concernsEmergency(second) {
		return nil
	}
	if len(branches) > 0 {
		r.branches.Add(branches[0], struct{}{})
	}
	if r.other != nil {
		entry.Against = new(outcomeOf(second))
		entry.Differences = differences(
			treatment(first).stable(treatment(r.current.Explain(ctx, m.Bytes(), known))),
			treatment(second).stable(treatment(r.other.Explain(ctx, m.Bytes(), known))))
	}
	if ctx.Err() != nil { // the verdicts are those of an interrupted host
		return context.Cause(ctx)
	}
	if r.Emergency++; len(entry.Differences) > 0 {
		r.Different++
	} else if r.other != nil {
		return nil
	}
	return r.list(entry)
}

// outsideDialog finds the requests that policy decides on.
func outsideDialog(m *sipmsg.Message) bool {
	return m.IsRequest() && m.Method != "ACK" && m.Method != "CANCEL" && m.Tag("To") == ""
}

func concernsEmergency(e host.Explanation) bool {
	return e.Facts.Emergency != nil || e.Facts.Registration != nil || e.Facts.Callback
}

func (r *replayer) selects(destination netip.AddrPort) bool {
	return !r.to.IsValid() || r.to == destination || r.to.Port() == 0 && r.to.Addr() == destination.Addr()
}

// branchesOf returns the request's transaction at each hop, the latest first.
func branchesOf(m *sipmsg.Message) []string {
	var branches []string
	for _, via := range m.List("Via") {
		_, params := sipmsg.CutParams(via)
		branches = append(branches, m.Get("Call-ID")+" "+params.Get("branch"))
	}
	return branches
}

// context is what a proxy would have known when the request arrived.
func (r *replayer) context(m capture.Message) host.Context {
	known := r.given
	if known.Registration == "" {
		registered := r.registrations.Find(m)
		if known.Registration = sdk.RegistrationState(registered.Registration); known.Identities == nil {
			known.Identities = registered.Identities
		}
	}
	known.Source = cmp.Or(known.Source, m.Source.String())
	if known.Time.IsZero() {
		known.Time = m.Time
	}
	return known
}
