package location

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/table"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// lookUpOnFile returns what the operator has on file for the caller's subnet and identity, in the order that counts.
func (s *search) lookUpOnFile() (findings []finding) {
	add := func(source string, site table.Site, known bool, whyNot string) {
		f := finding{Attempt: sdk.Attempt{Source: source}, rank: onFileRank, psap: site.PSAP, siteName: site.Name}
		if !known {
			f.Outcome, f.Detail = unknown, whyNot
		} else if site.Place.Shape != nil || site.Place.Civic != nil {
			f.places = []pidf.Location{site.Place}
		}
		findings = append(findings, f)
	}
	bySubnet := func() {
		if address := sourceAddress(s.request.Context.Source); s.subscribers.HasSubnets() && address.IsValid() {
			site, known := s.subscribers.FindAddress(address)
			add(fromSubnet, site, known, "it is not in the table")
		}
	}
	if !s.identityFirst {
		bySubnet()
	}
	if given := s.request.Facts.Location; given != nil && given.Source == fromProxy {
		site := table.Site{Name: given.Site}
		if given.Place != nil {
			site.Place = *given.Place
		}
		add(fromProxy, site, true, "")
	}
	if s.subscribers.HasIdentities() {
		vouched, whyNot := identities(s.request), "it is not in the table"
		if len(vouched) == 0 {
			whyNot = "the network vouches for no identity"
		}
		site, known := s.subscribers.FindIdentity(vouched)
		add(fromSubscriber, site, known, whyNot)
	}
	if s.identityFirst {
		bySubnet()
	}
	return findings
}

func sourceAddress(source string) netip.Addr {
	if withPort, err := netip.ParseAddrPort(source); err == nil {
		return withPort.Addr()
	}
	address, _ := netip.ParseAddr(strings.Trim(source, "[]")) // it is not valid then
	return address
}

// siteOf returns the site in the first row that knows the caller. A carrier finds the address by a site's callback
// number, so a subscriber who is evidently elsewhere has no site.
func (s *search) siteOf(onFile []finding) string {
	for _, f := range slices.Concat(s.sites, onFile) {
		if f.Outcome != "" || f.siteName == "" && strings.HasSuffix(f.Source, fromCell) {
			continue
		}
		if f.siteName != "" && f.Source != s.location.Source && len(f.places) > 0 && len(s.location.PSAPs) > 0 {
			serves := func(psap sdk.PSAP) bool { return psap.URI == s.location.PSAPs[0].URI }
			if own := s.mapLocally(&f.places[0], &f); len(own) > 0 && s.location.PSAPs[0].By != fromLoST && !slices.ContainsFunc(own, serves) {
				return ""
			}
		}
		return f.siteName
	}
	return ""
}

const (
	maxSupplied = 5
	// leastDigits tells a public number from an extension.
	leastDigits = 7
)

// suppliedNumbers returns the callback numbers that a PBX has put into the first address that has any. They stand
// in ELIN or NAM, with semicolons between them.
func suppliedNumbers(values []finding) (numbers []string) {
	for _, f := range values {
		for _, place := range f.places {
			for text := range strings.SplitSeq(place.ELIN+";"+place.Civic["NAM"], ";") {
				number := sipmsg.URI{Scheme: "tel", User: strings.TrimPrefix(strings.TrimSpace(text), "tel:")}.Number()
				if digits := strings.TrimPrefix(number, "+"); len(digits) >= leastDigits && len(digits) <= 15 &&
					!strings.ContainsAny(digits, "*#") && !slices.Contains(numbers, number) && len(numbers) < maxSupplied {
					numbers = append(numbers, number)
				}
			}
			if numbers != nil {
				return numbers
			}
		}
	}
	return nil
}
