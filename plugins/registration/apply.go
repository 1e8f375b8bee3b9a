package registration

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

func apply(_ context.Context, r *sdk.Request) (sdk.Result, error) {
	if r.Message.IsRequest() {
		return sdk.Result{Edits: setDuration(r.Message, r.Decision.RegistrationExpires)}, nil
	}
	if r.Message.Status/100 != 2 || !r.Traits.Has(sdk.EmergencyRegistration) && !onlyEmergencyContacts(r.Message) {
		return sdk.Result{}, nil
	}
	// TS 24.229 §5.4.8.2: no Service-Route and no temporary GRUU.
	return sdk.Result{Edits: append(editContacts(r.Message, func(contact *sipmsg.Address) {
		contact.Params = contact.Params.Without("temp-gruu")
		granted, err := strconv.Atoi(contact.Params.Get("expires"))
		if limit := r.Decision.RegistrationExpires; err == nil && limit > 0 && granted > limit && contactMarker(*contact) != "" {
			contact.Params = contact.Params.With("expires", strconv.Itoa(limit))
		}
	}), sdk.RemoveHeader("Service-Route"))}, nil
}

// onlyEmergencyContacts guards the 200 to a normal REGISTER, which lists the user's emergency contact too.
func onlyEmergencyContacts(m *sipmsg.Message) bool {
	return hasEmergencyIdentity(m) ||
		!slices.ContainsFunc(m.Addresses("Contact"), func(c sipmsg.Address) bool { return contactMarker(c) == "" })
}

func setDuration(m *sipmsg.Message, seconds int) []sdk.Edit {
	if seconds == 0 || !m.Has("Contact") {
		return nil
	}
	duration, allMarked := strconv.Itoa(seconds), hasEmergencyIdentity(m) || len(m.List("Contact")) == 1
	return append(editContacts(m, func(contact *sipmsg.Address) {
		if asked := contact.Params.Get("expires"); asked != "" && asked != "0" && (allMarked || contactMarker(*contact) != "") {
			contact.Params = contact.Params.With("expires", duration)
		}
	}), sdk.SetHeader("Expires", duration))
}

// editContacts rewrites Contact only if the change alters a parameter.
func editContacts(m *sipmsg.Message, change func(*sipmsg.Address)) []sdk.Edit {
	entries, changed := m.List("Contact"), false
	for i, entry := range entries {
		contact := sipmsg.ParseAddress(entry)
		before := contact.Params
		if change(&contact); !slices.Equal(before, contact.Params) {
			entries[i], changed = contact.String(), true
		}
	}
	if !changed {
		return nil
	}
	return []sdk.Edit{sdk.SetHeader("Contact", strings.Join(entries, ", "))}
}
