package trunk

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// Form is what one next hop needs. What it does not set, or has no value for, goes as it would without a form.
type Form struct {
	RequestURI Template `yaml:"request_uri"`
	To         Template `yaml:"to"`
	From       Template `yaml:"from"`
	// Identities are the URIs in P-Asserted-Identity. An empty list removes the header.
	Identities []Template          `yaml:"identities"`
	Headers    map[string]Template `yaml:"headers"`
}

const asserted = "P-Asserted-Identity"

// factInHost finds a placeholder in a URI without a user, in a host, or in maddr, which overrides it (RFC 3261 §19.1.1).
var factInHost = regexp.MustCompile(`^[^@]*\{[^@]*$|@[^;]*\{|(?i:;maddr=)[^;]*\{`)

// Check passes each fault to complain, with its key.
func (f *Form) Check(complain func(key string, err error)) {
	sample := Facts{}
	for _, name := range names {
		sample[name] = "1"
	}
	checkURI := func(key string, t Template) (scheme string) {
		text, err := t.fill(sample, true), t.check()
		uri := sipmsg.ParseURI(text)
		if err == nil && t != "" && (!sipmsg.IsSafeURI(text) || uri.Host == "" && !uri.IsTel() && uri.Scheme != "urn") {
			err = fmt.Errorf("%.80q is not a sip:, sips: or tel: URI without brackets", t)
		} else if err == nil && uri.Host != "" && factInHost.MatchString(string(t)) {
			err = errors.New("a fact cannot name the host")
		}
		if err != nil {
			complain(key, err)
		}
		return strings.TrimSuffix(uri.Scheme, "s")
	}
	checkURI("request_uri", f.RequestURI)
	checkURI("to", f.To)
	checkURI("from", f.From)
	var schemes []string
	for i, t := range f.Identities {
		key := fmt.Sprint("identities.", i)
		if scheme := checkURI(key, t); slices.Contains(schemes, scheme) || scheme != "sip" && scheme != "tel" {
			complain(key, errors.New("there is room for one sip: or sips: URI and one tel: URI (RFC 3325 §9.1)"))
		} else {
			schemes = append(schemes, scheme)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(f.Headers)) {
		err := f.Headers[name].check()
		if header := sipmsg.NewHeader(name, ""); slices.ContainsFunc([]string{"From", "To", asserted}, header.Is) {
			err = errors.New("set it with the keys from, to and identities")
		} else if sdk.RemoveHeader(name).Check(&sipmsg.Message{}) != nil || header.Is("Contact") {
			err = errors.New("that is not the name of a header that a form may set")
		}
		if err != nil {
			complain("headers."+name, err)
		}
	}
}

// Shown is how a form names the two ends, which holds for the whole dialog. What is empty stays as it is.
type Shown struct {
	From       string   `json:"from,omitempty"`
	To         string   `json:"to,omitempty"`
	Identities []string `json:"identities,omitempty"`
}

// URI returns the Request-URI, or "".
func (f *Form) URI(facts Facts) string { return f.RequestURI.fill(facts, true) }

// Apply puts a first request into the form.
func (f *Form) Apply(request *sipmsg.Message, facts Facts) Shown {
	if uri := f.URI(facts); uri != "" {
		request.SetURI(uri)
	}
	shown := Shown{From: f.From.fill(facts, true), To: f.To.fill(facts, true)}
	for _, t := range f.Identities {
		if uri := t.fill(facts, true); uri != "" {
			shown.Identities = append(shown.Identities, uri)
		}
	}
	SetParty(request, "From", shown.From)
	SetParty(request, "To", shown.To)
	if had := request.List(asserted); shown.Identities != nil {
		shown.Assert(request)
	} else if f.Identities != nil && len(had) > len(f.Identities) {
		setIdentities(request, had[:len(f.Identities)])
	}
	// Whatever the caller has sent under one of these names goes, so that the next hop can believe them.
	for _, name := range slices.Sorted(maps.Keys(f.Headers)) {
		if value := f.Headers[name].fill(facts, false); value != "" {
			request.Set(name, value)
		} else {
			request.Remove(name)
		}
	}
	return shown
}

// Assert writes the identities, if the form has any.
func (s *Shown) Assert(m *sipmsg.Message) {
	if s.Identities == nil {
		return
	}
	entries := make([]string, len(s.Identities))
	for i, uri := range s.Identities {
		entries[i] = "<" + uri + ">"
	}
	setIdentities(m, entries)
}

func setIdentities(m *sipmsg.Message, entries []string) {
	m.Remove(asserted)
	for _, entry := range entries {
		m.Add(asserted, entry)
	}
}

// SetParty puts a URI, unless it is empty, into From or To. The display name and the tag stay.
func SetParty(m *sipmsg.Message, header, uri string) {
	if address := sipmsg.ParseAddress(m.Get(header)); uri != "" && address.URI != uri {
		address.URI = uri
		m.Set(header, address.String())
	}
}
