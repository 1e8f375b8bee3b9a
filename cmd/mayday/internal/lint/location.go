package lint

import (
	"errors"
	"slices"
	"strings"

	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const pidfRemedy = "Send a PIDF-LO as RFC 4119 and RFC 5491 describe it."

func pidfParts(m *sipmsg.Message) []sipmsg.Part {
	return slices.DeleteFunc(m.Parts(), func(p sipmsg.Part) bool { return p.MediaType() != pidf.MediaType })
}

func hasLocation(m *sipmsg.Message) bool {
	return slices.ContainsFunc(pidfParts(m), func(p sipmsg.Part) bool { return readPresence(p.Content).located })
}

// location checks how an INVITE or an UPDATE conveys the handset's location.
func (c *checker) location(items items) {
	clause, values := items.cite(items.location), c.List("Geolocation")
	if len(values) == 0 {
		if hasLocation(c.Message) {
			c.add(Error, "Geolocation", clause, "is missing, though the body has a location", "Add Geolocation: <cid:ID> with the part's Content-ID.")
		} else if c.Has("Geolocation") {
			c.add(Error, "Geolocation", items.cite(items.none), "is empty", "Leave it out when the handset has no location.")
		}
		return
	}
	for _, value := range values {
		c.locationValue(value, items)
	}
	const name, remedy = "Geolocation-Routing", "Send Geolocation-Routing: yes, once."
	switch routing := c.Values(name); {
	case len(routing) == 0:
		c.add(Error, name, items.cite(items.routing), "is missing, which forbids routing by the location", remedy)
	case len(routing) > 1 || !strings.EqualFold(routing[0], "yes"):
		c.add(Error, name, items.cite(items.routing), "is "+quote(strings.Join(routing, ", ")), remedy)
	}
}

func (c *checker) noteWithoutLocation(items items) {
	if !c.Has("Geolocation") && len(pidfParts(c.Message)) == 0 {
		c.add(Note, "Geolocation", items.cite(items.location), "is absent, which is right only if the handset has no location",
			"Send the position or a reference to it whenever there is one.")
	}
}

func (c *checker) locationValue(value string, items items) {
	clause, address := items.cite(items.location), sipmsg.ParseAddress(value)
	if !strings.HasPrefix(value, "<") || !strings.Contains(value, ">") {
		c.add(Error, "Geolocation", "RFC 6442 §4.1", quote(value)+" is not in angle brackets", "Write <URI>.")
	}
	if address.Params.Has("loc-src") && !forwarded(c.Message) {
		c.add(Warning, "Geolocation", "RFC 8787 §4", "has loc-src, which only the network adds", "Leave loc-src out.")
	}
	switch uri := sipmsg.ParseURI(address.URI); uri.Scheme {
	case "cid":
		c.locationPart(sipmsg.Unescape(uri.User), items)
	case "http", "https", "sip", "sips", "pres":
	default:
		c.add(Error, "Geolocation", clause, quote(address.URI)+" points neither to a body part nor to a location server",
			"Give a cid: URL of a PIDF-LO in the body, or an https: or sip: reference.")
	}
}

func (c *checker) locationPart(id string, items items) {
	clause, parts := items.cite(items.location), c.Parts()
	at := slices.IndexFunc(parts, func(p sipmsg.Part) bool { return id != "" && p.ID() == id })
	if at < 0 {
		c.add(Error, "Geolocation", clause, quote("cid:"+id)+" names no body part", "Give the PIDF-LO a Content-ID with that value, in angle brackets.")
		return
	}
	part := parts[at]
	if !strings.HasPrefix(part.Get("Content-ID"), "<") {
		c.add(Warning, "Content-ID", "RFC 2392 §2", "of the location is not in angle brackets", "Write Content-ID: <ID>.")
	}
	if part.MediaType() != pidf.MediaType {
		c.add(Error, "Content-Type", clause, "of the location is "+quote(part.MediaType()), "Use "+pidf.MediaType+".")
		return
	}
	disposition, params := sipmsg.CutParams(part.Get("Content-Disposition"))
	if !strings.EqualFold(disposition, "render") || !strings.EqualFold(params.Get("handling"), "optional") {
		c.add(Error, "Content-Disposition", clause, "does not mark the location as optional, so a PSAP that cannot read it may refuse the call",
			"Give that part Content-Disposition: render;handling=optional.")
	}
	if document := c.presence(part, clause); document.fault == "" && !document.located {
		c.add(Error, "Geolocation", items.cite(items.none), "points to a document without a location", "Leave it out when the handset has no location.")
	}
}

// presence reads a PIDF document and reports what is wrong with it.
func (c *checker) presence(part sipmsg.Part, clause string) presence {
	document := readPresence(part.Content)
	if document.fault != "" {
		c.add(Error, "body", clause, "has a PIDF document that cannot be used: "+document.fault, pidfRemedy)
	}
	for _, repair := range document.repairs {
		c.add(Warning, "body", "RFC 5491", "has a location that only a lenient reader takes: "+repair, pidfRemedy)
	}
	return document
}

type presence struct {
	located bool
	fault   string
	repairs []string
}

func readPresence(content []byte) presence {
	locations, repairs, err := pidf.Parse(content)
	if err != nil && !errors.Is(err, pidf.ErrNoLocation) {
		return presence{fault: err.Error()}
	}
	return presence{located: len(locations) > 0, repairs: repairs}
}
