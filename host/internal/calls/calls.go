// Package calls is what the host keeps of an emergency call between its messages.
package calls

import (
	"crypto/sha256"
	"encoding/base64"
	"slices"
	"strconv"
	"time"

	"github.com/mayday/mayday/host/internal/hunt"
	"github.com/mayday/mayday/host/internal/standin"
	"github.com/mayday/mayday/internal/trunk"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sos"
)

// version is that of the stored form. Fields may be added within it.
const version = 1

// Call is the stored form of an emergency call, standalone request or registration.
type Call struct {
	Version int `json:"v"`
	// ID is that of the decision.
	ID string `json:"id"`
	// Method and CSeq identify the first request.
	Method       string            `json:"method"`
	CSeq         uint32            `json:"cseq"`
	Trusted      bool              `json:"trusted,omitempty"`
	Emergency    *sos.Match        `json:"emergency,omitempty"`
	Registration *sdk.Registration `json:"registration,omitempty"`
	Decision     sdk.Decision      `json:"decision"`
	// Target is the index of the one that is being tried, or that answered.
	Target int `json:"target,omitempty"`
	// LastFailure is the status and the tag of the latest response that failed the first request.
	LastFailure string `json:"last_failure,omitempty"`
	Confirmed   bool   `json:"confirmed,omitempty"`
	Ended       bool   `json:"ended,omitempty"`
	// SessionSeconds is the session interval that the two ends agreed on (RFC 4028).
	SessionSeconds int `json:"session_seconds,omitempty"`

	// CallID, Caller and Callee are enough to release the dialog (TS 24.229 §5.11.2 step 10).
	CallID string `json:"call_id"`
	Caller Party  `json:"caller"`
	Callee Party  `json:"callee,omitzero"`

	Place     *pidf.Location `json:"place,omitempty"`
	PlaceTime time.Time      `json:"place_time,omitzero"`
	// State is each plugin's own, by its name.
	State map[string][]byte `json:"state,omitempty"`

	// The first release stored none of the following.

	// Sealed tells that the call's marks are. Hunted tells that the host is told how the hunt ends.
	Sealed bool `json:"sealed,omitempty"`
	Hunted bool `json:"hunted,omitempty"`
	// Transaction is a digest by which the same first request is known if it is brought again.
	Transaction string `json:"transaction,omitempty"`
	// Chats are the keys of the chat that a MESSAGE belongs to.
	Chats []string `json:"chats,omitempty"`
	// Onward is the host and port to which the hop sends the caller's later requests.
	Onward string `json:"onward,omitempty"`
	// Shown has, by target, how its next hop's form names the two ends. Dialled is the URI in the caller's own To.
	Shown   map[int]trunk.Shown `json:"shown,omitempty"`
	Dialled string              `json:"dialled,omitempty"`
	// Raise is added to the CSeq of the caller's requests, for the challenges that were answered inside the dialog.
	Raise int `json:"raise,omitempty"`
	// Loan is that of Decision.StandIn, until the call ends.
	Loan *standin.Loan `json:"loan,omitempty"`
	// Others are the further dialogs that the call has had.
	Others []Other `json:"others,omitempty"`
	// Observed is set if a plugin observes the call.
	Observed *Observed `json:"observed,omitempty"`

	Started  time.Time `json:"started,omitzero"`
	Answered time.Time `json:"answered,omitzero"`
	Attempts []Attempt `json:"attempts,omitempty"`
	// Status is that of the final response to the first request.
	Status int `json:"status,omitempty"`
	// Cause is why the call has ended or, while a BYE awaits its response, why it will.
	Cause Cause `json:"cause,omitempty"`
	// Recorded tells that the call record has its line.
	Recorded bool `json:"recorded,omitempty"`
	// Keeper is the host that last wrote the call, which ends it at Deadline unless it is written again.
	Keeper   string    `json:"keeper,omitempty"`
	Deadline time.Time `json:"deadline,omitzero"`
	// Travelled tells that an earlier keeper was another host.
	Travelled bool `json:"travelled,omitempty"`

	stored []byte
}

// Live tells that the call has neither ended nor run out of time.
func (c *Call) Live() bool { return !c.Ended && (c.Deadline.IsZero() || time.Now().Before(c.Deadline)) }

// AnsweredBy returns the URI of the target that answered, or "".
func (c *Call) AnsweredBy() string {
	if !c.Confirmed || c.Target >= len(c.Decision.Targets) {
		return ""
	}
	return c.Decision.Targets[c.Target].URI
}

// Observed is what only a call's events need. sdk.Event describes the fields.
type Observed struct {
	ID         string   `json:"id"`
	Role       sdk.Role `json:"role"`
	FollowUp   bool     `json:"follow_up,omitempty"`
	From       string   `json:"from"`
	Identities []string `json:"identities,omitempty"`
	Site       string   `json:"site,omitempty"`
	// Attempted counts the targets that were told of, for a proxy that hunts by itself.
	Attempted int `json:"attempted,omitempty"`
}

// Other is a dialog with a target that answered second.
type Other struct {
	Target int   `json:"target"`
	Callee Party `json:"callee"`
	// Offered tells that the caller has not acknowledged it.
	Offered bool `json:"offered,omitempty"`
	// Ended keeps an ACK that is late or repeated from reviving it.
	Ended bool `json:"ended,omitempty"`
}

// OpenOther returns the index of one of Others that the caller has taken and not ended, or -1.
func (c *Call) OpenOther() int {
	return slices.IndexFunc(c.Others, func(o Other) bool { return !o.Ended && !o.Offered })
}

// Attempt is one request to one target, as the call record has it too.
type Attempt struct {
	Target string `json:"target"`
	// Status is 0, and Result empty, where the proxy went on without telling the host why.
	Status int         `json:"status"`
	Result hunt.Result `json:"result,omitempty"`
	// Server is the transport and the address, such as "udp:192.0.2.1:5060".
	Server string `json:"server,omitempty"`
	// Form says how the request differed from the first one to this target.
	Form []string `json:"form,omitempty"`
	// AfterMillis is how long after the first attempt it was sent.
	AfterMillis int64 `json:"after_ms,omitempty"`
}

// Cause is why a call ended.
type Cause string

// The causes.
const (
	CallerHungUp Cause = "caller_hung_up"
	CalleeHungUp Cause = "callee_hung_up"
	// Delivered ends a request that makes no call, such as a MESSAGE.
	Delivered Cause = "delivered"
	Cancelled Cause = "cancelled"
	// Unanswered tells that every target refused or was silent.
	Unanswered Cause = "unanswered"
	// TurnedAway is a 380 or a refusal by policy.
	TurnedAway Cause = "turned_away"
	// Invalid is a request that no proxy may forward, as when it has come round in a loop.
	Invalid Cause = "invalid"
	// DialogLost tells that one end no longer knew the call.
	DialogLost Cause = "dialog_lost"
	// Expired tells that the end was never seen.
	Expired Cause = "expired"
	// Stopped tells that the host had to stop while the call was being set up.
	Stopped Cause = "host_stopped"
)

// Party is one end of the dialog.
type Party struct {
	// Address is its From or To, with the tag.
	Address string `json:"address"`
	Contact string `json:"contact,omitempty"`
	// CSeq is that of its latest request.
	CSeq uint32 `json:"cseq,omitempty"`
	// Route is the route set as the proxy saw it. It may hold the proxy's own entry.
	Route []string `json:"route,omitempty"`
}

// Key names a call. A host may see one call in two roles, and keeps each apart.
func Key(role sdk.Role, callID, callerTag string) string {
	digest := sha256.Sum256([]byte(string(role) + "\n" + callID + "\n" + callerTag))
	return base64.RawURLEncoding.EncodeToString(digest[:18])
}

// Instance returns the key of a further call that has the same Call-ID and tag. The first is instance 0.
func Instance(key string, instance uint32) string {
	if instance == 0 {
		return key
	}
	return key + "." + strconv.FormatUint(uint64(instance), 32)
}
