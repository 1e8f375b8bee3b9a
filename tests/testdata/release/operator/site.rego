package operator

diversions contains {"rule": "marine", "reason": "the coast guard takes these", "psaps": [data.custom.coast_guard]} if {
	input.facts.emergency.service == "sos.marine"
}
