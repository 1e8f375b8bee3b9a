package table

import (
	"cmp"
	"iter"
	"maps"
	"net/netip"
	"runtime"
	"slices"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/receipt"
	"github.com/mayday/mayday/plugins/location/internal/textfile"
	"github.com/mayday/mayday/sdk/sipmsg"
)

var subscriberFormat = placeFormat("subscribers", column{
	names: "subscriber",
	likely: "identity aor sipuri sipaddress phonenumber telephonenumber phone telephone tn did ddi msisdn e164 rufnummer " +
		"extension username user subnet network cidr ipaddress number id",
}, column{names: "domain sipdomain"})

// domainColumn completes a user name, as in an export of a proxy's subscriber table.
var domainColumn = civicColumns + len(civicElements)

// CheckSubscriberColumns refuses a key of the setting columns.subscribers that is no column.
func CheckSubscriberColumns(named map[string]string) error {
	return subscriberFormat.checkColumns(named)
}

// Subscribers is a table of identities, numbers and subnets.
type Subscribers struct {
	Receipts receipt.List
	byKey    map[string]place
	bySubnet map[netip.Prefix]place
	// lengths are those of the subnets, the longest first.
	lengths []int
	// home is the country code of national numbers, if that is set. countries are those of the global ones.
	home      string
	countries []string
}

const (
	mostSitesNamed = 10
	// collectEvery keeps the rows that have been read from doubling the memory that a large table needs.
	collectEvery = 150_000
)

// LoadSubscribers reads tables of subscribers. Of two rows for one subscriber, the later one holds.
func LoadSubscribers(files []textfile.File, countryCode string) (*Subscribers, error) {
	s := &Subscribers{byKey: map[string]place{}, bySubnet: map[netip.Prefix]place{}, home: countryCode}
	var err error
	var sites []string
	s.Receipts, err = subscriberFormat.load(files, func(r *row) bool {
		if r.rows%collectEvery == 0 {
			runtime.GC()
		}
		replaced, kept := s.take(r)
		// A later file may correct an earlier one.
		if replaced && r.receipt.File == files[0].Path {
			r.warn("a row replaces an earlier one for the same subscriber")
		}
		if name := r.text(siteColumn); name != "" && len(sites) < mostSitesNamed && !slices.Contains(sites, name) {
			sites = append(sites, strings.Clone(name))
		}
		return kept
	})
	if err != nil {
		return nil, err
	}
	if len(sites) > 0 {
		s.Receipts[len(s.Receipts)-1].Note("the sites include %s", receipt.Quoted(sites))
	}
	slices.SortFunc(s.lengths, func(a, b int) int { return b - a })
	return s, nil
}

func (s *Subscribers) take(r *row) (replaced, kept bool) {
	id := r.text(idColumn)
	if subnet, meant := parseSubnet(id); meant {
		if !subnet.IsValid() {
			r.fail(idColumn, "an IP address, or a subnet such as 192.0.2.0/24")
		} else if hasWrongLength(id, subnet) {
			r.warn("an address ends in 0 as a subnet's does, but its length is missing or too short; write it as in 192.0.2.0/24")
		}
		if replaced, kept = put(s.bySubnet, subnet, r); kept && !slices.Contains(s.lengths, subnet.Bits()) {
			s.lengths = append(s.lengths, subnet.Bits())
		}
		return replaced, kept
	}
	if whole, decimals, _ := strings.Cut(id, "."); (decimals == "0" || decimals == "00") && strings.Trim(whole, "+0123456789") == "" {
		id = whole // a tool that took the column for numbers has added the decimals
	}
	key, number := subscriberKey(id)
	if domain := r.text(domainColumn); domain != "" && !strings.ContainsAny(id, "@:+ ") {
		key, number = subscriberKey(id + "@" + domain)
	}
	switch {
	case computedID.MatchString(id):
		r.fail(idColumn, "all digits of the number, which a spreadsheet has rounded or taken for a formula; format the column as text")
	case key == "", key[0] == '+' && number == "":
		r.fail(idColumn, "a number, a SIP identity or a subnet")
	case namesSeveral(id):
		r.warn("a subscriber looks like a range or a pattern, but is read as one number or name; give each its own row")
	case key[0] != '+':
	case number[0] != '+' && !strings.HasPrefix(number, "00"):
		if s.home == "" {
			r.warn("a number has no country code, so it matches a caller from any country; set country_code")
		}
	default:
		if code, _ := sipmsg.SplitNumber(key); !slices.Contains(s.countries, code) {
			s.countries = append(s.countries, code)
		}
	}
	if r.err == nil && key[0] == '+' {
		key = s.globalKey(number) + extensionIn(id)
	}
	return put(s.byKey, r.texts.keep([]byte(key)), r)
}

// globalKey puts the country code before a number that is evidently national, so that two rows for one number meet
// and a foreign number of the same digits does not.
func (s *Subscribers) globalKey(number string) string {
	switch {
	case s.home == "", number[0] == '+', strings.HasPrefix(number, "00"):
	case strings.HasPrefix(number, "011"): // North America's way abroad begins national numbers elsewhere
		if s.home == "1" {
			return numberKey(number[len("011"):])
		}
	case number[0] == '0', s.home == "1" && len(number) == len("2025550111"):
		return withoutTrunkZero("+" + s.home + number)
	case !strings.HasPrefix(number, s.home): // it has lost its zero, or is a foreign one that has lost its plus
		if _, listed := s.byKey["+"+s.home+number]; listed {
			return "+" + s.home + number
		}
	}
	return numberKey(number)
}

func put[Key comparable](places map[Key]place, key Key, r *row) (replaced, kept bool) {
	p, kept := r.place()
	if kept {
		earlier, twice := places[key]
		places[key], replaced = p, twice && earlier != p
	}
	return replaced, kept
}

// Len counts the identities, numbers and subnets.
func (s *Subscribers) Len() int { return len(s.byKey) + len(s.bySubnet) }

// HasSubnets tells whether any row is one.
func (s *Subscribers) HasSubnets() bool { return len(s.bySubnet) > 0 }

// HasIdentities tells whether any row is not a subnet.
func (s *Subscribers) HasIdentities() bool { return len(s.byKey) > 0 }

// PSAPs returns those that the rows name.
func (s *Subscribers) PSAPs() []string { return s.distinct(place.psap) }

// Sites returns those that the rows name.
func (s *Subscribers) Sites() []string { return s.distinct(place.siteName) }

func (s *Subscribers) distinct(field func(place) string) []string {
	return append(distinct(maps.Values(s.byKey), field), distinct(maps.Values(s.bySubnet), field)...)
}

// FindAddress returns the row of the narrowest subnet that holds the address.
func (s *Subscribers) FindAddress(address netip.Addr) (Site, bool) {
	for _, length := range s.lengths {
		subnet, _ := address.Unmap().Prefix(length) // one that is too long for the family matches no row
		if p, found := s.bySubnet[subnet]; found {
			return p.site(), true
		}
	}
	return Site{}, false
}

// FindIdentity returns the row of one of a caller's URIs. A whole identity counts before a number, and that
// before a bare name.
func (s *Subscribers) FindIdentity(uris []string) (Site, bool) {
	var identities, numbers, names []string
	for _, text := range uris {
		uri := sipmsg.ParseURI(text)
		if uri.Host != "" && uri.User != "" {
			identities = append(identities, identityKey(uri))
			if name := userKey(uri); !strings.ContainsAny(name, "+@") {
				names = append(names, name)
			}
		}
		if number := numberIn(uri); len(number) >= leastPublicDigits {
			readings := s.readings(number)
			if extension := extensionIn(text); extension != "" {
				for _, key := range readings {
					numbers = append(numbers, key+extension)
				}
			}
			numbers = append(numbers, readings...)
		} else if number != "" {
			names = append(names, number)
		}
	}
	for _, key := range slices.Concat(identities, numbers, names) {
		if p, found := s.byKey[key]; found {
			return p.site(), true
		}
	}
	return Site{}, false
}

// readings returns the keys that a number may have, the surest first.
func (s *Subscribers) readings(number string) []string {
	keys := []string{s.globalKey(number), numberKey(number)}
	for _, exit := range []string{"+", "00", "011"} {
		if rest, abroad := strings.CutPrefix(number, exit); abroad {
			code, national := sipmsg.SplitNumber("+" + rest)
			if keys = append(keys, numberKey(rest), numberKey("011"+rest)); code == cmp.Or(s.home, code) && len(national) >= leastPublicDigits {
				keys = append(keys, numberKey(national))
			}
			if exit != "011" { // which also begins national numbers
				return keys
			}
		}
	}
	homes := s.countries
	if s.home != "" {
		homes = []string{s.home}
	}
	if len(homes) == 1 { // else it could be anyone's
		keys = append(keys, numberKey(homes[0]+strings.TrimPrefix(number, "0")), numberKey(homes[0]+number))
	}
	if code, national := sipmsg.SplitNumber("+" + number); code == cmp.Or(s.home, "1") && len(national) > leastPublicDigits {
		keys = append(keys, numberKey(national)) // it is global, and has lost its plus
	}
	return keys
}

// All yields the rows in no order. A number is spelt with a plus, even if its country code is not known.
func (s *Subscribers) All() iter.Seq2[string, Site] {
	return func(yield func(string, Site) bool) {
		for subnet, p := range s.bySubnet {
			if !yield(subnet.String(), p.site()) {
				return
			}
		}
		for key, p := range s.byKey {
			if !yield(key, p.site()) {
				return
			}
		}
	}
}

// Search yields the row that a caller of this identity, number or address would get, or else those whose id holds the text.
func (s *Subscribers) Search(text string) iter.Seq2[string, Site] {
	return func(yield func(string, Site) bool) {
		text = strings.TrimSpace(text)
		key, number := subscriberKey(text)
		site, found := s.FindIdentity([]string{"sip:" + key, "tel:" + number + extensionIn(text)})
		if address, err := netip.ParseAddr(text); err == nil {
			site, found = s.FindAddress(address)
			number = "" // its dots are no visual separators
		} else if number != "" && !strings.Contains(text, ".") {
			text = strings.TrimLeft(number, "+0")
		}
		if found {
			yield(cmp.Or(number, text), site)
		}
		if found || text == "" {
			return
		}
		for subnet, p := range s.bySubnet {
			if id := subnet.String(); strings.Contains(id, text) && !yield(id, p.site()) {
				return
			}
		}
		text = strings.ToLower(text)
		for id, p := range s.byKey {
			if strings.Contains(id, text) && !yield(id, p.site()) {
				return
			}
		}
	}
}
