package ecall_test

call := {
	"context": {"role": "standalone"},
	"facts": {"emergency": {"service": "sos"}, "location": {"psaps": [{"uri": "sip:west@127.0.0.1:5070"}]}},
}

decide(changes) := decision if {
	document := object.union(call, changes)
	decision := data.mayday.decision with input as document
}

test_an_ecall if decide({"facts": {"emergency": {"service": "sos.ecall.automatic"}}}).targets[0].uri == "sip:ecall@127.0.0.1:5070"

test_any_other_call if decide({}).rule != "ecall"
