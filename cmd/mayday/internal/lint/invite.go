package lint

import (
	"slices"
	"strings"

	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

const (
	discoveryPackage = "g.3gpp.current-location-discovery"
	discoveryType    = "application/vnd.3gpp.current-location-discovery+xml"
)

// isUniversal finds the two numbers that every handset must detect (TS 22.101 §10.1.1).
func isUniversal(uri string) bool {
	number := sipmsg.ParseURI(uri).Number()
	return number == "112" || number == "911"
}

// detected tells whether the handset knew, or had to know, that this INVITE is an emergency call.
func detected(m *sipmsg.Message) bool {
	var urns sos.Numbers
	return isUniversal(m.URI) || urns.Match(m.URI) != nil || urns.Match(sipmsg.ParseAddress(m.Get("To")).URI) != nil ||
		slices.ContainsFunc(m.Addresses("Contact"), func(a sipmsg.Address) bool { return hasSOS(a) || hasICSI(a) })
}

// isAnonymous takes either half of RFC 3261 §8.1.1.3's form.
func isAnonymous(from sipmsg.Address) bool {
	uri := sipmsg.ParseURI(from.URI)
	return strings.EqualFold(sipmsg.Unquote(from.Display), "anonymous") || strings.EqualFold(uri.User, "anonymous") ||
		strings.EqualFold(uri.Host, "anonymous.invalid")
}

// registrationShown works out the case from the INVITE alone.
func registrationShown(m *sipmsg.Message) Registration {
	prefersNumber := slices.ContainsFunc(m.Addresses("P-Preferred-Identity"), func(a sipmsg.Address) bool {
		return strings.HasPrefix(sipmsg.ParseURI(a.URI).Identity(), "tel:")
	})
	switch {
	case isAnonymous(sipmsg.ParseAddress(m.Get("From"))) && !m.Has("Security-Verify") && !prefersNumber:
		return None
	case slices.ContainsFunc(m.Addresses("Contact"), hasSOS), isEmergencyIdentity(m.Get("From")):
		return Emergency
	}
	return Normal
}

func (c *checker) invite() {
	registration := c.Registration
	if registration == "" {
		registration = registrationShown(c.Message)
	}
	c.report.Registration = registration
	items := inviteItems[registration]

	c.accept()
	if len(c.List("Contact")) != 1 {
		c.add(Error, "Contact", "RFC 3261 §8.1.1.8", "must hold exactly one address", "Give the handset's own SIP URI.")
	}
	// Only within a normal registration can a handset take an emergency number for an ordinary one.
	if c.Undetected || registration == Normal && !detected(c.Message) && c.Numbers.Match(c.URI) != nil {
		c.add(Note, "Request-URI", clauseUpdate, "shows that the handset did not detect the emergency, so only the rules of an ordinary call apply",
			"Give the handset the local emergency numbers.")
		return
	}
	c.requestURI(items)
	c.to(items)
	if registration == None {
		c.unregistered(items)
	} else {
		c.identities(items)
	}
	if registration == Normal {
		c.gruu(items)
	}
	c.access(items)
	c.location(items)
	c.noteWithoutLocation(items)
	if c.Lists("Recv-Info", discoveryPackage) && !c.Lists("Accept", discoveryType) {
		c.add(Error, "Accept", items.cite(items.discovery), "lacks the body type of the location discovery that Recv-Info offers",
			"Add "+discoveryType+".")
	}
}

func (c *checker) accept() {
	missing := slices.DeleteFunc([]string{"application/sdp", "application/3gpp-ims+xml"}, func(mediaType string) bool {
		return c.Lists("Accept", mediaType)
	})
	if len(missing) > 0 {
		c.add(Error, "Accept", clauseAccept, "does not name "+strings.Join(missing, " or "),
			"Send Accept: application/sdp, application/3gpp-ims+xml. The second is the body of a 380.")
	}
}

func (c *checker) requestURI(items items) {
	clause := items.cite(items.uri)
	switch match := c.Numbers.Match(c.URI); {
	case match == nil:
		c.add(Error, "Request-URI", clause, quote(c.URI)+" is not an emergency service URN",
			"Send urn:service:sos, with a sub-service if it is known.")
	case !match.Recognised:
		c.add(Error, "Request-URI", clause, quote(c.URI)+" is a number, not a service URN", "Send "+match.Service.URN()+".")
	case !strings.EqualFold(c.URI, match.Service.URN()):
		c.add(Error, "Request-URI", clause, quote(c.URI)+" is not a service URN as RFC 5031 spells it", "Send "+match.Service.URN()+".")
	}
}

func (c *checker) to(items items) {
	to := sipmsg.ParseAddress(c.Get("To")).URI
	if to == "" || strings.EqualFold(to, c.URI) {
		return
	}
	const remedy = "Put the service URN of the Request-URI in To."
	uri := sipmsg.ParseURI(to)
	isDialled := uri.Scheme == "tel" || slices.Contains([]string{"dialstring", "phone"}, strings.ToLower(uri.Params.Get("user")))
	if uri.Number() != "" && isDialled {
		c.add(Note, "To", items.cite(items.to), "holds the dialled digits, which only older releases allow", remedy)
		return
	}
	c.add(Error, "To", items.cite(items.to), quote(to)+" differs from the Request-URI", remedy)
}

// identities checks that a registered handset says who it is.
func (c *checker) identities(items items) {
	const remedy = "Give a registered public identity or its tel URI. Ask for privacy with the Privacy header."
	from := sipmsg.ParseAddress(c.Get("From"))
	if problem := c.identityProblem(from); problem != "" && from.URI != "" {
		c.add(Error, "From", items.cite(items.from), problem, remedy)
	}
	const name = "P-Preferred-Identity"
	clause, preferred := items.cite(items.preferred), c.Addresses(name)
	switch {
	case len(preferred) == 0:
		c.add(Error, name, clause, "is missing", "Add it, with a registered public identity or its tel URI.")
	case len(preferred) > 2:
		c.add(Error, name, clause, "has more than two identities", "Keep one SIP URI and one tel URI at most.")
	}
	for _, address := range preferred {
		if problem := c.identityProblem(address); problem != "" {
			c.add(Error, name, clause, problem, remedy)
		}
	}
}

func (c *checker) identityProblem(address sipmsg.Address) string {
	uri := sipmsg.ParseURI(address.URI)
	switch {
	case isAnonymous(sipmsg.Address{URI: address.URI}):
		return "is anonymous, though the handset is registered"
	case !isSIP(uri) && uri.Scheme != "tel":
		return quote(address.URI) + " is neither a SIP URI nor a tel URI"
	case len(c.Identities) > 0 && !hasIdentity(c.Identities, address.URI):
		return quote(address.URI) + " is not among the registered identities"
	}
	return ""
}

func isSIP(uri sipmsg.URI) bool { return uri.Scheme == "sip" || uri.Scheme == "sips" }

func hasIdentity(identities []string, uri string) bool {
	wanted := sipmsg.ParseURI(uri).Identity()
	return slices.ContainsFunc(identities, func(known string) bool { return sipmsg.ParseURI(known).Identity() == wanted })
}

// gruu checks that a handset with a public GRUU gives it, so that the PSAP's callback reaches this very device.
func (c *checker) gruu(items items) {
	contact := sipmsg.ParseAddress(c.Get("Contact"))
	uri := sipmsg.ParseURI(contact.URI)
	switch clause := items.cite(items.contact); {
	case contact.URI == "":
	case !isSIP(uri):
		c.add(Error, "Contact", clause, quote(contact.URI)+" is not a SIP URI", "Give the public GRUU, or the handset's address and port.")
	case c.GRUU == "" || isGRUU(uri, c.GRUU):
	case c.Method == "INVITE" && c.AsksPrivacy():
		c.add(Note, "Contact", clause, "withholds the public GRUU for privacy, which only older releases allow", "Give "+quote(c.GRUU)+".")
	default:
		c.add(Error, "Contact", clause, "is not the public GRUU that the registrar gave", "Give "+quote(c.GRUU)+".")
	}
}

func isGRUU(uri sipmsg.URI, gruu string) bool {
	other := sipmsg.ParseURI(gruu)
	return uri.Params.Has("gr") && uri.Identity() == other.Identity() &&
		strings.EqualFold(sipmsg.Unescape(uri.Params.Get("gr")), sipmsg.Unescape(other.Params.Get("gr")))
}
