package lint

import (
	"slices"
	"strconv"
	"strings"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// defaultExpires is the duration of a registration that names none (RFC 3261 §10.2.1.1).
const defaultExpires = 3600

func hasSOS(contact sipmsg.Address) bool { return sipmsg.ParseURI(contact.URI).Params.Has("sos") }

// hasICSI finds the emergency ICSI in any namespace, as a URI parameter or a feature tag.
func hasICSI(contact sipmsg.Address) bool {
	return strings.Contains(strings.ToLower(contact.String()), "3gpp-service.ims.icsi.emergency")
}

// isEmergencyIdentity finds Release 7's emergency public user identity.
func isEmergencyIdentity(header string) bool {
	return strings.HasPrefix(strings.ToLower(sipmsg.ParseURI(sipmsg.ParseAddress(header).URI).Host), "sos.")
}

// marksEmergency tells whether a registrar would take the REGISTER for an emergency registration.
func marksEmergency(m *sipmsg.Message) bool {
	contacts := m.Addresses("Contact")
	return slices.ContainsFunc(contacts, hasSOS) || slices.ContainsFunc(contacts, hasICSI) || isEmergencyIdentity(m.Get("To"))
}

// meansEmergency is true for a marker in the wrong place too.
func meansEmergency(m *sipmsg.Message) bool {
	return marksEmergency(m) || misplacesSOS(m) || isEmergencyIdentity(m.Get("From"))
}

func misplacesSOS(m *sipmsg.Message) bool {
	return slices.ContainsFunc(m.Addresses("Contact"), func(contact sipmsg.Address) bool { return contact.Params.Has("sos") })
}

// expires returns the seconds that a REGISTER asks for the contact, or that its response grants.
func expires(m *sipmsg.Message, contact sipmsg.Address) int {
	for _, text := range []string{contact.Params.Get("expires"), m.Get("Expires")} {
		if seconds, err := strconv.ParseUint(text, 10, 31); err == nil {
			return int(seconds)
		}
	}
	return defaultExpires
}

func (c *checker) register() {
	if c.Registration == Normal && !meansEmergency(c.Message) {
		c.report.Registration = Normal
		return
	}
	c.report.Registration = Emergency
	contacts := c.Addresses("Contact")
	const useSOS = "Put sos inside the brackets of the Contact, as in <sip:alice@192.0.2.7;sos>."
	switch {
	case len(contacts) == 0:
		c.add(Error, "Contact", clauseRegister, "is missing, so nothing is registered", useSOS)
	case slices.ContainsFunc(contacts, hasSOS):
	case slices.ContainsFunc(contacts, hasICSI):
		c.add(Note, "Contact", clauseRegister, "marks the emergency with the ICSI, which few networks know", useSOS)
	case isEmergencyIdentity(c.Get("To")) && isEmergencyIdentity(c.Get("From")):
		c.add(Note, "To", clauseRegister, "marks the emergency with Release 7's identity, which few networks know", useSOS)
	case isEmergencyIdentity(c.Get("To")):
		c.add(Error, "From", clauseRegister, "lacks the emergency identity that To has", useSOS)
	case misplacesSOS(c.Message):
		c.add(Error, "Contact", clauseRegister, "has sos as a header parameter, where a registrar does not look", useSOS)
	default:
		c.add(Error, "Contact", clauseRegister, "does not mark this as an emergency registration", useSOS)
	}
	active := slices.DeleteFunc(slices.Clone(contacts), func(a sipmsg.Address) bool { return expires(c.Message, a) == 0 })
	if len(active) > 1 {
		c.add(Warning, "Contact", clauseRegister, "has several addresses, but an emergency registration has one and stands apart from others",
			"Register one contact for the emergency, in a REGISTER of its own.")
	}
	if len(active) == 0 && len(contacts) > 0 {
		c.add(Warning, "Expires", "TS 24.229 §5.4.8.3", "is 0, but an emergency registration cannot be ended: the S-CSCF answers 501",
			"Let the registration run out, so that the PSAP can call back.")
	}
}
