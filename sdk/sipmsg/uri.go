package sipmsg

import (
	"net/url"
	"strings"
)

// Address is one entry of a header such as From, Contact or Route.
type Address struct {
	// Display is the display name as written, quotes included.
	Display string
	URI     string
	Params  Params
}

// ParseAddress reads a name-addr or, when there are no brackets, an addr-spec (RFC 3261 §20.10).
func ParseAddress(text string) Address {
	open := indexOutside(text, '<')
	if open < 0 {
		uri, params := CutParams(text)
		return Address{URI: uri, Params: params}
	}
	uri, params, _ := strings.Cut(text[open+1:], ">")
	return Address{Display: trim(text[:open]), URI: trim(uri), Params: ParseParams(params)}
}

// String writes the address, always with brackets.
func (a Address) String() string {
	return strings.TrimPrefix(a.Display+" <", " ") + a.URI + ">" + a.Params.String()
}

// URI is a sip:, sips: or tel: URI. Of any other, User holds all that follows the scheme.
type URI struct {
	// Scheme is in lower case.
	Scheme string
	// User is the user part with its escapes and its own parameters, or the number of a tel: URI.
	User string
	// Host keeps the brackets of an IPv6 address.
	Host, Port string
	Params     Params
	// Headers is what follows the question mark.
	Headers string
}

// ParseURI splits a URI. It never fails: what is missing is empty.
func ParseURI(text string) URI {
	scheme, rest, ok := strings.Cut(trim(text), ":")
	if !ok {
		return URI{User: scheme}
	}
	u := URI{Scheme: strings.ToLower(scheme)}
	switch u.Scheme {
	case "tel":
		u.User, u.Params = CutParams(rest)
	case "sip", "sips":
		if user, host, ok := strings.Cut(rest, "@"); ok {
			u.User, rest = user, host
		}
		rest, u.Headers, _ = strings.Cut(rest, "?")
		u.Host, u.Params = CutParams(rest)
		if colon := strings.LastIndexByte(u.Host, ':'); colon > strings.LastIndexByte(u.Host, ']') {
			u.Host, u.Port = u.Host[:colon], u.Host[colon+1:]
		}
	default:
		u.User = rest
	}
	return u
}

// String writes the URI.
func (u URI) String() string {
	out := u.User
	if u.User != "" && u.Host != "" {
		out += "@"
	}
	out += u.Host
	if u.Scheme != "" {
		out = u.Scheme + ":" + out
	}
	if u.Port != "" {
		out += ":" + u.Port
	}
	out += u.Params.String()
	if u.Headers != "" {
		out += "?" + u.Headers
	}
	return out
}

// Number returns the telephone number or dial string that the URI holds, without escapes, visual separators
// (RFC 3966 §3) and parameters. It returns "" when the user part is anything else.
func (u URI) Number() string {
	user := u.User
	switch u.Scheme {
	case "tel":
		user, _, _ = strings.Cut(user, "@")
	case "sip", "sips":
		if user == "" && u.Port == "" && !strings.Contains(u.Host, ".") {
			user = u.Host // sip:112, as some softphones dial
		}
	default:
		return ""
	}
	user, _, _ = strings.Cut(Unescape(user), ";")
	user, _, _ = strings.Cut(user, ":")
	digits := make([]byte, 0, 16)
	for i := range len(user) {
		switch c := user[i]; {
		case c >= '0' && c <= '9', c == '*', c == '#', c == '+' && len(digits) == 0:
			digits = append(digits, c)
		case strings.IndexByte("-.() ", c) < 0:
			return ""
		}
	}
	return string(digits)
}

// IsTel tells whether this is a tel: URI with a number that a gateway can route on. A local one may have hex
// digits, as routing numbers do (RFC 3966 §3).
func (u URI) IsTel() bool { return u.Scheme == "tel" && (u.Number() != "" || u.localNumber() != "") }

// localNumber returns a tel: URI's hex digits in upper case, or "". Letters alone may be a word, and so need the
// phone-context that every local number should have.
func (u URI) localNumber() string {
	number := strings.ToUpper(visualSeparators.Replace(Unescape(u.User)))
	isWord := !strings.ContainsAny(number, "0123456789") && !u.Params.Has("phone-context")
	if u.Scheme != "tel" || isWord || strings.Trim(number, "0123456789ABCDEF*#") != "" {
		return ""
	}
	return number
}

var visualSeparators = strings.NewReplacer("-", "", ".", "", "(", "", ")", "")

// Identity returns the form in which two URIs that name the same user are equal: no parameters, escapes or
// visual separators, the host in lower case, and tel: for a SIP URI with user=phone and a global number.
func (u URI) Identity() string {
	number := u.Number()
	if number == "" && u.Scheme == "tel" {
		number = u.localNumber()
	}
	if number != "" && (u.Scheme == "tel" || number[0] == '+' && strings.EqualFold(u.Params.Get("user"), "phone")) {
		return "tel:" + number
	}
	return URI{Scheme: u.Scheme, User: Unescape(u.User), Host: strings.ToLower(u.Host), Port: u.Port}.String()
}

// Unescape undoes percent escapes, and returns text with a broken one as it is.
func Unescape(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}

// IsSafeURI tells whether the text has a scheme and can stand in a request line or between angle brackets.
func IsSafeURI(text string) bool {
	scheme, rest, _ := strings.Cut(text, ":")
	return IsToken(scheme) && rest != "" && !strings.ContainsFunc(rest, func(r rune) bool {
		return r <= ' ' || r >= 0x7f || r == '<' || r == '>' || r == '"'
	})
}
