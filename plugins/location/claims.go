package location

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/access"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const locationSource = "loc-src"

// claim is a word by which a header's entry says that it comes from the network.
type claim struct {
	header, word string
	// check returns what may stay of an entry.
	check func(entry string, trusted bool) string
}

var claims = []claim{
	{access.Headers[0], access.NetworkProvided, checkAccess},
	{access.Headers[1], access.NetworkProvided, checkAccess},
	{access.Headers[2], access.NetworkProvided, checkAccess},
	{geolocation, locationSource, checkSource},
}

// filters match the messages in which an untrusted sender makes the claim.
func (c claim) filters(also sdk.Traits) []sdk.Filter {
	var filters []sdk.Filter
	for _, kind := range []sdk.Traits{sdk.Emergency, sdk.EmergencyRegistration | sdk.Initial} {
		filters = append(filters, sdk.Filter{
			All: kind | also, None: sdk.Trusted | sdk.ToCaller, Headers: []string{c.header}, Containing: c.word,
		})
	}
	return filters
}

// checkAccess drops the whole entry (RFC 7315 Appendix A).
func checkAccess(entry string, trusted bool) string {
	if !trusted && access.Claims(entry) {
		return ""
	}
	return entry
}

// checkSource drops the parameter, and does so for anyone when it is an IP address (RFC 8787 §4).
func checkSource(entry string, trusted bool) string {
	address := sipmsg.ParseAddress(entry)
	count := len(address.Params)
	address.Params = slices.DeleteFunc(address.Params, func(p sipmsg.Param) bool {
		if !trusted { // it could hide behind a stray quote
			return strings.Contains(strings.ToLower(p.Name+p.Raw), locationSource)
		}
		return strings.EqualFold(p.Name, locationSource) && !isHostName(sipmsg.Unquote(p.Raw))
	})
	if len(address.Params) == count {
		return entry
	}
	return address.String()
}

func isHostName(text string) bool {
	_, err := netip.ParseAddr(text)
	return err != nil && sipmsg.IsToken(text)
}

// dropClaims returns the edits that take out what the sender may not claim.
func dropClaims(message *sipmsg.Message, trusted bool) []sdk.Edit {
	var edits []sdk.Edit
	for _, c := range claims {
		if filter := (sdk.Filter{Headers: []string{c.header}, Containing: c.word}); !filter.Matches(message, 0) {
			continue
		}
		var kept []string
		changed := false
		for _, entry := range message.List(c.header) {
			checked := c.check(entry, trusted)
			changed = changed || checked != entry
			// An entry that no edit may hold would have all edits refused.
			if checked != "" && !strings.ContainsAny(checked, "\r\x00") {
				kept = append(kept, checked)
			}
		}
		if changed && len(kept) == 0 {
			edits = append(edits, sdk.RemoveHeader(c.header))
		} else if changed {
			edits = append(edits, sdk.SetHeader(c.header, strings.Join(kept, ", ")))
		}
	}
	return edits
}
