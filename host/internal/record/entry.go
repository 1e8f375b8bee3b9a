package record

import (
	"bytes"
	"encoding/json"
	"slices"
	"time"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// formatVersion rises when a field is removed or changes its meaning.
const formatVersion = 1

// timeLayout has a fixed width, so that times sort as text.
const timeLayout = "2006-01-02T15:04:05.000000Z"

// A caller has a SIP URI and a tel URI at most (RFC 3325 §9.1).
const maxAsserted, maxURIBytes = 2, 256

// Entry is one decision.
type Entry struct {
	ID             string
	Time           time.Time
	CallID, Method string
	// From is the header, and Asserted has the entries of a P-Asserted-Identity that is trusted.
	From           string
	Asserted       []string
	Context        sdk.Context
	Facts          sdk.Facts
	PolicyRevision string
	Decision       sdk.Decision
	// Status is that of the host's reply, or 0 when the request goes on.
	Status int
	// DefaultPSAP tells that the first target is the default PSAP.
	DefaultPSAP        bool
	Timings            Timings
	Degraded, Warnings []string
	// Revises is the ID of the call's first decision, if this one adds targets to it.
	Revises string
}

// Timings is how long each step took.
type Timings struct {
	Inspect, Decide, Apply, Total time.Duration
}

// line is the stored form of an Entry.
type line struct {
	Version        int          `json:"version"`
	ID             string       `json:"id"`
	Revises        string       `json:"revises,omitempty"`
	Time           string       `json:"time"`
	CallID         string       `json:"call_id"`
	Method         string       `json:"method"`
	From           string       `json:"from,omitempty"`
	Asserted       []string     `json:"asserted,omitempty"`
	Context        sdk.Context  `json:"context"`
	Facts          sdk.Facts    `json:"facts"`
	PolicyRevision string       `json:"policy_revision"`
	Decision       sdk.Decision `json:"decision"`
	Status         int          `json:"status,omitempty"`
	DefaultPSAP    bool         `json:"default_psap"`
	Timings        microseconds `json:"timings_us"`
	Degraded       []string     `json:"degraded,omitempty"`
	Warnings       []string     `json:"warnings,omitempty"`
	Redacted       []string     `json:"redacted,omitempty"`
}

type microseconds struct {
	Inspect int64 `json:"inspect"`
	Decide  int64 `json:"decide"`
	Apply   int64 `json:"apply"`
	Total   int64 `json:"total"`
}

func (e *Entry) encode(out *bytes.Buffer, redact []string) {
	l := line{
		Version: formatVersion, ID: e.ID, Revises: e.Revises, Time: e.Time.UTC().Format(timeLayout), CallID: e.CallID, Method: e.Method,
		Context: e.Context, Facts: e.Facts, PolicyRevision: e.PolicyRevision, Decision: e.Decision,
		Status: e.Status, DefaultPSAP: e.DefaultPSAP, Degraded: e.Degraded, Warnings: e.Warnings,
		Timings: microseconds{
			e.Timings.Inspect.Microseconds(), e.Timings.Decide.Microseconds(),
			e.Timings.Apply.Microseconds(), e.Timings.Total.Microseconds(),
		},
	}
	l.From = uriOf(e.From)
	for _, address := range e.Asserted[:min(len(e.Asserted), maxAsserted)] {
		l.Asserted = append(l.Asserted, uriOf(address))
	}
	if len(redact) > 0 {
		l.redact(redact)
	}
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	if encoder.Encode(&l) != nil {
		// Only these can hold what JSON cannot: a plugin's broken JSON, or a number that is none.
		l.Facts.Custom, l.Facts.Location = nil, nil
		l.Warnings = append(slices.Clip(l.Warnings), "the location and custom facts are left out, as they are not valid JSON")
		_ = encoder.Encode(&l)
	}
}

func uriOf(address string) string {
	uri := withoutHeaders(sipmsg.ParseAddress(address).URI)
	return uri[:min(len(uri), maxURIBytes)]
}
