// Package verdict holds what the host tells a proxy to do with a message.
// It is the JSON of the HTTP API too, and a client needs nothing else from the host.
package verdict

import (
	"strconv"
	"strings"

	"github.com/mayday/mayday/sdk"
)

// Action is what the proxy does with the message.
type Action string

// The actions.
const (
	// Pass handles the message as if Mayday were not there.
	Pass Action = "pass"
	// Forward sends it to the first target, with that target's edits.
	Forward Action = "forward"
	// Respond answers it with the verdict's Reply.
	Respond Action = "reply"
)

// Verdict is the result for one message.
type Verdict struct {
	// ID names the line in the decision record.
	ID     string `json:"id"`
	Action Action `json:"action"`
	// Rule and Reason come from the policy.
	Rule   string `json:"rule,omitempty"`
	Reason string `json:"reason,omitempty"`
	// Service is the URN of the emergency call or test call that the message belongs to.
	Service string `json:"service,omitempty"`
	// SuppressServices marks an emergency call or a PSAP's callback: no barring, diversion or challenge.
	SuppressServices bool `json:"suppress_services,omitempty"`

	Targets   []Target   `json:"targets,omitempty"`
	Reply     *Reply     `json:"reply,omitempty"`
	Follow    *Follow    `json:"follow,omitempty"`
	Registrar *Registrar `json:"registrar,omitempty"`
	// Degraded names each part that failed on the way to this verdict, and how.
	Degraded []string `json:"degraded,omitempty"`
	// Warnings come from the policy and the plugins.
	Warnings []string `json:"warnings,omitempty"`
}

// Target is one place to send the message to. Its edits apply to the message as it arrived.
type Target struct {
	// NextHop is the URI to send to. When it is empty, the proxy makes the edits and routes as it would have.
	NextHop string  `json:"next_hop,omitempty"`
	Hop     sdk.Hop `json:"hop,omitempty"`
	// Destination is the PSAP or the E-CSCF that NextHop leads to.
	Destination string `json:"destination,omitempty"`

	// URI, if set, replaces the Request-URI.
	URI string `json:"uri,omitempty"`
	// Remove names headers to delete, as the message spells them. Add is applied after it.
	Remove []string `json:"remove,omitempty"`
	Add    []Header `json:"add,omitempty"`
	// Body, if set, replaces the body, Content-Type and Content-Length.
	Body *Body `json:"body,omitempty"`

	// TimeoutMillis is how long to wait for any response, and RingMillis for a final one, before the next
	// target is tried. Both are 0 on the last target: the proxy's own timers apply.
	TimeoutMillis int `json:"timeout_ms,omitempty"`
	RingMillis    int `json:"ring_ms,omitempty"`
	// FailoverOn lists the statuses, such as "480" or "5xx", after which the next target is tried.
	// No answer counts as 408. A call that the caller cancelled is never tried again.
	FailoverOn []string `json:"failover_on,omitempty"`

	// Dialog is a mark of letters and digits. The proxy record-routes with it as the URI parameter "mayday",
	// and passes it as the key "dialog" with this target's responses and with each request of the dialog.
	// It ends in "x" when privacy applies.
	Dialog string `json:"dialog,omitempty"`
}

// FailsOver tells whether the next target is tried after a final response with this status.
func (t *Target) FailsOver(status int) bool {
	code := strconv.Itoa(status)
	for _, pattern := range t.FailoverOn {
		if strings.HasPrefix(code, strings.TrimRight(pattern, "x")) {
			return true
		}
	}
	return false
}

// Header is one header line.
type Header struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// Body is a finished message body. Empty content removes the body.
type Body struct {
	ContentType string `json:"content_type"`
	Content     []byte `json:"content"`
}

// Reply is a final response, less the headers that the proxy copies from the request.
type Reply struct {
	Status  int      `json:"status"`
	Reason  string   `json:"reason"`
	Headers []Header `json:"headers,omitempty"`
	Body    *Body    `json:"body,omitempty"`
}

// Follow says which responses to this request the host needs to see. It is always right to send it all of
// them but 100. Those of status 300 and above it always needs.
type Follow struct {
	// All asks for every response.
	All bool `json:"all"`
	// Headers asks for those that have one of these headers.
	Headers []string `json:"headers,omitempty"`
}

// Registrar tells a registrar how to treat an emergency registration (TS 24.229 §5.4.8.2, §5.2.10.1).
type Registrar struct {
	// Replace is "emergency": the new contact replaces the user's earlier emergency contact, and no other.
	Replace string `json:"replace"`
	// Expires is the duration to grant in seconds, or 0 when that is the S-CSCF's to say.
	Expires int `json:"expires,omitempty"`
	// ThirdPartyRegister tells whether application servers may be sent a REGISTER.
	ThirdPartyRegister bool `json:"third_party_register"`
	// RegEvent tells whether the P-CSCF may subscribe to the reg event package.
	RegEvent bool `json:"reg_event"`
}
