package civic

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/sdk/sos"
)

func matching(element, address string, names ...string) string {
	var rules []Rule
	for _, name := range names {
		rules = append(rules, Rule{Match: Fold(map[string]string{element: name}), Service: sos.Any, Name: name})
	}
	var found []string
	for _, rule := range NewRules(rules).Find(Fold(map[string]string{element: address}), sos.Any) {
		found = append(found, rule.Name)
	}
	return strings.Join(found, ", ")
}

func TestRulesMatchHoweverANameIsWritten(t *testing.T) {
	for _, c := range [][3]string{
		{"A3", "Müllendorf", "MULLENDORF"}, {"A3", "Müllendorf", "Muellendorf"}, {"A3", "Mu\u0308llendorf", "Muellendorf"},
		{"A3", "Łódź", "Lodz"}, {"A3", "Tromsø", "Tromso"}, {"A3", "St. Pölten", "St Polten"}, {"A3", "Saint-Étienne", "saint etienne"},
		{"A3", "İzmir", "Izmir"}, {"A3", "City of Austin", "Austin"}, {"RD", "Hauptstraße", "HAUPTSTRASSE"},
		{"A2", "Travis County", "Travis"}, {"A2", "County of Travis", "Travis Co."}, {"A2", "Orleans Parish", "Orleans"}, {"A2", "Doña Ana County", "Dona Ana"},
	} {
		assert.Equal(t, c[1], matching(c[0], c[2], c[1]))
		assert.Equal(t, c[2], matching(c[0], c[1], c[2]))
	}
	for _, c := range [][3]string{{"A2", "Baltimore City", "Baltimore County"}, {"A3", "Bauer", "Baur"}, {"RD", "County Line", "Line"}, {"A3", "かが", "かか"}} {
		assert.Empty(t, matching(c[0], c[1], c[2]))
	}
}

func TestTheRuleThatIsSpeltAlikeComesFirst(t *testing.T) {
	assert.Equal(t, "Munster, Münster", matching("A3", "munster", "Münster", "Munster"))
	assert.Equal(t, "Münster, Munster", matching("A3", "Münster", "Munster", "Münster"))
}
