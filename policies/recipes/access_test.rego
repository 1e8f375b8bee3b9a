package access_test

call := {
	"context": {"role": "standalone"},
	"facts": {"emergency": {"service": "sos"}, "location": {"psaps": [{"uri": "sip:west@127.0.0.1:5070"}]}},
}

decide(changes) := decision if {
	document := object.union(call, changes)
	decision := data.mayday.decision with input as document
}

wifi := {"type": "IEEE-802.11N", "cell": "0010100A10001F02"}

test_without_a_location if decide({"facts": {"access": wifi, "location": {"psaps": []}}}).action == "alternative_service"

test_with_a_location if decide({"facts": {"access": wifi}}).action == "route"

test_with_no_other_network if decide({"facts": {"access": {"type": "IEEE-802.11N"}, "location": {"psaps": []}}}).action == "route"

test_when_a_server_failed if {
	decide({"facts": {"access": wifi, "location": {"psaps": [], "tried": [{"outcome": "failed"}]}}}).action == "route"
}
