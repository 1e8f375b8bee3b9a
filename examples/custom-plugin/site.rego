package operator

diversions contains {
	"rule": "site",
	"reason": "a call without a location, from a known site",
	"psaps": [data.custom.site_psaps[input.facts.custom.site]],
} if {
	not data.mayday.located[0]
}
