package chain

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mayday/mayday/sdk"
)

// maxTargets includes the default PSAP, and stays below the 12 branches that Kamailio and OpenSIPS allow.
const maxTargets = 8

const failSafeRule = "failsafe"

// decide sets the decision, with its targets resolved.
func (r *run) decide() {
	if r.bare {
		r.failSafe()
		return
	}
	// Policy always gets its share, and for an emergency all the time that is left: a host that stalls under
	// load must not lose a PSAP that it has already found.
	timeout := r.Config.Deadline * (decideBy - inspectBy) / 100
	if r.Facts.Emergency != nil || r.Facts.Registration != nil || r.Facts.Callback || r.Facts.ReturnCall != nil {
		timeout = max(timeout, time.Until(r.by(decideBy)))
	}
	decision, err := r.Policy.Decide(&sdk.Request{Message: r.in.Message, Context: r.in.Context, Facts: r.Facts}, timeout)
	if err != nil {
		r.degrade("policy", err)
		r.failSafe()
		return
	}
	if r.gate() != nil && r.Facts.Emergency != nil && decision.Action == sdk.Pass {
		decision.Action = sdk.Route // the hop has no script to leave the routing to
	}
	r.Decision = decision
	r.Decision.Privacy = decision.Privacy && r.Facts.Emergency != nil // only such a call is followed to its end
	r.resolve()
}

// failSafe stands in for a policy that gave no usable decision. It never turns a live call away.
func (r *run) failSafe() {
	r.Decision = sdk.Decision{Action: sdk.Pass, Rule: failSafeRule, Reason: "a step failed"}
	if call := r.Facts.ReturnCall; call != nil && r.Facts.Emergency == nil {
		r.Decision.Retarget = cmp.Or(call.Caller, call.Fallback)
	}
	if r.Facts.Emergency == nil {
		return
	}
	r.Decision.Action = sdk.Route
	r.Decision.UseStandIn = r.Facts.Location != nil && (r.Facts.Location.Site != "" || r.Facts.Location.CallbackNumbers != nil)
	r.Decision.Privacy = r.in.Message.AsksPrivacy() && r.Config.Policy.Settings.GrantPrivacy
	if !r.traits.Has(sdk.AsECSCF) && !r.Facts.Emergency.Test {
		for _, uri := range r.Config.Routing.ECSCFs {
			r.Decision.Targets = append(r.Decision.Targets, sdk.Target{URI: uri, Hop: sdk.HopECSCF})
		}
	} else if location := r.Facts.Location; location != nil && !r.Facts.Emergency.Test {
		// Policy may have had its reasons against these, but they are better than no answer.
		r.Decision.Targets = []sdk.Target{{URI: r.Config.Routing.DefaultPSAP}}
		for _, psap := range location.PSAPs {
			r.Decision.Targets = append(r.Decision.Targets, sdk.Target{URI: psap.URI})
		}
		for _, psap := range location.PSAPs {
			for _, uri := range r.Config.Policy.Settings.Fallbacks[psap.URI] {
				r.Decision.Targets = append(r.Decision.Targets, sdk.Target{URI: uri})
			}
		}
	}
	r.resolve()
}

func (r *run) lists(uri string, hop sdk.Hop) bool {
	return slices.ContainsFunc(r.Decision.Targets, func(known sdk.Target) bool { return known.URI == uri && known.Hop == hop })
}

// resolve keeps the targets that can be reached, each once, and ends the list with the last resort.
func (r *run) resolve() {
	d, routing, emergency := &r.Decision, &r.Config.Routing, r.Facts.Emergency
	wished := d.Targets
	if d.Targets, r.ways = nil, nil; d.Action != sdk.Route {
		return
	}
	add := func(target sdk.Target) {
		way, err := routing.Resolve(target)
		if err != nil {
			r.degrade("routing", fmt.Errorf("a target is skipped: %w", err))
		} else if !r.lists(target.URI, way.Hop) {
			location := cmp.Or(target.Location, routing.Peer(target.URI, way.Route[0]).Location)
			d.Targets, r.ways = append(d.Targets, sdk.Target{URI: target.URI, Hop: way.Hop, Location: location}), append(r.ways, way)
		}
	}
	test := emergency != nil && emergency.Test
	for _, target := range wished {
		switch {
		case test && target.URI != routing.TestTarget && !slices.Contains(routing.ECSCFs, target.URI):
			r.degrade("policy", errors.New("a test call goes only to routing.test_target or an E-CSCF"))
		case len(d.Targets) < maxTargets-1:
			add(target)
		}
	}
	switch {
	case emergency != nil && !test:
		add(sdk.Target{URI: routing.DefaultPSAP})
		r.DefaultPSAP = d.Targets[0].URI == routing.DefaultPSAP && d.Rule != "location"
	case len(d.Targets) > 0:
	case !test:
		d.Action = sdk.Pass
	case routing.TestTarget != "":
		add(sdk.Target{URI: routing.TestTarget})
	default:
		d.Action, d.Status = sdk.Reject, 404 // RFC 6881 §15
	}
}
