package table

import (
	"math/bits"
	"net/netip"
	"slices"
	"strings"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// leastPublicDigits tells a number of the telephone network from an extension.
const leastPublicDigits = 7

// A subscriber's key is one of these:
//
//	user@host   an identity, in lower case
//	user        a name or an extension, at any host
//	+digits     a longer number, less any plus and zeros in front, so that most of its spellings meet

// subscriberKey returns "" for text that names nobody.
func subscriberKey(text string) (key, number string) {
	if strings.Contains(text, "<") {
		text = sipmsg.ParseAddress(text).URI
	}
	if number = numberIn(sipmsg.URI{Scheme: "tel", User: text}); number != "" && !strings.Contains(text, ":") && !strings.Contains(text, "@") {
		return numberKey(number), number
	}
	if !strings.Contains(text, ":") || strings.IndexByte(text, '@') >= 0 && strings.IndexByte(text, '@') < strings.IndexByte(text, ':') {
		if !strings.Contains(text, "@") {
			if strings.ContainsAny(text, " /,;") || text == "" || text[0] == '+' {
				return "", ""
			}
			return strings.ToLower(text), ""
		}
		text = "sip:" + text
	}
	uri := sipmsg.ParseURI(text)
	if number = numberIn(uri); number != "" && (uri.Scheme == "tel" || number[0] == '+' || uri.Params.Has("user") && len(number) >= leastPublicDigits) {
		return numberKey(number), number
	}
	if uri.User == "" || uri.Host == "" || strings.ContainsAny(uri.Host, " @") {
		return "", ""
	}
	return identityKey(uri), ""
}

func identityKey(uri sipmsg.URI) string { return userKey(uri) + "@" + strings.ToLower(uri.Host) }

func userKey(uri sipmsg.URI) string {
	user, _, _ := strings.Cut(uri.User, ";")
	return strings.ToLower(sipmsg.Unescape(user))
}

func numberKey(number string) string {
	if len(number) < leastPublicDigits {
		return number
	}
	return "+" + strings.TrimLeft(number, "+0")
}

// numberIn also reads "+44 (0)20 ...", "030/1234567", and a local number with a global phone-context (RFC 3966 §5.1.5).
func numberIn(uri sipmsg.URI) string {
	user, params := sipmsg.CutParams(uri.User)
	if strings.HasPrefix(user, "+") {
		user = strings.Replace(user, "(0)", "", 1)
	}
	if strings.ContainsFunc(user, isOddSeparator) {
		user = strings.Join(strings.FieldsFunc(user, isOddSeparator), "")
	}
	number := sipmsg.URI{Scheme: "tel", User: strings.TrimPrefix(user, "'")}.Number() // the quote makes it text in a spreadsheet
	if strings.Trim(number, "+*#") == "" {
		return ""
	}
	for _, context := range []string{params.Get("phone-context"), uri.Params.Get("phone-context")} {
		if prefix := (sipmsg.URI{Scheme: "tel", User: context}).Number(); strings.HasPrefix(prefix, "+") && number[0] != '+' {
			return prefix + strings.TrimLeft(number, "0")
		}
	}
	return number
}

// isOddSeparator knows the dashes, spaces and direction marks that come with a number copied from a document.
func isOddSeparator(c rune) bool {
	return c == '/' || c == '\u00a0' || c >= '\u2000' && c <= '\u2015' || c >= '\u202a' && c <= '\u202f' || c == '\u2212'
}

// parseSubnet reads an address, or one with a prefix length or a netmask. It tells whether the text is meant as one.
func parseSubnet(text string) (subnet netip.Prefix, meant bool) {
	first, rest, hasLength := strings.Cut(text, "/")
	// A number such as 202.555.0111 has fewer dots, and one such as 01.23.45.67.89 has more.
	if strings.Count(first, ".") != 3 && strings.Count(first, ":") < 2 || strings.Trim(first, "0123456789abcdefABCDEF.:[]* ") != "" {
		return subnet, strings.Count(first, ".") == 6 || hasLength && strings.Contains(first, ".") // a range, or one cut short
	}
	address, err := netip.ParseAddr(strings.Trim(first, "[] "))
	if err != nil {
		return subnet, hasLength || !slices.ContainsFunc(strings.Split(first, "."), func(group string) bool { return len(group) > 3 })
	}
	address, rest = address.Unmap(), strings.TrimSpace(rest)
	if !hasLength {
		return netip.PrefixFrom(address, address.BitLen()), true
	}
	if mask, err := netip.ParseAddr(rest); err == nil && mask.Is4() && address.Is4() {
		b := mask.As4()
		word := uint32(b[0])<<24 | uint32(b[1])<<16 | uint32(b[2])<<8 | uint32(b[3])
		if length := bits.OnesCount32(word); length == bits.LeadingZeros32(^word) {
			subnet = netip.PrefixFrom(address, length)
		}
	} else {
		subnet, _ = netip.ParsePrefix(address.String() + "/" + rest) // it is not valid then
	}
	return subnet.Masked(), true
}
