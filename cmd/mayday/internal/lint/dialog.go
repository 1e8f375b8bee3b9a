package lint

import (
	"github.com/mayday/mayday/sdk/pidf"
)

// discovery is how far location discovery has come in one call (§5.1.6.12).
type discovery struct {
	// offered and allowed tell what the handset and the answering side said that they support.
	offered, allowed bool
	// asked is set by the first INFO, and pending counts those that no PUBLISH has answered.
	asked   bool
	pending int
	// located tells whether the last answer had a location, and volunteered that the one later PUBLISH is used up.
	located, volunteered bool
	// lacked tells that some answer had no location.
	lacked bool
}

func (c *checker) withinDialog(clause string) {
	if c.Get("To") != "" && c.Tag("To") == "" {
		c.add(Error, "To", clause, "has no tag, so the request is outside the emergency call",
			"Send it within the call's dialog, with its Call-ID, tags and route.")
	}
}

func (c *checker) update() {
	c.withinDialog(clauseUpdate)
	if len(c.List("Contact")) != 1 {
		c.add(Error, "Contact", updateItems.cite(updateItems.contact), "must hold exactly one address",
			"Give the public GRUU, or the handset's address and port.")
	}
	c.access(updateItems)
	c.location(updateItems)
	if c.Undetected { // in any other call the INVITE has settled these
		c.gruu(updateItems)
		c.noteWithoutLocation(updateItems)
	}
}

// reinvite checks what the clauses ask of every request in the call.
func (c *checker) reinvite() {
	items, known := inviteItems[c.Registration]
	if !known {
		items = inviteItems[registrationShown(c.Message)]
	}
	c.access(items)
	c.location(items)
}

func (c *checker) publish() {
	c.withinDialog(clauseRequested)
	if !c.Lists("Event", "presence") {
		c.add(Error, "Event", clauseRequested, "does not name the presence package", "Send Event: presence (RFC 3856).")
	}
	parts := pidfParts(c.Message)
	if len(parts) == 0 {
		c.add(Error, "Content-Type", clauseRequested, "shows no "+pidf.MediaType+" body",
			"Send a PIDF document, with no location in it if the handset has none.")
		return
	}
	document := c.presence(parts[0], clauseRequested)
	switch {
	case c.discovery != nil && c.discovery.pending == 0:
		c.unrequested(document)
	case document.fault == "" && !document.located:
		c.add(Note, "body", clauseRequested, "has no location, which is right only if the handset has none",
			"Publish it once it is known, if the call's 200 allowed that.")
	}
}

// unrequested checks the one PUBLISH that may follow an answer without a location.
func (c *checker) unrequested(document presence) {
	const wait = "Publish only in answer to an INFO."
	switch d := c.discovery; {
	case !d.offered:
		c.add(Error, "Recv-Info", clauseUnrequested, "and Accept did not both offer location discovery in this call", wait)
	case !d.asked:
		c.add(Error, "Event", clauseUnrequested, "publishes a location that no INFO has asked for", wait)
	case !d.allowed:
		c.add(Error, "Event", clauseUnrequested, "publishes unasked, though the call's 200 lacked Allow: PUBLISH or Allow-Events: presence", wait)
	case d.volunteered:
		c.add(Error, "Event", clauseUnrequested, "publishes unasked a second time", wait)
	case d.located && d.lacked: // the unasked one may have crossed an INFO, so that this is the answer
		c.add(Warning, "Event", clauseUnrequested, "seems to publish unasked, though the last answer had a location", wait)
	case d.located:
		c.add(Error, "Event", clauseUnrequested, "publishes unasked, though the last answer had a location", wait)
	case document.fault == "" && !document.located:
		c.add(Error, "body", clauseUnrequested, "has no location, though the PUBLISH was not asked for", "Wait until the location is known.")
	}
}
