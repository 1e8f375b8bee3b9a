package no_sim_test

call := {
	"context": {"role": "standalone"},
	"facts": {"emergency": {"service": "sos"}, "location": {"psaps": [{"uri": "sip:west@127.0.0.1:5070"}]}},
}

decide(changes) := decision if {
	document := object.union(call, changes)
	decision := data.mayday.decision with input as document
}

anonymous := {"from": "sip:Anonymous@anonymous.invalid"}

test_without_a_sim if decide({"context": {"registration": "none"}, "message": anonymous}).status == 403

test_when_the_proxy_does_not_know if decide({"message": anonymous}).action == "route"

test_unregistered_with_a_sim if decide({"context": {"registration": "none"}, "message": {"from": "sip:a@example.net"}}).action == "route"
