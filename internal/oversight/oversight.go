// Package oversight is what a host shows its console beyond host.Status. None of it is promised to other programs.
package oversight

import (
	"context"
	"encoding/json"
	"time"

	"github.com/mayday/mayday/internal/config"
)

// Viewer is a console that Host.Serve hands the host to, before any request.
type Viewer interface{ Watch(Host) }

// Host is safe for concurrent use.
type Host interface {
	Loaded() Loaded
	Health() Health
	// Targets has each one's health by its URI. It must not be changed.
	Targets() map[string]string
	Calls(ctx context.Context, q Query) (Page, error)
	Summary(ctx context.Context) (Summary, error)
}

// Loaded is what the last good reload brought.
type Loaded struct {
	Config *config.Config
	Time   time.Time
	// SnapshotDir has copies of the files that the plugins read then.
	SnapshotDir  string
	Certificates []config.Certificate
}

// Health is the state of the host's own parts.
type Health struct {
	Store   Store    `json:"store"`
	Records []Record `json:"records"`
	// StaleIncludes and RefusedTokens have the proxies that were heard in the last ten minutes.
	StaleIncludes []Proxy `json:"stale_includes"`
	RefusedTokens []Proxy `json:"refused_tokens"`
	// ReloadError is empty unless the last reload failed.
	ReloadError string `json:"reload_error"`
}

// Store is the call store.
type Store struct {
	Backend string `json:"backend"`
	Healthy bool   `json:"healthy"`
}

// Record is one of the two records.
type Record struct {
	File    string `json:"file"`
	Healthy bool   `json:"healthy"`
	Dropped uint64 `json:"dropped"`
}

// Proxy is one that does not fit the host.
type Proxy struct {
	Address   string   `json:"address"`
	DiffersIn []string `json:"differs_in,omitempty"`
}

// Outcome is one of these, or else the label of mayday_call_outcomes_total for a call without an answer.
type Outcome string

// The outcomes that only the console has.
const (
	SettingUp Outcome = "setting_up"
	// Own was answered by the first choice for the caller's location, and Default by the default PSAP for want of one.
	Own       Outcome = "own"
	Default   Outcome = "default"
	Elsewhere Outcome = "elsewhere"
	// Callback and Registration are decisions that begin no emergency call.
	Callback     Outcome = "callback"
	Registration Outcome = "registration"
)

// Query asks for calls, the newest first.
type Query struct {
	// Text has words that must all be found in a call.
	Text string `json:"text"`
	// Outcomes is empty for all but Registration.
	Outcomes []Outcome `json:"outcomes"`
	// After and Before bound when a past call began. Either may be zero.
	After  time.Time `json:"after"`
	Before time.Time `json:"before"`
	// Cursor is that of the page before.
	Cursor string `json:"cursor"`
}

// Page is as much as one bounded search has found.
type Page struct {
	// Live has the newest live calls that match, and LiveCount counts all. Only a first page has them.
	Live      []Call `json:"live"`
	LiveCount int    `json:"live_count"`
	Past      []Call `json:"past"`
	// Cursor is empty if nothing is left to search. Reached is the time back to which the search has come.
	Cursor  string    `json:"cursor"`
	Reached time.Time `json:"reached,omitzero"`
}

// Call has lines of the records, redacted as the config says now.
type Call struct {
	Outcome  Outcome         `json:"outcome"`
	Live     bool            `json:"live"`
	Decision json.RawMessage `json:"decision"`
	// Revision is a later decision that added targets.
	Revision json.RawMessage `json:"revision,omitempty"`
	// Progress is the call's own line, or what that would be so far.
	Progress json.RawMessage `json:"progress,omitempty"`
}

// Summary counts the latest calls, tests aside.
type Summary struct {
	// Since is a day ago, or later if Cut tells that the day had too many calls.
	Since    time.Time       `json:"since"`
	Cut      bool            `json:"cut"`
	Outcomes map[Outcome]int `json:"outcomes"`
	// Periods parts the time since then evenly.
	Periods []map[Outcome]int `json:"periods"`
	// AnswerMillis is nil without an answered INVITE.
	AnswerMillis *Quantiles `json:"answer_ms"`
	// Misses has the first choices that did not answer a call, those with the most first.
	Misses []Misses `json:"misses"`
}

// Quantiles describes a spread of times.
type Quantiles struct {
	Median int64 `json:"median"`
	P90    int64 `json:"p90"`
}

// Misses is how one target has done with the calls for which it was the first choice.
type Misses struct {
	URI    string `json:"uri"`
	Calls  int    `json:"calls"`
	Missed int    `json:"missed"`
	// Latest tells that it missed the last one.
	Latest bool `json:"latest"`
}
