package identity

import (
	"encoding/json"
	"fmt"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// withhold takes the caller's identity out of all that they send (TS 23.167 §4.1, RFC 3323 §5).
var withhold = []sdk.Standing{
	{
		When: sdk.Filter{All: sdk.Private, None: sdk.ToCaller},
		Edits: append(remove(
			asserted, preferred, "Remote-Party-ID", "Identity", "Reply-To", "Organization", "Referred-By",
			"Authorization", "Proxy-Authorization", "P-Visited-Network-ID", "P-Served-User",
			"History-Info", "Diversion", "Subject", "In-Reply-To", "User-Agent", "Server", "P-Charge-Info", "Identity-Info",
			"P-Emergency-Info", // some phones put the IMEI or a MAC address there
		), sdk.Anonymize("Contact")),
	},
	{When: sdk.Filter{All: sdk.Private, None: sdk.ToCaller}, Edits: withholdOwnersData},
	// Only Apply can tell the handset's own ProviderInfo from a carrier's.
	{When: sdk.Filter{All: sdk.Private | sdk.Failed, None: sdk.ToCaller}, Edits: removeBlocks(providerInfo)},
	{When: sdk.Filter{All: sdk.Private, None: sdk.ToCaller | sdk.Response}, Edits: []sdk.Edit{sdk.Anonymize("From")}},
	{When: sdk.Filter{All: sdk.Private | sdk.Response, None: sdk.ToCaller}, Edits: []sdk.Edit{sdk.Anonymize("To")}},
}

// withheld is the plugin's stored state: what the caller must find again in the messages that reach them.
type withheld struct {
	From    string `json:"from"`
	Contact string `json:"contact"`
}

func keepPrivate(r *sdk.Request, result *sdk.Result) (err error) {
	m := r.Message
	saved := withheld{From: m.Get("From")}
	if !r.Traits.Has(sdk.Initial) {
		if err := json.Unmarshal(r.State, &saved); err != nil {
			return fmt.Errorf("stored state: %w", err)
		}
	}
	switch contact := sipmsg.ParseAddress(m.Get("Contact")).URI; {
	case r.Traits.Has(sdk.Response | sdk.ToCaller):
		result.Edits = append(result.Edits, sdk.SetHeader("From", saved.From))
	case r.Traits.Has(sdk.ToCaller):
		result.Edits = append(result.Edits, sdk.SetHeader("To", saved.From))
		if sipmsg.IsSafeURI(saved.Contact) {
			result.Edits = append(result.Edits, sdk.SetURI(saved.Contact))
		}
	case r.Traits.Has(sdk.Initial), contact != "" && contact != saved.Contact && refreshesTarget(m):
		saved.Contact = contact
		result.State, err = json.Marshal(saved)
	}
	return err
}

func refreshesTarget(m *sipmsg.Message) bool {
	_, method := m.CSeq()
	return (method == "INVITE" || method == "UPDATE") && m.Status < 300
}
