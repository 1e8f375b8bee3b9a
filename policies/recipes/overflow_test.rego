package overflow_test

call := {
	"context": {"role": "standalone"},
	"facts": {"emergency": {"service": "sos"}, "location": {"psaps": [{"uri": "sip:west@127.0.0.1:5070"}]}},
}

decide(changes) := decision if {
	document := object.union(call, changes)
	decision := data.mayday.decision with input as document
}

test_the_neighbour_is_second if decide({}).targets == [{"uri": "sip:west@127.0.0.1:5070"}, {"uri": "sip:east@127.0.0.1:5070"}]

test_a_psap_without_neighbours if decide({"facts": {"location": {"psaps": [{"uri": "sip:other@127.0.0.1"}]}}}).rule == "location"
