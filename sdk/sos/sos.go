// Package sos recognises emergency identifiers: service URNs (RFC 5031) and numbers.
package sos

import (
	"maps"
	"slices"
	"strings"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// ICSI is the emergency communication service identifier (TS 24.229 §7.2A.8.2.2), in the urn-7 namespace.
const ICSI = "urn:urn-7:3gpp-service.ims.icsi.emergency"

// Service is a service URN in lower case without "urn:service:", such as "sos.fire" or "test.sos".
type Service string

// Any is the emergency service without a sub-service.
const Any Service = "sos"

// URN returns the canonical URN.
func (s Service) URN() string { return "urn:service:" + string(s) }

// IsTest tells whether this is a test service, which must never reach a live PSAP (RFC 6881 §15).
func (s Service) IsTest() bool { return strings.HasPrefix(string(s), "test.") }

// registered has the sub-services of RFC 5031 §4.2 and RFC 8147.
var registered = []Service{
	Any, "sos.ambulance", "sos.animal-control", "sos.fire", "sos.gas", "sos.marine", "sos.mountain", "sos.physician",
	"sos.poison", "sos.police", "sos.ecall", "sos.ecall.automatic", "sos.ecall.manual",
}

// IsRegistered tells whether IANA lists this service or the one that it tests. Any service below
// sos.country-specific counts, as each country defines its own (TS 24.229 §7.11).
func (s Service) IsRegistered() bool {
	live := strings.TrimPrefix(string(s), "test.")
	return slices.Contains(registered, Service(live)) || strings.HasPrefix(live+".", "sos.country-specific.")
}

// Parent drops the last label. The parent of "sos" is "".
func (s Service) Parent() Service { return s[:max(strings.LastIndexByte(string(s), '.'), 0)] }

// ParseService reads an emergency or emergency-test service URN, with the misspellings that handsets send.
// It returns "" for anything else.
func ParseService(uri string) Service {
	name, nena := serviceName(uri)
	return canonical(name, nena)
}

// serviceName returns what follows "urn:service:" or one of its variants.
func serviceName(uri string) (name string, nena bool) {
	if !strings.ContainsAny(uri, "uU%") {
		return "", false
	}
	text := strings.ToLower(sipmsg.Unescape(strings.Trim(uri, "<> ")))
	for _, scheme := range []string{"sip:", "sips:", "tel:"} {
		text = strings.TrimPrefix(text, scheme)
	}
	text, ok := strings.CutPrefix(text, "urn:")
	if !ok {
		return "", false
	}
	for _, namespace := range []string{"emergency:", "nena:"} {
		if rest, ok := strings.CutPrefix(text, namespace); ok {
			text, nena = rest, true
		}
	}
	if text, ok = strings.CutPrefix(text, "service"); !ok {
		return "", false
	}
	text = strings.TrimPrefix(text, "s")
	if text == "" || text[0] != ':' && text[0] != '.' {
		return "", false
	}
	if tail := strings.IndexAny(text, ";@?"); tail >= 0 {
		text = text[:tail]
	}
	return strings.ReplaceAll(text[1:], ":", "."), nena
}

func canonical(name string, nena bool) Service {
	name, test := strings.CutPrefix(name, "test.")
	name, test = cutTestLabels(name, test)
	if nena && (name == "sos.psap" || test && name == "psap") {
		name = "sos"
	}
	labels := strings.Split(name, ".")
	if labels[0] != "sos" {
		return ""
	}
	// A label that is not letters, digits and hyphens (RFC 5031 §3) costs the sub-service, not the call.
	if bad := slices.IndexFunc(labels, func(label string) bool {
		return label == "" || strings.Trim(label, "abcdefghijklmnopqrstuvwxyz0123456789-") != ""
	}); bad >= 0 {
		name, test = cutTestLabels(strings.Join(labels[:bad], "."), test)
	}
	if test {
		name = "test." + name
	}
	return Service(name)
}

// cutTestLabels reads "sos.test", as DEC112's clients write a test.
func cutTestLabels(name string, test bool) (string, bool) {
	for strings.HasSuffix(name, ".test") {
		name, test = strings.TrimSuffix(name, ".test"), true
	}
	return name, test
}

// Numbers holds the emergency numbers of a network and their services (TS 24.229 §5.2.10.1).
type Numbers struct {
	Local    map[string]Service `json:"local" yaml:"local"`
	Partners map[string]Service `json:"partners" yaml:"partners"`
	// Prefixes may be dialled before a number, such as 9 for an outside line.
	Prefixes []string `json:"prefixes,omitempty" yaml:"prefixes"`
}

// Match is an emergency identifier found in a URI.
type Match struct {
	Service Service `json:"service"`
	// Recognised tells that the URI was a service URN, so the handset knew that this is an emergency.
	Recognised bool `json:"recognised"`
	// Test tells that Service is a test service.
	Test bool `json:"test"`
	// Number is the number that was dialled, if one was, as it is listed.
	Number string `json:"number,omitempty"`
	// Partner tells that Number is on the roaming partners' list only.
	Partner bool `json:"partner,omitempty"`
}

// Match returns the emergency identifier that the URI is as a whole, or nil.
func (n Numbers) Match(uri string) *Match {
	name, nena := serviceName(uri)
	if service := canonical(name, nena); service != "" {
		return &Match{Service: service, Recognised: true, Test: service.IsTest()}
	}
	number, isURN := name, name != ""
	if !isURN {
		number = n.listed(dialled(uri))
	}
	service, local := n.Local[number]
	if !local {
		service = n.Partners[number]
	}
	// Handsets treat these two as emergency numbers everywhere (TS 22.101 §10.1.1).
	if service == "" && isURN && (number == "112" || number == "911") {
		service, local = Any, true
	}
	if service == "" {
		return nil
	}
	return &Match{Service: service, Recognised: isURN, Test: service.IsTest(), Number: number, Partner: !local}
}

// dialled returns the number in a URI, which a PBX may send without a scheme.
func dialled(uri string) string {
	if uri != "" && strings.IndexByte("0123456789+*#%(", uri[0]) >= 0 {
		uri = "tel:" + uri
	}
	return sipmsg.ParseURI(uri).Number()
}

// listed returns the listed number that was dialled, or "". A PBX may put a plus and one of the prefixes before
// it, and leave the hash that ended the dialling. The reading that drops the least wins.
func (n Numbers) listed(dialled string) string {
	closed := strings.TrimSuffix(dialled, "#")
	forms := [...]string{dialled, closed, strings.TrimPrefix(dialled, "+"), strings.TrimPrefix(closed, "+")}
	has := func(number string) bool { return n.Local[number] != "" || n.Partners[number] != "" }
	if i := slices.IndexFunc(forms[:], has); i >= 0 {
		return forms[i]
	}
	longest := ""
	for _, prefix := range n.Prefixes {
		for _, form := range forms {
			if number, ok := strings.CutPrefix(form, prefix); ok && len(number) > len(longest) && has(number) {
				longest = number
			}
		}
	}
	return longest
}

// All returns the numbers of both lists, sorted.
func (n Numbers) All() []string {
	all := slices.AppendSeq(slices.Collect(maps.Keys(n.Local)), maps.Keys(n.Partners))
	slices.Sort(all)
	return slices.Compact(all)
}
