package locate

import (
	"cmp"
	"container/list"
	"context"
	"errors"
	"slices"
	"time"
)

// health is how much of a name resolves.
type health int

const (
	resolving health = iota
	resolvingInPart
	notResolving
)

var errSRVWithdrawn = errors.New("the SRV records are gone; their servers are tried after the name's own address")

// entry is what is known of one target. Resolver.mu guards it.
type entry struct {
	target   target
	kept     bool
	lastUsed time.Time

	tiers []tier
	last  memory
	bySRV bool
	// withdrawn are the servers of SRV records that the zone no longer has, perhaps by mistake.
	withdrawn []tier
	expires   time.Time
	// failures counts the look-ups in a row in which a question failed.
	failures int
	logged   health

	// unsettled is there while calls should wait, and is closed when they no longer should.
	unsettled chan struct{}

	// An entry waits in a lane, or is being looked up, or waits for its timer, or rests because no call uses it.
	lane   *lane
	place  *list.Element
	cancel context.CancelFunc
	timer  *time.Timer
}

func (e *entry) resting() bool { return e.lane == nil && e.cancel == nil && e.timer == nil }

func (e *entry) settle() {
	if e.unsettled != nil {
		close(e.unsettled)
		e.unsettled = nil
	}
}

// stop ends all work on the entry, and lets go of the calls that wait for it.
func (e *entry) stop() {
	e.leaveLane()
	if e.cancel != nil {
		e.cancel()
	}
	if e.timer != nil {
		e.timer.Stop()
		e.timer = nil
	}
	e.settle()
}

// adopt takes a result's servers, unless the last ones are the safer choice. It says how the name stands, and why.
func (e *entry) adopt(found result) (health, error) {
	defer e.settle()
	if len(found.tiers) == 0 {
		return notResolving, found.loss
	}
	switch {
	case found.bySRV:
		e.withdrawn = nil
	case e.bySRV && found.unsureOfSRV:
		return resolvingInPart, found.failure
	case e.bySRV:
		e.withdrawn = e.tiers
	}
	e.tiers, e.last, e.bySRV = slices.Concat(found.tiers, e.withdrawn), found.used, found.bySRV
	switch {
	case !found.confirmed:
		return notResolving, found.loss
	case found.loss != nil || e.withdrawn != nil:
		return resolvingInPart, cmp.Or(found.loss, errSRVWithdrawn)
	}
	return resolving, nil
}
