package standby_test

west := "sip:west@127.0.0.1:5070"

decide(health) := decision if {
	facts := {"emergency": {"service": "sos"}, "location": {"psaps": [{"uri": west}]}}
	document := {"context": {"role": "standalone"}, "facts": facts, "health": health}
	decision := data.mayday.decision with input as document
}

test_the_standby_comes_first if decide({west: "down"}).targets == [{"uri": "sip:west-standby@127.0.0.1:5070"}, {"uri": west}]

test_a_psap_that_is_up if decide({west: "up"}).rule == "location"

test_a_psap_not_heard_of if decide({}).rule == "location"
