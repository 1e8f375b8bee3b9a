package chain

import (
	"strconv"
	"strings"

	"github.com/mayday/mayday/sdk"
)

func when(holds bool, trait sdk.Traits) sdk.Traits {
	if holds {
		return trait
	}
	return 0
}

var (
	roleTraits = map[sdk.Role]sdk.Traits{
		sdk.PCSCF: sdk.AsPCSCF, sdk.ECSCF: sdk.AsECSCF, sdk.SCSCF: sdk.AsSCSCF, sdk.Standalone: sdk.AsPCSCF | sdk.AsECSCF,
	}
	hopTraits = map[sdk.Hop]sdk.Traits{
		sdk.HopPSAP: sdk.ViaPSAP, sdk.HopBGCF: sdk.ViaBGCF, sdk.HopIBCF: sdk.ViaIBCF, sdk.HopECSCF: sdk.ViaECSCF,
	}
)

func contextTraits(c *sdk.Context) sdk.Traits {
	return roleTraits[c.Role] | when(c.Trusted, sdk.Trusted) | when(len(c.Identities) > 0, sdk.Identified)
}

func factTraits(f *sdk.Facts) sdk.Traits {
	return when(f.Emergency != nil, sdk.Emergency) |
		when(f.Emergency != nil && !f.Emergency.Recognised, sdk.Undetected) |
		when(f.Registration != nil, sdk.EmergencyRegistration)
}

func decisionTraits(d *sdk.Decision, target sdk.Target) sdk.Traits {
	if d.Action == sdk.AlternativeService || d.Action == sdk.Reject {
		return when(d.Action == sdk.AlternativeService, sdk.Redirected)
	}
	return sdk.Forwarded | hopTraits[target.Hop] |
		when(d.Withholds(target), sdk.Private) |
		when(d.Callback || d.AssertService || d.ResourcePriority != "" || d.NENAIdentifiers, sdk.Marked) |
		when(d.CallbackNumber || target.Reference != "", sdk.Numbered) |
		when(d.SessionExpires > 0, sdk.Timed) |
		when(d.TakePublish, sdk.TakesPublish)
}

// mark is what the proxy carries in Record-Route: the target's index, its hop's first letter, and "x" for
// privacy. That is enough to keep charging and identity from a PSAP when the stored call is lost.
type mark struct {
	target  int
	hop     sdk.Hop
	private bool
}

func (m mark) String() string {
	text := strconv.Itoa(m.target) + string(m.hop[:1])
	if m.private {
		text += "x"
	}
	return text
}

func parseMark(text string) (m mark, ok bool) {
	text, m.private = strings.CutSuffix(text, "x")
	if len(text) != 2 || text[0] < '0' || text[0] >= '0'+maxTargets {
		return mark{}, false
	}
	m.target = int(text[0] - '0')
	for hop := range hopTraits {
		if hop[0] == text[1] {
			m.hop = hop
		}
	}
	return m, m.hop != ""
}
