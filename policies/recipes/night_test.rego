package night_test

call := {
	"context": {"role": "standalone"},
	"facts": {"emergency": {"service": "sos"}, "location": {"psaps": [{"uri": "sip:campus@127.0.0.1:5070"}]}},
}

decide(changes) := decision if {
	document := object.union(call, changes)
	decision := data.mayday.decision with input as document
}

first_at(moment) := decide({"time_ns": time.parse_rfc3339_ns(moment)}).targets[0].uri

test_at_night if first_at("2026-07-01T20:30:00Z") == "sip:west@127.0.0.1:5070" # 22:30 in summer

test_by_day if first_at("2026-01-01T20:30:00Z") == "sip:campus@127.0.0.1:5070" # 21:30 in winter
