// Package dispatch is what every way of carrying a call shares: the hunt in terms of SIP messages, the servers of
// each target with their health, and what the carrier and the chain tell each other beside the verdict.
package dispatch

import (
	"context"
	"net/netip"
	"time"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/config"
)

// Link goes to the host with one message, from a carrier that drives the hunt. It travels in the context, so that
// it passes through whatever a program wraps around Host.Process.
type Link struct {
	// Report goes with the final response to a first request, the carrier's own 487 included.
	Report *Report
	// OnlyKnown passes a request inside a dialog, untouched, unless that is clearly an emergency call's.
	OnlyKnown bool
	// SenderCalls is how many calls an untrusted sender has in set-up, this one included.
	SenderCalls int
	// OnSettled asks the host to count the request against its sender's limits, and takes what ends that.
	OnSettled func(then func())
	// BringsAll tells that the carrier brings every 2xx, so that an ACK without one is of no dialog.
	BringsAll bool
	// Raise is added to the CSeq of the caller's later requests, beyond what the route set says. The host sets it
	// with a request. The hop sets it with a response, where an answer to a challenge has made it higher.
	Raise int
	// Gate is set by the hop, which forwards nothing that is not an emergency call's.
	Gate *Gate

	// The host sets the rest.

	// Network stays nil if no host got the link.
	Network *Network
	// Rest is set if a fault has cut the verdict's list short.
	Rest Rest
	// Peer has the credentials for the next hop of a caller's later request.
	Peer config.Peer
	// Belongs tells, behind a Gate, that a later message is an emergency call's and goes where that call does.
	Belongs bool
	// ToCaller tells which way a later message goes.
	ToCaller bool
	// CallerMark, behind a Gate, takes the place of the target's mark in a response to the caller.
	CallerMark string
	// Attempted is set for a first request whose attempts a plugin observes.
	Attempted func(target string)
}

// Sends tells the host that the request goes out to this target.
func (l *Link) Sends(target string) {
	if l != nil && l.Attempted != nil && target != "" {
		l.Attempted(target)
	}
}

// Rest decides again, and returns the targets that the verdict lacks. While the fault lasts, it tries until the
// time, and at least once. It may be called once, from any goroutine.
type Rest func(ctx context.Context, until time.Time) []verdict.Target

// Gate is what the hop knows of a message.
type Gate struct {
	// NextHop is the URI that a request goes to. For a response it is where the caller's requests will go.
	NextHop string
	Sender  netip.Addr
	// FromProxy tells that the sender only carries the message, so that the call's own trust holds.
	FromProxy bool
	// Again tells that the proxy has brought this request to another host before.
	Again bool
}

// Report says how a hunt ended.
type Report struct {
	Attempts []calls.Attempt
	// Cause is empty if a target answered.
	Cause calls.Cause
	// Interval is the session interval that the target that answered has asked for, or 0.
	Interval int
}

type linkKey struct{}

// WithLink returns a context that carries the link.
func WithLink(ctx context.Context, link *Link) context.Context {
	return context.WithValue(ctx, linkKey{}, link)
}

// LinkIn returns the context's link, or nil.
func LinkIn(ctx context.Context) *Link {
	link, _ := ctx.Value(linkKey{}).(*Link)
	return link
}
