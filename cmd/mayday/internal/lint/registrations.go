package lint

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/mayday/mayday/cmd/mayday/internal/capture"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	maxPending  = 1 << 13
	maxBindings = 1 << 18
)

// Registrations learns from a capture which handsets are registered, and how.
type Registrations struct {
	pending  *simplelru.LRU[transaction, capture.Message]
	bindings *simplelru.LRU[bindingKey, *binding]
}

type transaction struct {
	callID   string
	sequence uint32
}

// bindingKey has the source address because private addresses repeat behind NATs, and identities among devices.
type bindingKey struct {
	source       netip.Addr
	registration Registration
	name         string
}

type binding struct {
	identities []string
	gruu       string
	until      time.Time
}

func newLRU[K comparable, V any](size int) *simplelru.LRU[K, V] {
	cache, _ := simplelru.NewLRU[K, V](size, nil) // only a size below 1 fails
	return cache
}

// NewRegistrations knows of none.
func NewRegistrations() *Registrations {
	return &Registrations{newLRU[transaction, capture.Message](maxPending), newLRU[bindingKey, *binding](maxBindings)}
}

// Observe takes each message of the capture in turn.
func (r *Registrations) Observe(m capture.Message) {
	sequence, method := m.CSeq()
	if method != "REGISTER" || forwarded(m.Message) {
		return
	}
	key := transaction{m.Get("Call-ID"), sequence}
	if m.IsRequest() {
		r.pending.Add(key, m)
	} else if request, ok := r.pending.Peek(key); ok && m.Status >= 200 {
		r.pending.Remove(key)
		if m.Status < 300 {
			r.bind(request, m)
		}
	}
}

func (r *Registrations) bind(request, response capture.Message) {
	contact := sipmsg.ParseAddress(request.Get("Contact"))
	key := bindingKey{request.Source.Addr(), Normal, identityName(request.Get("To"))}
	if marksEmergency(request.Message) {
		key.registration = Emergency
	}
	if contact.URI == "" {
		return // it only asks what is registered
	}
	if expires(request.Message, contact) == 0 {
		if b, ok := r.bindings.Peek(key); ok {
			b.until = response.Time
		}
		return
	}
	b, seconds := &binding{}, expires(request.Message, contact)
	granted := response.Addresses("Contact")
	if at := slices.IndexFunc(granted, func(a sipmsg.Address) bool {
		return contactName(a.URI) == contactName(contact.URI) && hasSOS(a) == hasSOS(contact)
	}); at >= 0 {
		b.gruu, seconds = granted[at].Params.Get("pub-gruu"), expires(response.Message, granted[at])
	}
	b.until = response.Time.Add(time.Duration(seconds) * time.Second)
	names := []string{key.name, contactName(contact.URI), contactName(b.gruu)}
	for _, associated := range response.Addresses("P-Associated-URI") {
		b.identities = append(b.identities, strings.Clone(associated.URI))
		names = append(names, identityName(associated.URI))
	}
	for _, key.name = range names {
		if key.name != "" {
			r.bindings.Add(key, b)
		}
	}
}

func identityName(address string) string {
	return "identity " + sipmsg.ParseURI(sipmsg.ParseAddress(address).URI).Identity()
}

func contactName(text string) string {
	switch uri := sipmsg.ParseURI(text); {
	case uri.Host == "":
		return ""
	case uri.Params.Has("gr"):
		return "gruu " + uri.Identity() + strings.ToLower(sipmsg.Unescape(uri.Params.Get("gr")))
	default:
		return "address " + strings.ToLower(uri.Host) + ":" + cmp.Or(uri.Port, "5060")
	}
}

// Find returns what is known of the sender of a request. Registration is empty when the capture does not show it.
func (r *Registrations) Find(m capture.Message) Context {
	registrations := []Registration{Emergency, Normal}
	if registrationShown(m.Message) == None { // a registered handset falls back to this when emergency registration fails
		registrations = registrations[:1]
	}
	contact := contactName(sipmsg.ParseAddress(m.Get("Contact")).URI)
	for _, name := range []string{contact, identityName(m.Get("P-Preferred-Identity")), identityName(m.Get("From"))} {
		for _, registration := range registrations {
			if b, ok := r.bindings.Get(bindingKey{m.Source.Addr(), registration, name}); ok && m.Time.Before(b.until) {
				return Context{Registration: registration, Identities: b.identities, GRUU: b.gruu}
			}
		}
	}
	return Context{}
}
