// Package sdk is all that a Mayday plugin needs.
//
// The host takes each message through three steps. Plugins inspect it and establish facts, the operator's
// policy decides, and plugins apply the decision by writing edits. Plugins may also observe what becomes of each
// emergency call. A plugin is a [Factory]; its main function passes that to [Serve].
package sdk

import (
	"context"
	"time"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// Factory builds a plugin from its configuration. It is called anew after each restart and reload.
// Its error is shown to the operator.
type Factory func(ctx context.Context, config Config) (*Plugin, error)

// Plugin says which messages a plugin wants, and handles them.
type Plugin struct {
	// Inspect establishes facts about the messages that match one of InspectWhen.
	Inspect     Handler
	InspectWhen []Filter
	// Apply writes edits for the messages that match one of ApplyWhen, once policy has decided.
	Apply     Handler
	ApplyWhen []Filter
	// Observe gets the events of each emergency call: those of the kinds in ObserveWhen, or all if that is empty.
	// A dry run has none.
	Observe     Observer
	ObserveWhen []EventKind
	// Standing lists edits that the host makes without a call, so they hold even while the plugin is down.
	// They come before all edits from Apply.
	Standing []Standing
	// Waits tells that Inspect asks other servers. It then gets most of the message's deadline, not a fifth.
	Waits bool
	// PSAPs lists the URIs that the plugin's facts may name, so that the host can resolve and probe them before a call.
	PSAPs []string
	// PSAPNames lists the names that go with them. The host warns of a setting that matches no URI or name.
	PSAPNames []string
	// OtherPSAPs tells that a server may name PSAPs that are in neither list.
	OtherPSAPs bool
	// Sites lists those that the plugin's data has, and SitesNamed those that its settings name.
	// The host warns of a name that no plugin's data has.
	Sites, SitesNamed []string
	// Data describes the files that the factory loaded.
	Data []Dataset
	// Warnings say what in the settings or the data may misroute a call, one line each. With --strict they are errors.
	Warnings []string
	// Close, if set, frees what the factory opened. The host waits one second for a plugin process to end.
	Close func()
}

// Dataset is a file that a plugin has loaded. The host refuses a reload in which data that had entries has none,
// or in which data that was complete is not.
type Dataset struct {
	// Kind says what the entries are, in the plural, such as "cells". Several files may share one.
	Kind string `json:"kind"`
	File string `json:"file"`
	// Count is the number of entries that are in use.
	Count int `json:"count"`
	// Modified is when the file was last written, and Expires when its last entry ends. Either may be zero.
	Modified time.Time `json:"modified,omitzero"`
	Expires  time.Time `json:"expires,omitzero"`
	// Incomplete says why the file seems to be only a part of the data, if it does.
	Incomplete string `json:"incomplete,omitempty"`
	// Details are further lines for `mayday validate` to print.
	Details []string `json:"details,omitempty"`
}

// Handler handles one message. It is called concurrently, must not change the request, and should return
// when ctx ends. After an error the host goes on without the result.
type Handler func(ctx context.Context, request *Request) (Result, error)

// Standing is a list of edits for every message that matches a filter.
type Standing struct {
	When  Filter
	Edits []Edit
}

// Request is a message with all that is known about it.
type Request struct {
	Message *sipmsg.Message
	Context Context
	// Traits are those that hold for at least one of the message's targets.
	Traits Traits
	// Facts are those established so far. Later messages of a call begin with its Emergency fact.
	Facts Facts
	// Decision is what policy decided for the call. It is empty while the first request is inspected.
	Decision Decision
	// State is what this plugin last returned as Result.State for this call.
	State []byte
}

// Result is a plugin's answer.
type Result struct {
	// Facts are taken from Inspect.
	Facts Facts
	// WantApply, from Inspect, gives the message the trait [Requested] for this plugin.
	WantApply bool
	// Edits are taken from Apply. If one is not valid, all are refused.
	Edits []Edit
	// Reply, from Apply, answers the request. It is taken only when policy decided on [AlternativeService],
	// or as a 2xx to a request inside the dialog: a plugin cannot refuse a call.
	Reply *Reply
	// State, unless nil, is kept with an emergency call or registration and comes back in each later Request.
	// Stored state outlives releases, so give it a form that can grow.
	State []byte
	// Warnings go into the decision record and the log, so they must hold no identity or position.
	Warnings []string
}

// Reply is a final response. The proxy adds the headers that it copies from the request.
type Reply struct {
	Status int
	Reason string
	// Headers include Content-Type when there is a body.
	Headers sipmsg.Headers
	Body    []byte
}

// Role is the function that the proxy performs for a message.
type Role string

// The roles.
const (
	PCSCF Role = "pcscf"
	ECSCF Role = "ecscf"
	SCSCF Role = "scscf"
	// Standalone is P-CSCF and E-CSCF in one hop, or an RFC 6881 proxy outside IMS.
	Standalone Role = "standalone"
)

// RegistrationState is how the sender is registered. The zero value means unknown.
type RegistrationState string

// The registration states.
const (
	RegistrationNone      RegistrationState = "none"
	RegistrationNormal    RegistrationState = "normal"
	RegistrationEmergency RegistrationState = "emergency"
)

// Context is what the proxy and the host know about a message beyond its bytes.
type Context struct {
	Role         Role              `json:"role"`
	Registration RegistrationState `json:"registration,omitempty"`
	// Roaming is nil when the proxy does not know.
	Roaming *bool `json:"roaming,omitempty"`
	// Identities are the sender's registered public identities, the default one first.
	Identities []string `json:"identities"`
	// Trusted tells that the caller's side may assert identity, charging and network-provided location.
	Trusted bool `json:"trusted"`
	// Source is the address that the message came from, with or without a port.
	Source string `json:"source,omitempty"`
	// Time is when the message arrived. Use it in place of the clock, so that a replay gives the same result.
	Time time.Time `json:"-"`
	// Offline forbids the plugin to contact any server.
	Offline bool `json:"-"`
	// LocationURL is where a PSAP can fetch this caller's location, when the host serves it.
	LocationURL string `json:"-"`
}
