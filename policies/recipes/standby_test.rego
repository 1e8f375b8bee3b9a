package standby_test

west := "sip:west@127.0.0.1:5070"

decide(health) := decision if {
	facts := {"emergency": {"service": "sos"}, "location": {"psaps": [{"uri": west}]}}
	document := {"context": {"role": "standalone"}, "facts": facts, "health": health}
	decision := data.mayday.decision with input as document
}

test_the_standby_comes_first if {
	array.slice(decide({west: "down"}).targets, 0, 2) == [{"uri": "sip:west-standby@127.0.0.1:5070"}, {"uri": west}]
}

test_a_psap_that_is_up if decide({west: "up"}).targets[0].uri == west

test_a_psap_not_heard_of if decide({}).targets[0].uri == west
