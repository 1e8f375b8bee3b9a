package table

import (
	"math/bits"
	"net/netip"
	"regexp"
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
//
// The last may be followed by ";ext=" and an extension behind that number.

var (
	// computedID is what a spreadsheet makes of a long number, and of +1-202-555-0111, which it works out as -867.
	computedID = regexp.MustCompile(`^(\d([.,]\d+[eE]\+?|[eE]\+)\d+|-\d+|=.*)$`)
	idRange    = regexp.MustCompile(`^\+?(\d{3,}) ?(?:-|–|\.\.) ?(\d{3,})$`)
	idPattern  = regexp.MustCompile(`^[\d.-]+[xX]+$`)
	extParam   = regexp.MustCompile(`(?i);ext=\d+`) // RFC 3966 §5.3
)

// namesSeveral tells an id such as 100-199, 1XX or *@office.example.
func namesSeveral(id string) bool {
	if !strings.ContainsAny(id, "-–.*xX") || strings.Contains(id, "@") { // this spares most rows the expressions
		return strings.Contains(id, "*")
	}
	if ends := idRange.FindStringSubmatch(id); ends != nil {
		return len(ends[1]) == len(ends[2]) && ends[1][0] == ends[2][0] && ends[1] < ends[2]
	}
	return strings.Contains(id, "*") || idPattern.MatchString(id)
}

// extensionIn returns the end of the key for a number that has an extension, or "".
func extensionIn(text string) string {
	if !strings.Contains(text, ";") {
		return ""
	}
	return strings.ToLower(extParam.FindString(text))
}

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
	return withoutTrunkZero(number)
}

// keepZero are the country codes after which a zero belongs to the number, as in Italy.
var keepZero = []string{"39", "225", "229", "241", "242", "378"}

// withoutTrunkZero mends a global number that has kept the zero of its national form, such as +44 020 7946 0000.
func withoutTrunkZero(number string) string {
	global := number
	if rest, abroad := strings.CutPrefix(number, "00"); abroad {
		global = "+" + rest
	}
	code, national := sipmsg.SplitNumber(global)
	if code == "" || national[0] != '0' || len(national) < leastPublicDigits || slices.Contains(keepZero, code) {
		return number
	}
	return "+" + code + national[1:]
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

// hasWrongLength tells a subnet's own address, such as 192.0.2.0, that stands alone or with a length that cuts into it.
// The first would match no phone, and the second the phones of other sites.
func hasWrongLength(text string, subnet netip.Prefix) bool {
	first, _, hasLength := strings.Cut(text, "/")
	address, _ := netip.ParseAddr(strings.Trim(first, "[] ")) // parseSubnet has read it
	endsInZero := address.Is4() && address.As4()[3] == 0 || address.Is6() && strings.HasSuffix(address.String(), "::")
	return endsInZero && (!hasLength || subnet.Addr() != address)
}
