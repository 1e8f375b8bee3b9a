// Package civic matches civic addresses.
package civic

import (
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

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

// Elements spells the names of an operator's address as PIDF-LO does.
func Elements(address map[string]string) (map[string]string, error) {
	known := pidf.CivicElements()
	spelt := make(map[string]string, len(address))
	for name, value := range address {
		i := slices.IndexFunc(known, func(element string) bool { return strings.EqualFold(element, name) })
		if i < 0 {
			return nil, fmt.Errorf("%q is not an element of a civic address, such as country, A1, A3, RD or PC", name)
		}
		if strings.TrimSpace(value) == "" {
			return nil, fmt.Errorf("%s has no value", name)
		}
		spelt[known[i]] = value
	}
	return spelt, nil
}

// Rule sends the addresses that it covers to a PSAP.
type Rule struct {
	Match     Address
	Service   sos.Service
	Name, URI string
}

// Rules has the most specific rule first.
type Rules []Rule

// NewRules orders rules by their finest administrative level, then by their count of elements.
func NewRules(rules []Rule) Rules {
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

// Find returns the rules of this very service that cover the address.
func (rules Rules) Find(address Address, service sos.Service) []Rule {
	var found []Rule
	for _, rule := range rules {
		if rule.Service == service && rule.Match.Covers(address) {
			found = append(found, rule)
		}
	}
	return found
}
