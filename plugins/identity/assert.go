package identity

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"regexp"
	"slices"
	"strings"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// assert writes P-Asserted-Identity for each target that may see it.
func (p *plugin) assert(r *sdk.Request) []sdk.Edit {
	var identities []string
	if r.Context.Trusted {
		for _, address := range r.Message.Addresses(asserted) {
			identities = append(identities, address.URI)
		}
	}
	received := identities
	if len(identities) == 0 {
		identities = choose(r.Message.Addresses(preferred), r.Context.Identities)
	}
	var edits []sdk.Edit
	if len(identities) > 0 {
		edits = append(edits, sdk.RemoveHeader(preferred))
	}
	targets := r.Decision.Targets
	if len(targets) == 0 { // policy leaves the routing to the proxy
		targets = []sdk.Target{{}}
	}
	for i, target := range targets {
		if r.Decision.Withholds(target) {
			continue
		}
		if len(identities) == 0 && !r.Context.Trusted {
			edits = append(edits, keepEquipmentIdentifier(r.Message, i)...)
		}
		if shown := p.shownTo(target, identities, r); !slices.Equal(shown, received) {
			edits = append(edits, sdk.RemoveHeader(asserted).For(i))
			for _, uri := range shown {
				edits = append(edits, sdk.AddHeader(asserted, "<"+uri+">").For(i))
			}
		}
	}
	return edits
}

// choose returns the preferred identity if it is registered, else the default one, and after it one of the
// other kind, SIP or tel (TS 24.229 §5.2.10.4 step 3).
func choose(wishes []sipmsg.Address, registered []string) []string {
	registered = slices.DeleteFunc(slices.Clone(registered), func(uri string) bool { return !sipmsg.IsSafeURI(uri) })
	var candidates []string
	for _, wish := range wishes {
		wanted := sipmsg.ParseURI(wish.URI).Identity()
		if at := slices.IndexFunc(registered, func(uri string) bool { return sipmsg.ParseURI(uri).Identity() == wanted }); at >= 0 {
			candidates = append(candidates, registered[at])
		}
	}
	if candidates = append(candidates, registered...); len(candidates) == 0 {
		return nil
	}
	if other := slices.IndexFunc(candidates, func(uri string) bool { return isTel(uri) != isTel(candidates[0]) }); other >= 0 {
		return []string{candidates[0], candidates[other]}
	}
	return candidates[:1]
}

func isTel(uri string) bool { return sipmsg.ParseURI(uri).Scheme == "tel" }

func (p *plugin) shownTo(target sdk.Target, identities []string, r *sdk.Request) []string {
	if number := r.Decision.StandIn; strings.HasPrefix(number, "+") {
		identities = []string{"tel:" + number}
	} else if number != "" {
		identities = []string{"tel:" + number + ";phone-context=" + p.network}
	}
	if len(identities) == 0 && r.Decision.CallbackNumber && target.Hop != sdk.HopECSCF {
		identities = []string{p.callbackNumber(r.Message)}
	}
	if target.Reference == "" {
		return identities
	}
	// TS 24.229 §5.11.2 step 7. The header has room for one tel URI and one SIP URI (RFC 3325 §9.1),
	// so the number to call back on moves into the second.
	if at := slices.IndexFunc(identities, isTel); at >= 0 {
		return []string{target.Reference, "sip:" + identities[at][len("tel:"):] + "@" + p.network + ";user=phone"}
	}
	return append([]string{target.Reference}, identities[:min(1, len(identities))]...)
}

// imei matches a URI that is the URN of RFC 7254, or has it or its bare digits as the user. It captures the 14
// digits that identify the handset.
var imei = regexp.MustCompile(`(?i)^(?:sips?:)?(?:(?:urn:gsma:)?imei:?)?(\d{8})-?(\d{6})-?\d{0,2}(?:[;@]|$)`)

// keepEquipmentIdentifier puts back the one preferred identity that is no claim to be someone: what a handset
// without credentials calls itself (TS 24.229 §5.1.6.8.2 step 5).
func keepEquipmentIdentifier(m *sipmsg.Message, target int) []sdk.Edit {
	for _, wish := range m.Addresses(preferred) {
		if sipmsg.IsSafeURI(wish.URI) && imei.MatchString(sipmsg.Unescape(wish.URI)) {
			return []sdk.Edit{sdk.SetHeader(preferred, "<"+wish.URI+">").For(target)}
		}
	}
	return nil
}

// callbackNumber is the prefix and the last seven digits of the IMEI, or seven that stand for the call.
func (p *plugin) callbackNumber(m *sipmsg.Message) string {
	var digits string
	instance := strings.Trim(sipmsg.ParseAddress(m.Get("Contact")).Params.Get("+sip.instance"), "<>")
	for _, text := range []string{instance, sipmsg.ParseAddress(m.Get(preferred)).URI} {
		if found := imei.FindStringSubmatch(sipmsg.Unescape(text)); found != nil {
			digits = cmp.Or(digits, strings.Join(found[1:], "")[7:])
		}
	}
	digits = cmp.Or(digits, fmt.Sprintf("%07d", crc32.ChecksumIEEE([]byte(m.Get("Call-ID")))%1e7))
	return "tel:" + p.CallbackPrefix + digits + ";phone-context=" + p.network
}
