package chain

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/store"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sos"
)

// Cut is a decision that was made without a plugin, a location server or the policy.
type Cut struct {
	id, key   string
	instance  uint32
	emergency *sos.Match
	decision  sdk.Decision
	ways      []config.Way
}

// ID is that of the decision.
func (c *Cut) ID() string { return c.id }

// lacksFacts tells whether a part of ours has failed on the way to the decision.
func (r *run) lacksFacts() bool {
	return r.Decision.Rule == failSafeRule || slices.ContainsFunc(r.members, func(m member) bool { return m.failed })
}

func (r *run) serverFailed() bool {
	l := r.Facts.Location
	return l != nil && len(l.PSAPs) == 0 && slices.ContainsFunc(l.Tried, func(a sdk.Attempt) bool { return a.Outcome == "failed" })
}

// revise decides on a first request again. Its verdict has only the targets that are new. All else of the first
// decision stands, since the first targets have seen it and may yet answer.
func (r *run) revise(ctx context.Context) {
	first := r.in.Revises
	r.traits |= sdk.Initial
	r.key, r.instance = first.key, first.instance
	r.weigh(ctx, first.emergency)
	r.Facts.Emergency = first.emergency
	if r.lacksFacts() {
		r.Cut = first
	}

	second, ways, known := r.Decision, r.ways, len(first.ways)
	r.Decision, r.ways = first.decision, slices.Clone(first.ways)
	r.Decision.Rule, r.Decision.Reason, r.Decision.Targets = second.Rule, second.Reason, slices.Clone(first.decision.Targets)
	for i, target := range second.Targets {
		if len(r.ways) < maxTargets && !r.lists(target.URI, target.Hop) {
			r.Decision.Targets, r.ways = append(r.Decision.Targets, target), append(r.ways, ways[i])
		}
	}
	if len(r.ways) == known {
		return
	}

	call, err := r.Calls.Get(ctx, r.key)
	if err == nil {
		if call.Confirmed || call.Ended {
			r.Cut = nil
			return
		}
		for i := range r.members { // so that the charging identifier stays, for one
			if m := &r.members[i]; !m.stateChanged {
				m.state = call.State[m.Name]
			}
		}
	}
	r.reserve(ctx, r.Decision.Targets[known:])
	if r.Decision.StandIn == "" {
		r.Decision.UseStandIn, r.Decision.StandIn = second.UseStandIn, second.StandIn
		r.lendNumber(ctx)
	}
	r.forward(ctx)
	r.Verdict.Targets, r.Decided, r.DefaultPSAP = r.Verdict.Targets[known:], true, false
	if err == nil {
		err = r.Calls.Update(ctx, r.key, call, r.extend)
	}
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		r.degrade("store", err)
	}
}

func (r *run) extend(call *calls.Call) time.Duration {
	if call.ID != r.in.Revises.id {
		return 0
	}
	call.Decision.Targets = append(call.Decision.Targets, r.Decision.Targets[len(r.in.Revises.ways):]...)
	if r.loan != nil {
		call.Loan, call.Decision.StandIn = r.loan, r.loan.Number
	}
	if r.keepShown(call); call.Ended {
		r.returnNumber(call)
	} else if !call.Confirmed {
		call.State = r.keepState(call.State)
		if l := r.Facts.Location; l != nil && call.Observed != nil {
			call.Observed.Site = cmp.Or(l.Site, call.Observed.Site)
		}
		r.keepPlace(call)
	}
	ttl := r.lifetime(call)
	r.settleReferences(r.key, call, ttl)
	return ttl
}
