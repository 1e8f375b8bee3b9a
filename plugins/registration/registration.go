// Package registration recognises emergency registrations and edits them for the registrar (TS 24.229 §5.4.8).
package registration

import (
	"context"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// icsiSuffix is common to the urn-7 form and the placeholder urn-xxx form of the emergency ICSI.
const icsiSuffix = "3gpp-service.ims.icsi.emergency"

// New is the plugin's sdk.Factory.
func New(_ context.Context, config sdk.Config) (*sdk.Plugin, error) {
	register := []string{"REGISTER"}
	return &sdk.Plugin{
		Inspect: inspect,
		InspectWhen: []sdk.Filter{
			{All: sdk.Initial, Methods: register, Headers: []string{"Contact", "To"}, Containing: "sos"},
			{All: sdk.Initial, Methods: register, Headers: []string{"Contact", "P-Preferred-Service"}, Containing: "emergency"},
			{All: sdk.Initial, Methods: []string{"SUBSCRIBE"}},
		},
		Apply: apply,
		ApplyWhen: []sdk.Filter{
			{All: sdk.AsSCSCF | sdk.Forwarded | sdk.EmergencyRegistration, Methods: register},
			// The host may not have seen the request.
			{All: sdk.AsSCSCF | sdk.Response, Methods: register, Headers: []string{"Contact", "To"}, Containing: "sos"},
			{All: sdk.AsSCSCF | sdk.Response, Methods: register, Headers: []string{"Contact"}, Containing: "emergency"},
		},
	}, config.Decode(&struct{}{})
}

func inspect(_ context.Context, r *sdk.Request) (sdk.Result, error) {
	m := r.Message
	fact := &sdk.Registration{Kind: "register", Marker: marker(m)}
	if m.Method == "SUBSCRIBE" {
		if !m.Lists("Event", "reg") {
			return sdk.Result{}, nil
		}
		if fact.Kind = "subscribe"; fact.Marker == "" && r.Context.Registration == sdk.RegistrationEmergency {
			fact.Marker = "context"
		}
	} else if expires, asked := askedExpiry(m); asked {
		if fact.Expires = expires; expires == 0 {
			fact.Kind = "deregister"
		}
	}
	if fact.Marker == "" {
		return sdk.Result{}, nil
	}
	return sdk.Result{Facts: sdk.Facts{Registration: fact}}, nil
}

func marker(m *sipmsg.Message) string {
	for _, contact := range m.Addresses("Contact") {
		if found := contactMarker(contact); found != "" {
			return found
		}
	}
	if slices.ContainsFunc(append(m.Values("P-Preferred-Service"), m.Values("P-Asserted-Service")...), hasICSI) {
		return "icsi"
	}
	if hasEmergencyIdentity(m) {
		return "identity"
	}
	return ""
}

func contactMarker(contact sipmsg.Address) string {
	switch {
	// Without brackets a URI's parameter becomes the header's.
	case sipmsg.ParseURI(contact.URI).Params.Has("sos"), contact.Params.Has("sos"):
		return "sos"
	case hasICSI(contact.URI + contact.Params.String()):
		return "icsi"
	}
	return ""
}

func hasICSI(text string) bool {
	_, after, found := strings.Cut(strings.ToLower(sipmsg.Unescape(text)), icsiSuffix)
	return found && (after == "" || strings.ContainsAny(after[:1], `",;> `))
}

// hasEmergencyIdentity looks for Release 7's identity, whose domain begins with "sos.".
func hasEmergencyIdentity(m *sipmsg.Message) bool {
	return strings.HasPrefix(strings.ToLower(sipmsg.ParseURI(sipmsg.ParseAddress(m.Get("To")).URI).Host), "sos.")
}

// askedExpiry prefers the emergency contact's parameter to the header (RFC 3261 §10.2.1.1).
func askedExpiry(m *sipmsg.Message) (seconds int, asked bool) {
	contacts := m.Addresses("Contact")
	if len(contacts) == 0 {
		return 0, false // a query changes nothing
	}
	contact := contacts[max(0, slices.IndexFunc(contacts, func(c sipmsg.Address) bool { return contactMarker(c) != "" }))]
	text := m.Get("Expires")
	if contact.Params.Has("expires") {
		text = contact.Params.Get("expires")
	}
	value, err := strconv.ParseUint(text, 10, 64)
	return int(min(value, math.MaxInt32)), err == nil
}
