package sdk

// Action is what policy decides to do with a request.
type Action string

// The actions.
const (
	// Pass leaves the routing to the proxy.
	Pass Action = "pass"
	// Route sends the request to the decision's targets.
	Route Action = "route"
	// AlternativeService answers 380, so that the handset calls again another way.
	AlternativeService Action = "alternative_service"
	// Reject answers with the decision's status.
	Reject Action = "reject"
	// Accept has the host answer 200 itself. It is for OPTIONS only.
	Accept Action = "accept"
)

// Decision is policy's answer to the first request of a call. It holds for the whole call.
type Decision struct {
	Action Action `json:"action"`
	// Rule names the rule that decided, and Reason says why.
	Rule   string `json:"rule,omitempty"`
	Reason string `json:"reason,omitempty"`
	// Status is the response code of Reject.
	Status int `json:"status,omitempty"`
	// Allow lists the methods that are served, for status 405.
	Allow []string `json:"allow,omitempty"`
	// Targets are tried in order. For a later message of the call, the one target is the one that answered.
	Targets []Target `json:"targets,omitempty"`

	// Privacy withholds the caller's identity, access information and location from the PSAP.
	Privacy bool `json:"privacy,omitempty"`
	// CallbackNumber gives a caller without an identity a number that cannot be dialled (TS 23.167 §6.2.2).
	CallbackNumber bool `json:"callback_number,omitempty"`
	// UseStandIn asks for one of the callback numbers that a PBX has supplied, or else for one of the caller's site.
	UseStandIn bool `json:"use_stand_in,omitempty"`
	// StandIn is the public number, such as "+12025550190", that the host holds for a caller who has none.
	// The PSAP sees it as the caller's, and a call to it reaches the caller.
	StandIn string `json:"stand_in,omitempty"`
	// SessionExpires asks for a session timer of at most this many seconds (RFC 4028 §8).
	SessionExpires int `json:"session_expires,omitempty"`
	// TakePublish has the network answer the handset's location PUBLISH in place of the PSAP.
	TakePublish bool `json:"take_publish,omitempty"`
	// Callback accepts the request as a PSAP calling back.
	Callback bool `json:"callback,omitempty"`
	// Retarget is the new Request-URI of a request that passes, as for a call to a callback number.
	Retarget string `json:"retarget,omitempty"`
	// AssertService puts the emergency ICSI into P-Asserted-Service.
	AssertService bool `json:"assert_service,omitempty"`
	// ResourcePriority is the value for Resource-Priority, such as "esnet.1" (RFC 7135).
	ResourcePriority string `json:"resource_priority,omitempty"`
	// NENAIdentifiers adds NENA's call and incident identifiers.
	NENAIdentifiers bool `json:"nena_identifiers,omitempty"`
	// RegistrationExpires is the duration of an emergency registration in seconds.
	RegistrationExpires int `json:"registration_expires,omitempty"`
	// Warnings go into the decision record.
	Warnings []string `json:"warnings,omitempty"`
}

// Hop is the kind of node that a request goes to next.
type Hop string

// The hops.
const (
	HopPSAP  Hop = "psap"
	HopBGCF  Hop = "bgcf"
	HopIBCF  Hop = "ibcf"
	HopECSCF Hop = "ecscf"
)

// Conveyance is how a location that we add reaches a target. The caller's own always goes as it came.
type Conveyance string

// The conveyances.
const (
	// ByValue puts a PIDF-LO into the body.
	ByValue Conveyance = "value"
	// ByReference gives a URL at the host's LRF, or the value where there is none.
	ByReference Conveyance = "reference"
	// NoLocation adds nothing.
	NoLocation Conveyance = "none"
)

// Target is a PSAP or an E-CSCF.
type Target struct {
	URI string `json:"uri"`
	// Hop may be left out by policy: the host then takes it from the routing settings.
	Hop Hop `json:"hop,omitempty"`
	// Reference is the reference number (ESQK) that the host holds for the call at this PSAP.
	Reference string `json:"reference,omitempty"`
	// Location may be left out by policy: the host then takes it from the routing settings. If it stays empty,
	// the location plugin's add_location holds.
	Location Conveyance `json:"location,omitempty"`
	// NoLRFAccess is set by the host for a PSAP without credentials for its LRF, which gets the value in place
	// of a reference (RFC 6753 §4.3).
	NoLRFAccess bool `json:"no_lrf_access,omitempty"`
}

// Withholds tells whether privacy applies toward the target. An E-CSCF needs everything, to route on it.
func (d *Decision) Withholds(target Target) bool { return d.Privacy && target.Hop != HopECSCF }
