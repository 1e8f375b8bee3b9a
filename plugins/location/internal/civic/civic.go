// Package civic matches civic addresses.
package civic

import (
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/mayday/mayday/plugins/location/internal/textfile"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sos"
)

// Address is a whole or partial address, with its values in the form in which they compare.
type Address map[string]string

// Fold makes case, spacing and the composition of accents irrelevant.
func Fold(address map[string]string) Address {
	folded := make(Address, len(address))
	for element, value := range address {
		folded[element] = norm.NFC.String(cases.Fold().String(strings.Join(strings.Fields(value), " ")))
	}
	return folded
}

// Covers tells whether the other address has all the elements of this one (RFC 5222 §12.3).
func (a Address) Covers(other Address) bool {
	for element, value := range a {
		if other[element] != value {
			return false
		}
	}
	return len(a) > 0
}

// Spellings has the words that people write for an element, as textfile.Key gives them, parted by spaces.
var Spellings = map[string]string{
	"country": "countrycode countryiso",
	"A1":      "state province stateprovince stateorprovince statecode bundesland",
	"A2":      "county countyname parish bezirk landkreis",
	"A3":      "city town municipality cityname citytown incmuni ort stadt gemeinde",
	"PRD":     "predirectional predir stpredir",
	"RD":      "street streetname stname road roadname straße strasse",
	"STS":     "streetsuffix streettype stpostyp",
	"POD":     "postdirectional postdir stposdir",
	"HNO":     "housenumber houseno housenr housenum streetnumber streetno addressnumber addnumber hausnummer hausnr",
	"HNS":     "housenumbersuffix housesuffix addnumsuf",
	"LMK":     "landmark",
	"FLR":     "floor etage stockwerk",
	"NAM":     "occupant businessname",
	"PC":      "zip zipcode postcode postalcode zippostalcode plz postleitzahl",
	"BLD":     "building gebaude",
	"UNIT":    "suite apartment apt",
	"ROOM":    "roomnumber roomno raum",
	"SEAT":    "desk",
}

// Elements spells the names of an operator's address as PIDF-LO does.
func Elements(address map[string]string) (map[string]string, error) {
	known := pidf.CivicElements()
	spelt := make(map[string]string, len(address))
	for name, value := range address {
		i := slices.IndexFunc(known, func(element string) bool { return strings.EqualFold(element, name) })
		if i < 0 {
			return nil, fmt.Errorf("%q is not an element of a civic address, such as country, A1, A3, RD or PC%s", name, advice(name))
		}
		if strings.TrimSpace(value) == "" {
			return nil, fmt.Errorf("%s has no value", name)
		}
		spelt[known[i]] = value
	}
	return spelt, nil
}

func advice(name string) string {
	for element, words := range Spellings {
		if slices.Contains(strings.Fields(words), textfile.Key(name)) {
			return "; write " + element
		}
	}
	return ""
}

// Rule sends the addresses that it covers to a PSAP.
type Rule struct {
	Match     Address
	Service   sos.Service
	Name, URI string

	keys map[string][2]string
}

// Rules has the most specific rule first.
type Rules []Rule

// NewRules orders rules by their finest administrative level, then by their count of elements.
func NewRules(rules []Rule) Rules {
	for i := range rules {
		rules[i].keys = rules[i].Match.keys()
	}
	slices.SortStableFunc(rules, func(a, b Rule) int { return b.Match.precision() - a.Match.precision() })
	return rules
}

func (a Address) precision() int {
	finest := 0
	for element := range a {
		level := slices.Index([]string{"country", "A1", "A2", "A3", "PC", "A4", "A5"}, element)
		if level < 0 {
			level = 7 // a street or a part of one
		}
		finest = max(finest, level)
	}
	return finest*100 + len(a)
}

// Find returns the rules of this very service that cover the address, whatever its accents. Of two that are as
// fine, one that is spelt as the address is comes first: Münster is not Munster.
func (rules Rules) Find(address Address, service sos.Service) []Rule {
	var found []Rule
	var keys map[string][2]string
	for _, rule := range rules {
		if rule.Service != service {
			continue
		}
		if keys == nil {
			keys = address.keys()
		}
		if rule.resembles(keys) {
			found = append(found, rule)
		}
	}
	rank := func(rule Rule) int {
		if rule.Match.Covers(address) {
			return 2*rule.Match.precision() + 1
		}
		return 2 * rule.Match.precision()
	}
	slices.SortStableFunc(found, func(a, b Rule) int { return rank(b) - rank(a) })
	return found
}

func (r *Rule) resembles(address map[string][2]string) bool {
	for element, keys := range r.keys {
		if other, has := address[element]; !has || !sameKeys(keys, other) {
			return false
		}
	}
	return len(r.keys) > 0
}
