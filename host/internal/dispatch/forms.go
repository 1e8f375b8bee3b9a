package dispatch

import (
	"bytes"
	"cmp"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/icholy/digest"

	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// bodyHeaders describe the body, so they go where it goes.
var bodyHeaders = []string{"Content-ID", "Content-Disposition", "Content-Encoding", "Content-Language", "Content-Transfer-Encoding"}

// plainForm returns the edited request with the caller's own body and locations, less what the edits have
// removed from those. It returns nil if that is the edited request itself.
func plainForm(original, edited *sipmsg.Message) *sipmsg.Message {
	plain := edited.Clone()
	if !bytes.Equal(original.Body, edited.Body) {
		own := ownBody(original, edited.Parts())
		plain.SetBody(own.Get("Content-Type"), own.Content)
		for _, name := range bodyHeaders {
			if own.Has(name) && len(own.Content) > 0 {
				plain.Add(name, own.Get(name))
			}
		}
	}
	keep(plain, "Geolocation", func(uri string) bool { return names(original, "Geolocation", uri) })
	keep(plain, "Call-Info", func(uri string) bool { return !strings.HasPrefix(uri, "cid:") || names(original, "Call-Info", uri) })
	if !original.Has("Geolocation-Routing") {
		plain.Remove("Geolocation-Routing")
	}
	if bytes.Equal(plain.Body, edited.Body) && slices.Equal(plain.List("Geolocation"), edited.List("Geolocation")) {
		return nil
	}
	return plain
}

// ownBody returns the caller's body with only the parts that are kept. If removals have left one, that is the body.
func ownBody(original *sipmsg.Message, kept []sipmsg.Part) sipmsg.Part {
	own := original.Clone()
	own.RemoveParts(func(part sipmsg.Part) bool {
		return !slices.ContainsFunc(kept, func(k sipmsg.Part) bool { return bytes.Equal(k.Content, part.Content) })
	})
	if parts := own.Parts(); len(parts) == 1 && len(own.Body) < len(original.Body) && parts[0].Has("Content-Type") {
		return parts[0]
	}
	return sipmsg.Part{Headers: own.Headers, Content: own.Body}
}

func names(m *sipmsg.Message, header, uri string) bool {
	return slices.ContainsFunc(m.Addresses(header), func(a sipmsg.Address) bool { return a.URI == uri })
}

// keep drops the entries of a header whose URIs do not pass.
func keep(m *sipmsg.Message, header string, passes func(uri string) bool) {
	entries := m.List(header)
	kept := slices.DeleteFunc(slices.Clone(entries), func(entry string) bool { return !passes(sipmsg.ParseAddress(entry).URI) })
	switch len(kept) {
	case len(entries):
	case 0:
		m.Remove(header)
	default:
		m.Set(header, strings.Join(kept, ", "))
	}
}

// setInterval asks for the interval that a 422 named (RFC 4028 §7.4).
func setInterval(m *sipmsg.Message, seconds int) {
	for _, name := range []string{"Session-Expires", "Min-SE"} {
		_, params := sipmsg.CutParams(m.Get(name))
		m.Set(name, strconv.Itoa(seconds)+params.String())
	}
}

// dropTLS takes sips: out of what the next hop reads, which it would refuse without TLS (RFC 5630 §5.3).
func dropTLS(m *sipmsg.Message) {
	if wantsTLS(m.URI) {
		m.SetURI(withoutTLS(sipmsg.ParseURI(m.URI)).String())
	}
	if routes := m.List("Route"); len(routes) > 0 {
		routes[0] = "<" + withoutTLS(sipmsg.ParseURI(sipmsg.ParseAddress(routes[0]).URI)).String() + ">"
		m.Set("Route", strings.Join(routes, ", "))
	}
}

// challenge is one that we can answer, and the header for the answer.
type challenge struct {
	*digest.Challenge
	header string
}

// challengeIn returns the first digest challenge of a response that can be answered (RFC 3261 §22, RFC 8760 §2.4).
func challengeIn(response *sipmsg.Message) (challenge, bool) {
	asks, answers := "WWW-Authenticate", "Authorization"
	if response.Status == 407 {
		asks, answers = "Proxy-Authenticate", "Proxy-Authorization"
	}
	for _, value := range response.Values(asks) {
		if parsed, err := digest.ParseChallenge(value); err == nil && digest.CanDigest(parsed) {
			return challenge{parsed, answers}, true
		}
	}
	return challenge{}, false
}

func (c challenge) sameRealm(other challenge) bool {
	return c.header == other.header && c.Realm == other.Realm
}

// answer adds the credentials. The count tells a server that a nonce is used again, and not replayed.
func (c challenge) answer(m *sipmsg.Message, peer config.Peer, count int) {
	credentials, err := digest.Digest(c.Challenge, digest.Options{
		Method: m.Method, URI: m.URI, Username: peer.Username, Password: peer.Password, Count: cmp.Or(count, 1),
		GetBody: func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(m.Body)), nil },
	})
	if err == nil { // CanDigest has said that it will be
		m.Add(c.header, credentials.String())
	}
}
