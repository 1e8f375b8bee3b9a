package dispatch

import (
	"context"
	"time"

	"github.com/mayday/mayday/host/internal/hunt"
	"github.com/mayday/mayday/host/verdict"
)

// This file is for a carrier in another process, which has to ask for each step and cannot wait long for one.

// Knows tells whether a target has an address, and starts the look-up if it has none.
func (n *Network) Knows(target *verdict.Target) bool {
	servers, _ := n.known(way{target.Destination, target.NextHop})
	return len(servers) > 0
}

// NextIn returns how long from now a Tick could lead to another attempt. An earlier one only tells health of a silence.
func (p *Pursuit) NextIn() time.Duration { return p.hunt.NextAt() - p.now() }

// Expiry returns how long from now an open attempt is given up.
func (p *Pursuit) Expiry() time.Duration { return p.hunt.Expiry() - p.now() }

// ResolveWithin is Resolve with less patience.
func (p *Pursuit) ResolveWithin(target int, patience time.Duration) []Server {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	return p.Network.resolve(ctx, p.legs[target].way())
}

// ReconsiderOnce is Reconsider without a wait for the fault to pass.
func (p *Pursuit) ReconsiderOnce() []verdict.Target { return p.Rest(context.Background(), time.Time{}) }

// Skip takes an attempt that the carrier has no room for, which says nothing of its server.
func (p *Pursuit) Skip(attempt int) []hunt.Action {
	return p.carryOut(p.hunt.Lost(p.now(), attempt, hunt.Unreachable))
}

// Merged takes a 482 to a repeat that had to keep its CSeq. That repeat can show nothing, so a PSAP that has refused
// the full form gets the plain one from the next call on.
func (p *Pursuit) Merged(attempt int) {
	if a := p.Attempt(attempt); p.watches(a) && a.Form.Plain {
		p.learnForm(a, 200)
	}
}
