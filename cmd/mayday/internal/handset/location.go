package handset

import (
	"context"
	"crypto/rand"
	"strings"
	"time"

	"github.com/mayday/mayday/internal/endpoint"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// cellParameter names the identifier of an access type (§7.2A.4).
func cellParameter(access string) string {
	switch access = strings.ToUpper(access); {
	case strings.HasPrefix(access, "3GPP-GERAN"):
		return "cgi-3gpp"
	case strings.Contains(access, "802.11"), strings.Contains(access, "WLAN"):
		return "i-wlan-node-id"
	case strings.Contains(access, "DSL"):
		return "dsl-location"
	case strings.Contains(access, "802.3"):
		return "eth-location"
	case strings.Contains(access, "PON"):
		return "fiber-location"
	}
	return "utran-cell-id-3gpp"
}

func (h *handset) addAccess(message *sipmsg.Message) {
	access := h.Access
	if h.Cell != "" {
		access += sipmsg.Params{}.With(cellParameter(h.Access), h.Cell).String()
	}
	message.Add("P-Access-Network-Info", access)
}

func (h *handset) hasLocation() bool { return h.hasFix || h.Reference != "" }

// addLocation conveys the position by value and the reference, whichever the handset has (§5.1.6.8.2 items 8 to 10).
func (h *handset) addLocation(request *sipmsg.Message) {
	if h.hasFix {
		id := strings.ToLower(rand.Text()[:12]) + "@handset.invalid"
		request.Add("Geolocation", "<cid:"+id+">")
		request.AddPart(sipmsg.Part{Content: h.presence(), Headers: sipmsg.Headers{
			sipmsg.NewHeader("Content-Type", pidf.MediaType),
			sipmsg.NewHeader("Content-ID", "<"+id+">"),
			sipmsg.NewHeader("Content-Disposition", "render;handling=optional"),
		}})
	}
	if h.Reference != "" {
		request.Add("Geolocation", "<"+h.Reference+">")
		if strings.HasPrefix(sipmsg.ParseURI(h.Reference).Scheme, "http") {
			request.Add("Supported", "geolocation-http")
		} else {
			request.Add("Supported", "geolocation-sip")
		}
	}
	if h.hasLocation() {
		request.Add("Geolocation-Routing", "yes")
	}
}

// presence has no location in it while the handset has no fix.
func (h *handset) presence() []byte {
	origin, place := pidf.Origin{Time: time.Now()}, pidf.Location{}
	if h.binding != nil {
		origin.Entity = h.Identity
	}
	if h.hasFix {
		place = pidf.Location{Shape: h.Position, Method: "GPS"}
	}
	return pidf.Marshal(place, origin)
}

func offerDiscovery(request *sipmsg.Message) {
	request.Add("Recv-Info", endpoint.DiscoveryPackage)
	request.Set("Accept", acceptedBodies+", "+endpoint.DiscoveryType)
}

// provideLocation answers a location request (§5.1.6.12.3). A position that comes only after that follows unasked,
// once, if the 200 allowed it.
func (c *call) provideLocation(ctx context.Context, answer *sipmsg.Message) {
	c.publish(ctx)
	if c.hasFix || c.Position == nil {
		return
	}
	c.hasFix = true
	if !answer.Lists("Allow", "PUBLISH") || !answer.Lists("Allow-Events", "presence") {
		c.note("the position is known now, but the 200 did not allow an unrequested PUBLISH")
		return
	}
	c.note("the position is known now")
	c.publish(ctx)
}

func (c *call) publish(ctx context.Context) {
	if c.ended.Err() != nil {
		return
	}
	request := c.request(c.dialog, "PUBLISH")
	request.Add("Event", "presence")
	if c.entityTag != "" { // the new document replaces the last (RFC 3903 §4.4)
		request.Add("SIP-If-Match", c.entityTag)
	}
	request.SetBody(pidf.MediaType, c.presence())
	c.entityTag = ""
	if response := c.expectOK(ctx, request); response != nil {
		c.entityTag = response.Get("SIP-ETag")
	}
}
