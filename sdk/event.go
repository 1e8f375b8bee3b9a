package sdk

import (
	"context"
	"slices"
	"time"

	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sos"
)

// Observer takes one event. It gets them one at a time and in order, off the call's path. It must not change the
// event, and should return when ctx ends. After an error the host counts the event as dropped.
type Observer func(ctx context.Context, event *Event) error

// EventKind is what has happened to an emergency call.
type EventKind string

// The kinds of event.
const (
	// CallDecided is the first event of a call. It comes again if a proxy asks again about the same request.
	CallDecided EventKind = "decided"
	// CallAttempted tells that the request goes to a target.
	CallAttempted EventKind = "attempted"
	// CallAnswered tells that a target has taken the call.
	CallAnswered EventKind = "answered"
	// CallMoved tells that a later message has brought another place.
	CallMoved EventKind = "moved"
	// CallEnded comes however the call ends, also when policy turns it away.
	CallEnded EventKind = "ended"
)

var eventKinds = []EventKind{CallDecided, CallAttempted, CallAnswered, CallMoved, CallEnded}

// Event is one step in the life of an emergency call or a test of one. Each describes the whole call, since hosts
// that share a store may each see a part of it.
//
// It names and locates the caller even with Decision.Privacy. An observer that passes it on must then withhold
// CallID, From, Identities, Site, Place and Decision.StandIn.
type Event struct {
	Kind EventKind `json:"kind"`
	Time time.Time `json:"time"`
	// ID is that of the call's first decision, and the same in all its events.
	ID     string `json:"id"`
	CallID string `json:"call_id"`
	// Method is that of the first request, such as INVITE or MESSAGE.
	Method    string    `json:"method"`
	Role      Role      `json:"role"`
	Emergency sos.Match `json:"emergency"`
	// FollowUp marks a MESSAGE of a chat that a PSAP has already taken.
	FollowUp bool `json:"follow_up,omitempty"`

	// From is the caller's own word: that header without its parameters.
	From string `json:"from"`
	// Identities are the caller's URIs that the network vouches for, the one in use first.
	Identities []string `json:"identities,omitempty"`
	// Site is the Location.Site of the first request, and Place the latest place that is known.
	Site     string         `json:"site,omitempty"`
	Place    *pidf.Location `json:"place,omitempty"`
	Decision Decision       `json:"decision"`

	// Target is the URI of the one that is attempted, or else of the one that answered.
	// It is empty where policy has left the routing to the proxy.
	Target string `json:"target,omitempty"`
	// Answered is zero while nobody has.
	Started  time.Time `json:"started"`
	Answered time.Time `json:"answered,omitzero"`
	// Status is that of the final response to the first request, in CallAnswered and CallEnded.
	Status int `json:"status,omitempty"`
	// Cause is why the call has ended, in the words of the call record, such as "caller_hung_up" or "unanswered".
	Cause string `json:"cause,omitempty"`
}

// Observes tells whether the plugin wants events of this kind.
func (p *Plugin) Observes(kind EventKind) bool {
	return p.Observe != nil && (len(p.ObserveWhen) == 0 || slices.Contains(p.ObserveWhen, kind))
}
