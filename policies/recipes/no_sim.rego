# Where the regulator bars emergency calls from handsets without a SIM.
package operator

overrides contains {"action": "reject", "status": 403, "rule": "no_sim", "reason": "calls without a SIM are barred"} if {
	input.facts.emergency
	input.context.registration == "none" # not when it is unknown
	startswith(lower(input.message.from), "sip:anonymous@") # TS 24.229 §5.1.6.8.2
}
