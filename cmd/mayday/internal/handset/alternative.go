package handset

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

const imsType = "application/3gpp-ims+xml"

// advice is what a 380 (Alternative Service) tells the handset to do.
type advice struct {
	register bool
	reason   string
	service  sos.Service
}

func (a advice) because() string {
	if a.reason == "" {
		return ""
	}
	return fmt.Sprintf(": %q", a.reason)
}

// choice is written as text today, and as an empty element in ES 283 003 §7.6.2.
type choice struct {
	Text     string `xml:",chardata"`
	Elements []struct {
		XMLName xml.Name
	} `xml:",any"`
}

func (c choice) is(value string) bool {
	for _, element := range c.Elements {
		if element.XMLName.Local == value {
			return true
		}
	}
	return strings.TrimSpace(c.Text) == value
}

// readAdvice fails for a 380 that does not meet the conditions of §5.1.6.8.3 and §5.1.6.8.4.
func (h *handset) readAdvice(response *sipmsg.Message, dialled string) (advice, error) {
	if err := h.checkSender(response); err != nil {
		return advice{}, err
	}
	a, err := parseAdvice(response)
	// Whatever the network suggests, a test never turns into a live call.
	if asked := sos.ParseService(dialled); asked.IsTest() || a.service == "" {
		a.service = cmp.Or(asked, sos.Any)
	}
	return a, err
}

func (h *handset) checkSender(response *sipmsg.Message) error {
	asserted := response.Addresses("P-Asserted-Identity")
	switch {
	case h.binding == nil:
		h.note("unregistered, so there is no Path to check the 380 by")
	case h.binding.pcscf == "":
		return errors.New("the registration gave no Path to hold its P-Asserted-Identity against")
	case len(asserted) == 0:
		return fmt.Errorf("it has no P-Asserted-Identity, which must be the Path entry %s", h.binding.pcscf)
	case !slices.ContainsFunc(asserted, func(a sipmsg.Address) bool { return sameURI(a.URI, h.binding.pcscf) }):
		return fmt.Errorf("its P-Asserted-Identity %s is not the Path entry %s", asserted[0].URI, h.binding.pcscf)
	default:
		h.note("P-Asserted-Identity matches Path")
	}
	return nil
}

func parseAdvice(response *sipmsg.Message) (advice, error) {
	parts := response.Parts()
	at := slices.IndexFunc(parts, func(p sipmsg.Part) bool { return p.MediaType() == imsType })
	if at < 0 {
		return advice{}, errors.New("it has no " + imsType + " body")
	}
	var body struct {
		XMLName xml.Name `xml:"ims-3gpp"`
		Version string   `xml:"version,attr"`
		Type    choice   `xml:"alternative-service>type"`
		Action  choice   `xml:"alternative-service>action"`
		Reason  string   `xml:"alternative-service>reason"`
	}
	switch err := xml.Unmarshal(parts[at].Content, &body); {
	case err != nil:
		return advice{}, fmt.Errorf("its body is unreadable: %w", err)
	case body.Version == "":
		return advice{}, errors.New("its <ims-3gpp> has no version")
	case !body.Type.is("emergency"):
		return advice{}, errors.New("its <type> is not emergency")
	}
	return advice{
		register: body.Action.is("emergency-registration"),
		reason:   strings.TrimSpace(body.Reason),
		service:  sos.ParseService(sipmsg.ParseAddress(response.Get("Contact")).URI),
	}, nil
}

// fallsBack chooses the CS domain over an emergency registration. Within one, CS comes first (§5.1.6.8.3);
// outside, the 380's action does (§5.1.6.8.4).
func (h *handset) fallsBack(a advice, retried bool) bool {
	withinEmergency := h.binding != nil && h.binding.kind == Emergency
	return !h.NoCS && (withinEmergency || retried || !a.register || h.Identity == "")
}

// sameURI compares as RFC 3261 §19.1.4 does.
func sameURI(a, b string) bool {
	x, y := sipmsg.ParseURI(a), sipmsg.ParseURI(b)
	if x.Identity() != y.Identity() {
		return false
	}
	for _, param := range slices.Concat(x.Params, y.Params) {
		name := strings.ToLower(param.Name)
		counts := x.Params.Has(name) && y.Params.Has(name) || slices.Contains([]string{"user", "ttl", "method", "maddr", "transport"}, name)
		if counts && !strings.EqualFold(x.Params.Get(name), y.Params.Get(name)) {
			return false
		}
	}
	return true
}
