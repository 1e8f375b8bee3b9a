// Package include holds what a host and the proxies' include files must agree on.
package include

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sos"
)

// parts are the settings that are written into an include, in the order of a fingerprint. New ones go last.
var parts = []struct {
	name  string
	value func(*config.Config) any
}{
	{"routing.default_psap", func(c *config.Config) any { return way(c, c.Routing.DefaultPSAP) }},
	{"routing.test_target", func(c *config.Config) any { return way(c, c.Routing.TestTarget) }},
	{"routing.ecscfs", func(c *config.Config) any { return c.Routing.ECSCFs }},
	{"routing.answer_timeout", func(c *config.Config) any { return c.Routing.AnswerTimeout }},
	{"numbers", func(c *config.Config) any { return Dialled(c.Numbers) }},
	{"network.trusted_peers", func(c *config.Config) any { return c.Network.TrustedRanges() }},
	{"policy.settings.grant_privacy", func(c *config.Config) any { return c.Policy.Settings.GrantPrivacy }},
	{"limits.sender_calls or sender_bytes", func(c *config.Config) any { return [2]int{c.Limits.SenderCalls, c.Limits.SenderBytes} }},
	{"callback_numbers", func(c *config.Config) any { return c.CallbackNumbers.Sites }},
	{"routing.peers", func(c *config.Config) any {
		return []any{trunk(c, c.Routing.DefaultPSAP), trunk(c, c.Routing.TestTarget)}
	}},
}

func way(cfg *config.Config, psap string) []string {
	found, _ := cfg.WayAlone(sdk.Target{URI: psap}) // there is none when the PSAP is not set
	return append(found.Route, found.RequestURI)
}

// trunk has so little of the password that it tells a change and no more.
func trunk(cfg *config.Config, psap string) []any {
	var peer config.Peer
	if found, err := cfg.Routing.Resolve(sdk.Target{URI: psap}); err == nil {
		peer = cfg.Routing.Peer(psap, found.Route[0])
	}
	return []any{peer.Username, sha256.Sum256([]byte(peer.Password))[0], fmt.Sprint(peer.Form)}
}

// Fingerprint sums up what an include takes from the config, in hex digits and hyphens. It holds no secret.
func Fingerprint(cfg *config.Config) string {
	sums := make([]string, len(parts))
	for i, part := range parts {
		sum := sha256.Sum256(fmt.Append(nil, part.value(cfg)))
		sums[i] = hex.EncodeToString(sum[:3])
	}
	return strings.Join(sums, "-")
}

// Differences names the settings in which two fingerprints differ. It skips the parts that only one of them has,
// as another release may have written it.
func Differences(a, b string) (names []string) {
	ours, theirs := strings.Split(a, "-"), strings.Split(b, "-")
	for i := range min(len(parts), len(ours), len(theirs)) {
		if ours[i] != theirs[i] {
			names = append(names, parts[i].name)
		}
	}
	return names
}

// Number is one way to dial an emergency service.
type Number struct {
	Digits  string
	Service sos.Service
}

// Dialled spells out each way to dial the numbers, sorted, so that a script needs only to look one up.
func Dialled(numbers sos.Numbers) (all []Number) {
	for _, number := range numbers.All() {
		for _, prefix := range append([]string{""}, numbers.Prefixes...) {
			for _, form := range []string{"%s", "%s#", "+%s", "+%s#"} {
				digits := fmt.Sprintf(form, prefix+number)
				if match := numbers.Match("tel:" + digits); match != nil {
					all = append(all, Number{digits, match.Service})
				}
			}
		}
	}
	slices.SortFunc(all, func(a, b Number) int { return strings.Compare(a.Digits, b.Digits) })
	return slices.Compact(all)
}
