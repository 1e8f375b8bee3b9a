package bridge

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mayday/mayday/sdk/sos"
)

// hopPatterns add to patterns. The hop's include has no host to ask, so its numbers are written into them.
type hopPatterns struct {
	// Ordinary matches most Request-URIs, and none that is an emergency's.
	Ordinary string
	// ToName are the substitutions that leave of a service URN what follows "urn:service:".
	ToName   []string
	Services []numbered
	// CutMarked takes Mayday's entries out of a list of routes, and PrivateMark matches one with privacy.
	CutMarked, PrivateMark string
}

// numbered has a service's numbers: in a URN as they stand, and after "tel:" in each way to dial them.
type numbered struct{ URN, Names string }

func newHopPatterns(numbers sos.Numbers, shared *script) hopPatterns {
	names, longest := map[sos.Service][]string{}, 0
	for _, number := range shared.Numbers {
		names[number.Service] = append(names[number.Service], "tel:"+number.Digits)
		longest = max(longest, len(strings.Trim(number.Digits, "+#")))
	}
	for _, number := range slices.Compact(slices.Sorted(slices.Values(append(numbers.All(), "112", "911")))) {
		if match := numbers.Match("urn:service:" + number); match != nil {
			names[match.Service] = append(names[match.Service], number)
		}
	}
	p := hopPatterns{
		Ordinary: fmt.Sprintf(`^(sips?:([a-z][^:%%@]*|[+]?[0-9]{%[1]d,})@|tel:[+]?[0-9]{%[1]d,}(;|$))`, longest+1),
		ToName: []string{
			`/:/./g`, `/((emergency|nena).services?.(test.)?)(sos.psap)(([.]test)*)$/\1sos\5/`,
			`/((emergency|nena).services?.)(test.psap([.]test)*|psap([.]test)+)$/\1test.sos/`, shared.Patterns.CutURNPrefix,
		},
		CutMarked:   `/<[^>]*;mayday=[^>]*>[^<]*//g`,
		PrivateMark: `;mayday=[a-z0-9]*x([;>]|$)`,
	}
	for _, service := range slices.Sorted(maps.Keys(names)) {
		p.Services = append(p.Services, numbered{service.URN(), oneOf(names[service])})
	}
	return p
}
