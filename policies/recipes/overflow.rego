# A call that its PSAP does not take goes to a neighbour before the default PSAP.
package operator

neighbours := {
	"sip:west@127.0.0.1:5070": ["sip:east@127.0.0.1:5070"],
	"sip:east@127.0.0.1:5070": ["sip:west@127.0.0.1:5070", "tel:+12025550123"],
}

diversions contains {
	"rule": "overflow",
	"reason": "the caller's PSAP, then its neighbours",
	"psaps": array.concat(data.mayday.located, neighbours[data.mayday.located[0]]),
	"priority": -1, # any other diversion comes first
}
