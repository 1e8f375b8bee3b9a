package chain

import "github.com/mayday/mayday/sdk"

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
		when(d.CallbackNumber || d.StandIn != "" || target.Reference != "", sdk.Numbered) |
		when(d.SessionExpires > 0, sdk.Timed) |
		when(d.TakePublish, sdk.TakesPublish)
}
