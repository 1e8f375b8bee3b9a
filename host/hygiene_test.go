package host_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/sdk/sipmsg"
)

func TestHopByHopSecurityGoesNoFurther(t *testing.T) {
	o := inline(t, "")
	agreed := []string{
		"Require: precondition, Sec-Agree", "Proxy-Require: sec-agree", "Security-Verify: ipsec-3gpp;spi-c=1",
		"Security-Client: ipsec-3gpp;spi-c=2", "Security-Server: ipsec-3gpp;spi-c=1",
	}
	for _, role := range []string{"standalone", "pcscf", "ecscf"} {
		first := invite(t, sosURN, agreed...)
		for _, m := range []*sipmsg.Message{
			first, fromCaller(t, first, "PRACK", agreed...), fromCaller(t, first, "ACK", agreed...),
			fromPSAP(t, first, "UPDATE", agreed...), fromCaller(t, first, "BYE", agreed...),
		} {
			out := o.result(m, "role="+role)
			assert.NotRegexp(t, "(?i)sec-agree|Security-|Proxy-Require", string(out.Bytes()), role+" "+m.Method)
			assert.Equal(t, []string{"precondition"}, out.Values("Require"))
		}
	}
	register := request(t, "REGISTER", "sip:ims.example.net", append(agreed, "Contact: <sip:alice@192.0.2.7;sos>")...)
	for _, m := range []*sipmsg.Message{register, invite(t, "sip:bob@ims.example.net", agreed...)} {
		out := o.result(m, "role=pcscf")
		assert.True(t, out.Lists("Require", "sec-agree") && out.Has("Security-Client"), m.Method)
	}
}

func TestOnlyABelievedCallbackKeepsItsMark(t *testing.T) {
	o := inline(t, "policy: {settings: {callback_psaps: [\""+west+"\"], resource_priority: esnet.1}}")
	const mark = "Priority: PSAP-Callback"
	assert.True(t, o.result(invite(t, alice, mark, pai+": <"+west+">"), "role=scscf&trusted=true").Has("Priority"))
	assert.False(t, o.result(invite(t, alice, mark, pai+": <"+east+">"), "role=scscf&trusted=true").Has("Priority"))
	assert.False(t, o.result(invite(t, alice, mark, pai+": <"+west+">"), "trusted=false").Has("Priority"))
	assert.False(t, o.result(invite(t, sosURN, mark), "").Has("Priority"))
	assert.Equal(t, "urgent", o.result(invite(t, alice, "Priority: urgent"), "").Get("Priority"))
}

func TestPrefixesReachAPluginInItsOwnProcess(t *testing.T) {
	o := newOperator(t, patient+"numbers: {prefixes: [9]}").start(nil)
	assert.Equal(t, "urn:service:sos.fire", o.result(invite(t, "sip:9118%23@pbx.example"), "").URI)
}
