package host_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

const scscf = "role=scscf"

var emergencyMarkers = []string{
	"Contact: <sip:alice@192.0.2.7;SOS>",
	`Contact: <sip:alice@192.0.2.7>;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mmtel,urn%3Aurn-xxx%3A3gpp-service.ims.icsi.emergency"`,
	"To: <sip:alice@sos.ims.example.net>",
}

func register(t *testing.T, headers ...string) *sipmsg.Message {
	return with(request(t, "REGISTER", "sip:ims.example.net", "To: <"+alice+">"), headers...)
}

func TestSCSCFLimitsAnEmergencyRegistration(t *testing.T) {
	o := inline(t, "policy: {settings: {registration_expires: 1800}}")
	for _, marker := range emergencyMarkers {
		m := register(t, marker, "Expires: 600000")
		v := o.process(m, scscf)
		assert.Equal(t, &verdict.Registrar{Replace: "emergency", Expires: 1800, ThirdPartyRegister: false}, v.Registrar, marker)
		assert.Empty(t, v.Targets[0].NextHop)
		assert.Equal(t, "1800", parse(t, v.Result(m.Bytes())).Get("Expires"), marker)
	}
	assert.Equal(t, "<sip:alice@192.0.2.7;sos>;expires=1800",
		o.result(register(t, "m: <sip:alice@192.0.2.7;sos>;expires=9999"), scscf).Get("Contact"))
	for _, contact := range []string{"Contact: <sip:sos@192.0.2.7>", "Contact: <sip:alice@192.0.2.7;sosa>"} {
		v := o.process(register(t, contact, "Expires: 600000"), scscf)
		assert.True(t, v.Action == verdict.Pass && v.Registrar == nil, contact)
	}
}

func TestSCSCFRefusesEmergencyDeregistration(t *testing.T) {
	o := inline(t, "")
	for _, marker := range emergencyMarkers {
		assert.Equal(t, 501, o.result(register(t, marker, "Expires: 0"), scscf).Status, marker)
	}
	assert.Equal(t, 501, o.result(register(t, emergencyMarkers[0]+";expires=0", "Expires: 3600", "To: <"+alice+">;tag=1"), scscf).Status)
	assert.True(t, o.result(register(t, emergencyMarkers[0]+";expires=60", "Expires: 0"), scscf).IsRequest())
	assert.True(t, o.result(register(t, "Expires: 0"), scscf).IsRequest())
}

func TestSCSCFRefusesTheRegEvent(t *testing.T) {
	o := inline(t, "")
	subscribe := func(headers ...string) *sipmsg.Message { return request(t, "SUBSCRIBE", alice, headers...) }
	for _, marker := range append(emergencyMarkers, "P-Preferred-Service: "+sos.ICSI) {
		assert.Equal(t, 489, o.result(subscribe(marker, "o: reg;id=1"), scscf).Status, marker)
		assert.True(t, o.result(subscribe(marker, "Event: presence"), scscf).IsRequest(), marker)
	}
	assert.Equal(t, 489, o.result(subscribe("Event: reg"), scscf+"&registration=emergency").Status)
	assert.True(t, o.result(subscribe("Event: reg"), scscf).IsRequest())
}

func TestSCSCFTrimsThe200(t *testing.T) {
	o := inline(t, "")
	const emergency, normal = `<sip:alice@192.0.2.7;sos>;pub-gruu="sip:p;gr=1"`, "<sip:alice@192.0.2.8>"
	answer := func(to *sipmsg.Message, contacts string) *sipmsg.Message {
		return o.result(response(to, 200, "Service-Route: <sip:orig@scscf.example;lr>", "Contact: "+contacts), scscf)
	}
	seen := register(t, emergencyMarkers[0])
	assert.True(t, o.process(seen, scscf).Follow.All)
	got := answer(seen, normal+", "+emergency+`;temp-gruu="sip:t;gr";expires=86400`)
	assert.False(t, got.Has("Service-Route"))
	assert.Equal(t, []string{normal, emergency + ";expires=3600"}, got.List("Contact"))
	assert.True(t, answer(with(seen, "CSeq: 2 REGISTER"), normal).Has("Service-Route"), "the next REGISTER is a normal one")

	assert.False(t, answer(register(t), emergency).Has("Service-Route"), "a 200 whose request was not seen")
	assert.True(t, answer(register(t), normal+", "+emergency).Has("Service-Route"), "a normal registration's 200")
}

func TestSCSCFMarksACallbackFromAListedPSAP(t *testing.T) {
	o := inline(t, "policy: {settings: {assert_service: true, callback_psaps: ['tel:+1-202-555-0123']}}")
	callback := func(identity string) *sipmsg.Message {
		return invite(t, alice, "Priority: psap-callback", pai+": <"+identity+">")
	}
	genuine := callback("sip:+12025550123@pstn.example;user=phone")
	v := o.process(genuine, scscf)
	assert.True(t, v.SuppressServices)
	assert.Equal(t, sos.ICSI, parse(t, v.Result(genuine.Bytes())).Get("P-Asserted-Service"))
	for _, v := range []*verdict.Verdict{o.process(callback("tel:+12025550199"), scscf), o.process(genuine, scscf+"&trusted=false")} {
		assert.True(t, v.Action == verdict.Forward && !v.SuppressServices) // without the mark
	}
	assert.True(t, o.process(invite(t, sosURN), scscf).SuppressServices)
}

func TestAWarningWhenThereIsNoTelURI(t *testing.T) {
	o := inline(t, "")
	for _, m := range []*sipmsg.Message{register(t, emergencyMarkers[0]), invite(t, sosURN)} {
		assert.Len(t, o.process(m, scscf+"&identity="+alice).Warnings, 1)
		assert.Empty(t, o.process(m, scscf+"&identity="+alice+"&identity="+aliceTel).Warnings)
	}
}
