package record

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"time"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/sdk"
)

// callVersion rises when a field is removed or changes its meaning.
const callVersion = 1

// Call is an emergency call that has ended.
type Call struct {
	*calls.Call
	Time time.Time
}

// callLine is the stored form of a Call. It holds no identity or position but what the Call-ID gives away.
type callLine struct {
	Version    int             `json:"version"`
	ID         string          `json:"id"`
	CallID     string          `json:"call_id"`
	Method     string          `json:"method"`
	Service    string          `json:"service"`
	Test       bool            `json:"test,omitempty"`
	StartedAt  string          `json:"started_at,omitempty"`
	Attempts   []calls.Attempt `json:"attempts"`
	AnsweredBy string          `json:"answered_by,omitempty"`
	AnsweredAt string          `json:"answered_at,omitempty"`
	Status     int             `json:"status,omitempty"`
	EndedAt    string          `json:"ended_at"`
	Cause      calls.Cause     `json:"cause"`
	Redacted   []string        `json:"redacted,omitempty"`
}

func (c *Call) encode(out *bytes.Buffer, redact []string) {
	l := callLine{
		Version: callVersion, ID: c.ID, CallID: c.CallID, Method: c.Method, Service: string(c.Emergency.Service), Test: c.Emergency.Test,
		StartedAt: Stamp(c.Started), AnsweredBy: c.AnsweredBy(), AnsweredAt: Stamp(c.Answered), Status: c.Status,
		EndedAt: Stamp(c.Time), Cause: c.Cause, Attempts: append([]calls.Attempt{}, c.Attempts...),
	}
	if len(redact) > 0 {
		l.redact(redact)
	}
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(&l) // strings and whole numbers always encode
}

func (l *callLine) redact(what []string) {
	l.Redacted, l.CallID, l.AnsweredBy = what, Digest(l.CallID), withoutHeaders(l.AnsweredBy)
	for i := range l.Attempts {
		l.Attempts[i].Target = withoutHeaders(l.Attempts[i].Target)
	}
}

// EntryOf returns as much of a call's decision as the store keeps.
func EntryOf(call *calls.Call) *Entry {
	e := &Entry{
		ID: call.ID, Time: call.Started, CallID: call.CallID, Method: call.Method, From: call.Caller.Address,
		Facts: sdk.Facts{Emergency: call.Emergency}, Decision: call.Decision, DefaultPSAP: call.Decision.Rule == "default_psap",
	}
	if call.Place != nil {
		e.Facts.Location = &sdk.Location{Place: call.Place}
	}
	return e
}

// Stamp spells a time as the lines do, so that the two compare as text.
func Stamp(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(timeLayout)
}

// Digest stands in a redacted line for a Call-ID, into which handsets put their address. It still finds the call.
func Digest(callID string) string {
	digest := sha256.Sum256([]byte(callID))
	return "sha256:" + hex.EncodeToString(digest[:16])
}
