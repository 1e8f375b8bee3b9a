package lint

import (
	"cmp"
	"net/netip"
	"regexp"
	"strings"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// imeiURN is RFC 7254 §3's form, in which the last digit is always 0.
var imeiURN = regexp.MustCompile(`(?i)^<urn:gsma:imei:\d{8}-\d{6}-0(;[^>]+)?>$`)

// unregistered checks what only an INVITE without a registration needs.
func (c *checker) unregistered(items items) {
	if from := sipmsg.ParseAddress(c.Get("From")); from.URI != "" && !isAnonymous(from) {
		c.add(Error, "From", items.cite(items.from), "is not anonymous, though the handset is not registered",
			`Send From: "Anonymous" <sip:anonymous@anonymous.invalid>.`)
	}
	for _, address := range c.Addresses("P-Preferred-Identity") {
		if !isSIP(sipmsg.ParseURI(address.URI)) {
			c.add(Warning, "P-Preferred-Identity", items.cite(items.preferred), quote(address.URI)+" is not a SIP URI",
				"Give the equipment identifier as a SIP URI, or leave the header out.")
		}
	}
	contact := sipmsg.ParseAddress(c.Get("Contact"))
	if contact.URI != "" {
		c.unregisteredContact(contact, items.cite(items.contact))
	}
	if vias := c.List("Via"); len(vias) > 0 {
		c.unregisteredVia(parseVia(vias[len(vias)-1]), sipmsg.ParseURI(contact.URI), items.cite(7))
	}
	if !forwarded(c.Message) { // the P-CSCF takes the handset's Route away
		c.preloadedRoute()
	}
}

func (c *checker) unregisteredContact(contact sipmsg.Address, clause string) {
	const useAddress = "Give a SIP URI with the handset's IP address and unprotected port."
	uri := sipmsg.ParseURI(contact.URI)
	switch {
	case uri.Params.Has("gr"):
		c.add(Error, "Contact", clause, "is a GRUU", useAddress)
	case !isSIP(uri) || !isIP(uri.Host):
		c.add(Error, "Contact", clause, quote(contact.URI)+" does not hold an IP address", useAddress)
	}
	const addInstance = `Add the equipment's identifier after the brackets, as in ;+sip.instance="<urn:gsma:imei:35123456-654321-0>".`
	instance := contact.Params.Get("+sip.instance")
	switch lower := strings.ToLower(instance); {
	case instance == "" && uri.Params.Has("ob") && c.Has("P-Preferred-Identity"):
		c.add(Note, "Contact", clause, "has ob in place of +sip.instance, as older releases do", addInstance)
	case instance == "":
		c.add(Error, "Contact", clause, "has no +sip.instance, so nothing identifies the equipment", addInstance)
	case !strings.HasPrefix(lower, "<urn:") || !strings.HasSuffix(lower, ">"):
		c.add(Error, "Contact", clause, "has a +sip.instance that is not a URN in angle brackets", addInstance)
	case strings.HasPrefix(lower, "<urn:gsma:imei:") && !imeiURN.MatchString(instance):
		c.add(Warning, "Contact", "RFC 7254 §3", "has a malformed IMEI", "Write 8, 6 and 1 digits with hyphens between, and 0 as the last digit.")
	}
}

type via struct {
	transport, host, port string
	params                sipmsg.Params
}

// viaProtocol allows the white space of RFC 3261 §25.1.
var viaProtocol = regexp.MustCompile(`^[^/]*/[^/]*/\s*(\S+)\s+`)

func parseVia(entry string) via {
	value, params := sipmsg.CutParams(entry)
	protocol := viaProtocol.FindStringSubmatch(value)
	if protocol == nil {
		return via{params: params}
	}
	sentBy := sipmsg.ParseURI("sip:" + strings.Join(strings.Fields(value[len(protocol[0]):]), ""))
	return via{transport: strings.ToUpper(protocol[1]), host: sentBy.Host, port: sentBy.Port, params: params}
}

func (c *checker) unregisteredVia(v via, contact sipmsg.URI, clause string) {
	udp := v.transport == "UDP"
	if !isIP(v.host) {
		c.add(Error, "Via", clause, "does not hold an IP address", "Give the handset's IP address and unprotected port.")
	} else if isIP(contact.Host) && (parseIP(v.host) != parseIP(contact.Host) || udp && cmp.Or(v.port, "5060") != cmp.Or(contact.Port, "5060")) {
		c.add(Warning, "Via", clause, "and Contact give different addresses", "Use one address and port in both, and send from it.")
	}
	if udp && !v.params.Has("rport") {
		c.add(Error, "Via", clause, "has no rport, so responses cannot pass a NAT", "Add ;rport with no value.")
	}
	if !v.params.Has("keep") && !contact.Params.Has("ob") {
		c.add(Warning, "Via", clause, "has no keep", "Add ;keep with no value, unless keep-alives are turned off or the access has no NAT.")
	}
	for _, name := range []string{"rport", "keep"} {
		if v.params.Get(name) != "" && !forwarded(c.Message) { // a proxy fills in the values
			c.add(Error, "Via", clause, "gives "+name+" a value, which is the P-CSCF's to fill in", "Send ;"+name+" with no value.")
		}
	}
}

func (c *checker) preloadedRoute() {
	const remedy = "Send one Route with the P-CSCF's address and unprotected port, as in <sip:192.0.2.1:5060;lr>."
	switch routes := c.Addresses("Route"); {
	case len(routes) == 0:
		c.add(Error, "Route", clauseUnregistered, "is missing", remedy)
	case len(routes) > 1:
		c.add(Error, "Route", clauseUnregistered, "holds more than the P-CSCF", remedy)
	case !isSIP(sipmsg.ParseURI(routes[0].URI)):
		c.add(Error, "Route", clauseUnregistered, quote(routes[0].URI)+" is not a SIP URI", remedy)
	case !isIP(sipmsg.ParseURI(routes[0].URI).Host):
		c.add(Note, "Route", clauseUnregistered, "gives the P-CSCF by name, which only older releases allow", remedy)
	}
}

func parseIP(host string) netip.Addr {
	address, _ := netip.ParseAddr(strings.Trim(host, "[]"))
	return address
}

func isIP(host string) bool { return parseIP(host).IsValid() }
