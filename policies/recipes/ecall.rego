# Vehicles' calls (RFC 8147) go to the PSAP that can read their data.
package operator

diversions contains {
	"rule": "ecall",
	"reason": "an eCall has its own PSAP",
	"psaps": array.concat(["sip:ecall@127.0.0.1:5070"], data.mayday.located),
	"priority": 10,
} if {
	startswith(input.facts.emergency.service, "sos.ecall")
}
