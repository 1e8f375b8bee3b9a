package location

import (
	"encoding/json"

	"github.com/mayday/mayday/plugins/location/internal/lrf"
)

const stateVersion = 1

// state is what the host keeps for a call.
type state struct {
	Version int `json:"v"`
	// Sites are the cells and lines through which the caller was last attached.
	Sites []string `json:"sites,omitempty"`
	// Finest is the least uncertainty of those, in metres.
	Finest *float64 `json:"finest,omitempty"`
	// Unlocated tells that the call has no place yet, or only a stale, vague or default one.
	Unlocated bool `json:"unlocated,omitempty"`
	// Contacts are those of the LRF that have headers for their PSAP. Only the first request needs them.
	Contacts []lrf.Contact `json:"contacts,omitempty"`
}

// readState takes what it can: without it, the worst is one update too many.
func readState(stored []byte) state {
	var s state
	if len(stored) > 0 {
		_ = json.Unmarshal(stored, &s)
	}
	return s
}

func (s state) encode() []byte {
	s.Version = stateVersion
	encoded, _ := json.Marshal(s) // it holds only strings and a finite number
	return encoded
}
