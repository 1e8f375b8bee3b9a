package roaming_test

call := {
	"context": {"role": "standalone"},
	"facts": {"emergency": {"service": "sos"}, "location": {"psaps": [{"uri": "sip:west@127.0.0.1:5070"}]}},
}

decide(changes) := decision if {
	document := object.union(call, changes)
	decision := data.mayday.decision with input as document
}

roaming_in(plmn) := decide({"context": {"registration": "normal", "roaming": true}, "facts": {"access": {"plmn": plmn}}})

test_with_the_partner if {
	decision := roaming_in("999-01")
	[decision.action, decision.targets] == ["route", [{"uri": "sip:psap@partner.example.org"}]]
}

test_elsewhere if roaming_in("999-02").action == "alternative_service"
