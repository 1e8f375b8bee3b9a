# While a PSAP is down, its standby centre comes first.
package operator

standby := {"sip:west@127.0.0.1:5070": "sip:west-standby@127.0.0.1:5070"}

diversions contains {
	"rule": "standby",
	"reason": "the caller's PSAP is down",
	"psaps": array.concat([standby[psap]], data.mayday.located),
} if {
	psap := data.mayday.located[0]
	input.health[psap] == "down"
}
