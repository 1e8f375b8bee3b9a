# From 22:00 to 06:00 local time, one PSAP's calls go to another first.
package operator

diversions contains {
	"rule": "night",
	"reason": "the campus desk is closed",
	"psaps": array.concat(["sip:west@127.0.0.1:5070"], data.mayday.located),
} if {
	data.mayday.located[0] == "sip:campus@127.0.0.1:5070"
	[hour, _, _] := time.clock([input.time_ns, "Europe/Vienna"])
	not hour in numbers.range(6, 21)
}
