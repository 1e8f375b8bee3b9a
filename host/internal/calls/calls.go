// Package calls is what the host keeps of an emergency call between its messages.
package calls

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"hash/maphash"
	"sync"
	"time"

	"github.com/mayday/mayday/host/internal/store"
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

	stored []byte
}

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

// Table reads and writes calls.
type Table struct {
	store *store.Store
	seed  maphash.Seed
	locks [256]sync.Mutex
}

// NewTable keeps calls in a store.
func NewTable(s *store.Store) *Table { return &Table{store: s, seed: maphash.MakeSeed()} }

// Get returns a call, store.ErrNotFound, or why the store could not say.
func (t *Table) Get(ctx context.Context, key string) (*Call, error) {
	stored, err := t.store.Get(ctx, key)
	if err != nil {
		return nil, err
	}
	return decode(stored)
}

func decode(stored []byte) (*Call, error) {
	call := &Call{stored: stored}
	if err := json.Unmarshal(stored, call); err != nil {
		return nil, fmt.Errorf("a stored call cannot be read: %w", err)
	}
	if call.Version != version {
		return nil, fmt.Errorf("a stored call has format version %d, and this release reads %d", call.Version, version)
	}
	return call, nil
}

// Put keeps the call for ttl, or deletes it when that is 0. It does not block.
func (t *Table) Put(key string, call *Call, ttl time.Duration) error {
	if ttl == 0 {
		t.store.Delete(key)
		return nil
	}
	call.Version = version
	encoded, err := json.Marshal(call)
	if err == nil {
		t.store.Put(key, encoded, ttl)
	}
	return err
}

// Update changes a call that Get returned. If another of its messages has changed it meanwhile, the change is
// made to that newer state. The function returns how long to keep the call.
func (t *Table) Update(ctx context.Context, key string, call *Call, change func(*Call) time.Duration) error {
	lock := &t.locks[maphash.String(t.seed, key)%uint64(len(t.locks))]
	lock.Lock()
	defer lock.Unlock()
	stored, err := t.store.Get(ctx, key)
	if err == nil && !bytes.Equal(stored, call.stored) {
		call, err = decode(stored)
	}
	if err != nil {
		return err
	}
	return t.Put(key, call, change(call))
}
