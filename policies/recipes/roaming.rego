# Roamers in some partners' networks are served from home, by a PSAP agreed with that partner.
package operator

partner_psaps := {"999-01": "sip:psap@partner.example.org"}

partner_psap := partner_psaps[input.facts.access.plmn]

overrides contains {"action": "route", "rule": "partner", "reason": "this partner's roamers are served from home"} if {
	data.mayday.outcome.rule == "roaming"
	partner_psap
}

diversions contains {"rule": "partner", "reason": "the partner's PSAP", "psaps": [partner_psap]}
