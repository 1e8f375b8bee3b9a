package sdk

import (
	"encoding/json"
	"fmt"

	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sos"
)

// Facts is what plugins have established about a message. Policy sees it as input.facts.
type Facts struct {
	// Emergency is set for an emergency request or a test of one.
	Emergency *sos.Match `json:"emergency,omitempty"`
	// Callback is a request's claim to be a PSAP calling back (RFC 7090). Policy decides whether to believe it.
	Callback     bool          `json:"callback,omitempty"`
	Registration *Registration `json:"registration,omitempty"`
	Access       *Access       `json:"access,omitempty"`
	Location     *Location     `json:"location,omitempty"`
	// ReturnCall is set by the host for a call to one of its callback numbers.
	ReturnCall *ReturnCall `json:"return_call,omitempty"`
	// Custom holds other plugins' own facts, as JSON by name.
	Custom map[string]json.RawMessage `json:"custom,omitempty"`
}

// SetCustom sets a fact that policy reads as input.facts.custom[name].
func (f *Facts) SetCustom(name string, value any) error {
	encoded, err := json.Marshal(value)
	if err != nil {
		return fmt.Errorf("fact %q: %w", name, err)
	}
	if f.Custom == nil {
		f.Custom = map[string]json.RawMessage{}
	}
	f.Custom[name] = encoded
	return nil
}

// Registration describes a REGISTER or a reg-event SUBSCRIBE that is marked as being for emergencies.
type Registration struct {
	// Kind is "register", "deregister" or "subscribe".
	Kind string `json:"kind"`
	// Marker is what gave it away: "sos", "icsi", "identity", or "context" when the proxy said so.
	Marker string `json:"marker"`
	// Expires is the duration asked for in seconds, or 0.
	Expires int `json:"expires,omitempty"`
}

// ReturnCall is a call to a public number that stands in for emergency callers who have none.
type ReturnCall struct {
	Number string `json:"number"`
	Site   string `json:"site,omitempty"`
	// Caller is the URI of the one for whom it last stood in, while that is remembered.
	Caller string `json:"caller,omitempty"`
	// Fallback is the site's URI for a call that matches no caller.
	Fallback string `json:"fallback,omitempty"`
}

// Access is the network through which the caller is attached.
type Access struct {
	// Type is the access type or class in upper case, such as "3GPP-E-UTRAN-FDD".
	Type string `json:"type"`
	// HandsetType is the handset's own word for it, where Type is the network's and differs.
	HandsetType string `json:"handset_type,omitempty"`
	// PLMN is the network of the caller's cell as "MCC-MNC", such as "001-01". A stale or misspelt cell gives none.
	PLMN string `json:"plmn,omitempty"`
	// OtherPLMN is what PLMN would be with the other length of MNC, where the cell's digits leave that open.
	OtherPLMN string `json:"other_plmn,omitempty"`
	// Cell is the cell's identifier as the header has it, in upper case. A stale one is left out.
	Cell string `json:"cell,omitempty"`
	// Line identifies a fixed line or a Wi-Fi access point.
	Line string `json:"line,omitempty"`
	// NetworkProvided tells that the network, not the handset, vouches for the cell or line.
	NetworkProvided bool `json:"network_provided"`
}

// Location is where the caller is, and who answers there.
type Location struct {
	// Source names the source that was used, or is empty when none gave a result. Before any plugin has
	// answered, "proxy" marks a Place and a Site that the proxy has handed over.
	Source string `json:"source,omitempty"`
	// Place is the best place known. On a later message of a call it replaces the stored one.
	Place *pidf.Location `json:"place,omitempty"`
	// Site is the operator's name for the office or building that the caller's line or subscription belongs to.
	// It chooses the callback numbers and who is notified.
	Site string `json:"site,omitempty"`
	// CallbackNumbers are those that a trusted PBX has supplied in the caller's address.
	CallbackNumbers []string `json:"callback_numbers,omitempty"`
	// PSAPs serve that place, the best first.
	PSAPs []PSAP `json:"psaps"`
	// Tried lists each source that was tried, in order.
	Tried []Attempt `json:"tried"`
	// Candidates are the places that the sources gave, the best first.
	Candidates []Candidate `json:"candidates,omitempty"`
	// Doubtful tells that Source gave a stale place or a misspelt cell, which is no ground to turn a caller away.
	Doubtful bool `json:"doubtful,omitempty"`
}

// Candidate is one place that a source gave, and how good it is.
type Candidate struct {
	Source string `json:"source"`
	// Age is in seconds. It is nil when the source does not tell, and for an address that someone entered.
	Age *int `json:"age,omitempty"`
	// Uncertainty is how far the shape reaches from its middle, in metres. It is 0 for a point or an address.
	Uncertainty int `json:"uncertainty,omitempty"`
	// Confidence is the chance that the caller is in that shape, in percent. It is 0 when it is unknown.
	Confidence int `json:"confidence,omitempty"`
	// Flaw is why it yields to a better one: "stale", "coarse", "vague" or "derived".
	Flaw string `json:"flaw,omitempty"`
	// PSAP is the first that it maps to. For one that was not needed, only the local data is asked.
	PSAP string `json:"psap,omitempty"`
}

// PSAP is an answering point that a location maps to.
type PSAP struct {
	URI  string `json:"uri"`
	Name string `json:"name,omitempty"`
	// Service is the one that the mapping is for, which may be more general than the one asked for.
	Service sos.Service `json:"service,omitempty"`
	// By names the kind of mapping, such as "boundary" or "lost".
	By string `json:"by"`
	// Overlap is the share of the caller's shape that lies in the boundary, from 0 to 1.
	Overlap float64 `json:"overlap,omitempty"`
}

// Attempt is one source of location and what came of it. It holds no identity or position.
type Attempt struct {
	Source string `json:"source"`
	// Outcome is "mapped", "unmapped" (a place that no PSAP serves), "yielded" (to a better place), "unknown"
	// (the source does not know the caller), "unreadable", "refused" (not allowed to ask) or "failed" (a server's fault).
	Outcome string `json:"outcome"`
	// Detail gives the cause, or what had to be repaired.
	Detail string `json:"detail,omitempty"`
}
