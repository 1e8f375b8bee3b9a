package host_test

import (
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sdktest"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const ecscf = "role=ecscf"

var charged = []string{pcv + `: icid-value=a:1;orig-ioi="Type 1visited.example";term-ioi=old;pdngw=192.0.2.1`, pcfa + ": ccf=192.0.2.20"}

const (
	savedVector = `icid-value="a:1";orig-ioi="Type 1visited.example";pdngw=192.0.2.1`
	exitVector  = `icid-value="a:1";orig-ioi=ims.example.net;pdngw=192.0.2.1`
)

func TestECSCFRefusesWhatIsNoEmergency(t *testing.T) {
	o := inline(t, "policy: {settings: {methods: [invite]}}")
	assert.Equal(t, 403, o.result(invite(t, "sip:bob@ims.example.net"), ecscf).Status)
	assert.Equal(t, 403, o.result(register(t, emergencyMarkers[0]), ecscf).Status)
	refused := o.result(request(t, "MESSAGE", sosURN), ecscf)
	assert.Equal(t, 405, refused.Status)
	assert.Equal(t, "INVITE", refused.Get("Allow"))
}

func TestECSCFGivesEachTargetItsOwnEdits(t *testing.T) {
	o := inline(t, `policy: {settings: {assert_service: true, fallbacks: {"`+west+`": ["`+pstn+`", "`+partner+`"]}}}`)
	m := from(west, invite(t, sosURN, append(charged, "Route: <sip:127.0.0.1:5081;lr>", westCell)...))
	v := o.process(m, ecscf)
	require.Equal(t, []string{west, pstn, partner, defaultPSAP}, destinations(v))
	for i, want := range []struct{ uri, route, vector, dialog string }{
		{sosURN, "<" + west + ";lr>", "", "0p"},
		{pstn, "<sip:127.0.0.1:5071;lr>", exitVector, "1b"},
		{sosURN, "<sip:127.0.0.1:5072;lr>, <" + partner + ";lr>", exitVector, "2i"},
		{sosURN, "<" + defaultPSAP + ";lr>", "", "3p"},
	} {
		got := parse(t, v.Targets[i].Apply(m.Bytes()))
		assert.Equal(t, want.uri, got.URI)
		assert.Equal(t, []string{want.route}, got.Values("Route"))
		assert.Equal(t, want.vector, got.Get(pcv))
		assert.Equal(t, want.vector != "", got.Has(pcfa))
		assert.Equal(t, want.vector != "", got.Has("P-Asserted-Service"))
		assert.Regexp(t, "^"+want.dialog+"[0-9a-v]+$", v.Targets[i].Dialog)
		assert.Equal(t, m.Body, got.Body)
		assert.Equal(t, m.Get(pani), got.Get(pani))
		assert.Equal(t, i < 3, v.Targets[i].FailsOver(486))
	}
}

func TestAPSAPThatCannotParseAURN(t *testing.T) {
	o := inline(t, `routing: {uri_in_request: ["`+west+`"]}`)
	assert.Equal(t, west, o.result(from(west, invite(t, sosURN)), ecscf).URI)
	assert.Equal(t, sosURN, o.result(from(east, invite(t, sosURN)), ecscf).URI)
}

func TestECSCFKeepsChargingFromThePSAPAndRestoresIt(t *testing.T) {
	o := inline(t, "")
	first := from(west, invite(t, sosURN, charged...))
	require.True(t, o.process(first, ecscf).Follow.All)
	answer := o.result(response(first, 200, pcv+": icid-value=the-psaps"), ecscf)
	assert.Equal(t, []string{savedVector}, answer.Values(pcv))
	assert.Equal(t, "ccf=192.0.2.20", answer.Get(pcfa))
	for _, method := range []string{"ACK", "UPDATE"} {
		got := o.result(fromCaller(t, first, method, pcv+": icid-value=a:1;ecid=7", charged[1]), ecscf)
		assert.False(t, got.Has(pcv) || got.Has(pcfa), method)
	}
	reinvite := fromPSAP(t, first, "INVITE")
	assert.Equal(t, savedVector+";ecid=7", o.result(reinvite, ecscf).Get(pcv), "access-network-charging-info is stored")
	assert.False(t, o.result(response(reinvite, 200, charged...), ecscf).Has(pcv))
	assert.False(t, o.result(fromPSAP(t, first, "ACK"), ecscf).Has(pcv))
}

func TestECSCFFollowsTheTargetThatAnswered(t *testing.T) {
	o := inline(t, `policy: {settings: {fallbacks: {"`+west+`": ["`+pstn+`"]}}}`)
	first := from(west, invite(t, sosURN, charged...))
	targets := o.process(first, ecscf).Targets
	toWest, toPSTN := "&dialog="+targets[0].Dialog, "&dialog="+targets[1].Dialog
	o.process(response(first, 486), ecscf+toWest)
	assert.Equal(t, savedVector, o.result(response(first, 200, pcv+": "+exitVector+";term-ioi=pstn"), ecscf+toPSTN).Get(pcv))
	for _, context := range []string{"", toWest} {
		assert.Equal(t, exitVector, o.result(fromCaller(t, first, "UPDATE"), ecscf+context).Get(pcv))
	}

	// The first target answers after all, and the handset hangs up on it.
	late := "To: <" + sosURN + ">;tag=late"
	o.process(response(first, 200, late), ecscf+toWest)
	assert.False(t, o.result(fromCaller(t, first, "BYE", late, charged[0]), ecscf+toWest).Has(pcv))
	assert.Equal(t, exitVector, o.result(fromCaller(t, first, "UPDATE"), ecscf).Get(pcv))
}

func TestFailoverIsFollowedWithoutMarks(t *testing.T) {
	o := inline(t, `policy: {settings: {fallbacks: {"`+partner+`": ["`+pstn+`"]}}}`)
	for failures, wantVector := range map[int]string{1: exitVector, 2: ""} {
		first := from(partner, invite(t, sosURN, charged...))
		o.process(first, ecscf)
		for i := range failures {
			to := "To: <" + sosURN + ">;tag=busy" + strconv.Itoa(i)
			o.process(response(first, 486, to), ecscf)
			o.process(response(first, 486, to), ecscf) // a retransmission
			o.process(fromCaller(t, first, "ACK", to), ecscf)
		}
		o.process(response(first, 200), ecscf)
		assert.Equal(t, wantVector, o.result(fromCaller(t, first, "BYE", charged...), ecscf).Get(pcv))
	}
}

func TestPrivacyFindsALocationUnderAnyLabel(t *testing.T) {
	o := inline(t, "")
	for label, other := range map[string]string{"boundary=": "boundary=--", ";boundary=": ";b=", "application/pidf+xml": "text/plain"} {
		text := string(from(west, invite(t, sosURN, "Privacy: id", "History-Info: <"+alice+">;index=1")).Bytes())
		sent := o.result(sdktest.Message(t, strings.Replace(text, label, other, 1)), ecscf)
		assertWithheld(t, sent)
		assert.Contains(t, sent.Get("Route"), west, other)
		assert.Contains(t, string(sent.Body), sdp, other)
	}
}

func assertWithheld(t *testing.T, m *sipmsg.Message) {
	t.Helper()
	for _, secret := range []string{"alice", "2025550111", "48.15", "003e801", "geolocation", "imei", "icid"} {
		assert.NotContains(t, strings.ToLower(string(m.Bytes())), secret)
	}
}

var revealing = []string{
	pai + ": <" + aliceTel + ">", westCell, charged[0], `Contact: "Alice" <sip:alice@192.0.2.7:5062>;+sip.instance="<urn:gsma:imei:35123456-654321-0>"`,
}

func TestPrivacyHoldsForTheWholeDialog(t *testing.T) {
	o := inline(t, "")
	first := from(west, invite(t, sosURN, append(revealing, "Privacy: id")...))
	sent := o.result(first, ecscf)
	assertWithheld(t, sent)
	assert.Contains(t, sent.Get("Route"), west)
	assert.Equal(t, "caller", sent.Tag("From"))
	assert.Equal(t, sdp, string(sent.Parts()[0].Content))

	assert.Equal(t, first.Get("From"), o.result(response(sent, 200), ecscf).Get("From"))
	assertWithheld(t, o.result(from(west, fromCaller(t, first, "UPDATE", revealing...)), ecscf))
	info := o.result(fromPSAP(t, sent, "INFO"), ecscf)
	assert.Equal(t, "sip:alice@192.0.2.7:5062", info.URI)
	assert.Equal(t, first.Get("From"), info.Get("To"))
	assertWithheld(t, o.result(response(info, 200, revealing...), ecscf))
}

func TestPrivacyNeedsTheCallersWishAndPolicysGrant(t *testing.T) {
	asking := from(west, invite(t, sosURN, append(revealing, "Privacy: id")...))
	o := inline(t, "")
	assert.True(t, o.result(with(asking, "Privacy: none"), ecscf).Has(pai))
	assert.True(t, inline(t, "policy: {settings: {grant_privacy: false}}").result(asking, ecscf).Has(pai))

	v := o.process(asking, registered)
	assert.Equal(t, asking.Body, parse(t, v.Targets[0].Apply(asking.Bytes())).Body, "an E-CSCF routes on it")
	assertWithheld(t, parse(t, v.Targets[2].Apply(asking.Bytes())))
}

func TestADialogThatIsNotStoredLeaksNothing(t *testing.T) {
	o := inline(t, "")
	update := from(west, fromCaller(t, invite(t, "sip:anything@ims.example.net"), "UPDATE", revealing...))
	assertWithheld(t, o.result(update, ecscf+"&dialog=0px"))
	assert.Equal(t, verdict.Pass, o.process(update, ecscf).Action, "without a mark it is an ordinary dialog")
	assert.False(t, o.result(fromCaller(t, invite(t, sosURN), "BYE", charged...), ecscf).Has(pcv))
}

func TestThe3GPPBodyStaysInTheNetwork(t *testing.T) {
	o := inline(t, "")
	for _, psap := range []string{west, partner} {
		clean := from(psap, invite(t, sosURN))
		m := clean.Clone()
		sdk.AddPart("Application/3GPP-IMS+xml;sv=1", "", []byte(`<ims-3gpp version="1"/>`)).Apply(m, 0)
		assert.Equal(t, string(clean.Body), string(o.result(m, ecscf).Body))
		assert.Equal(t, m.Body, o.result(m, "role=pcscf").Body)
	}
}

func TestSessionTimers(t *testing.T) {
	o := inline(t, "policy: {settings: {session_expires: 600}}")
	for _, c := range []struct {
		headers                []string
		expires, minSE, answer string
	}{
		{nil, "600", "", ""},
		{[]string{"k: timer"}, "600", "", "600;refresher=uac"},
		{[]string{"x: 1800;refresher=uas", "Supported: 100rel, timer"}, "600;refresher=uas", "", "600;refresher=uac"},
		{[]string{"Session-Expires: 1800", "Min-SE: 900"}, "900", "900", ""},
		{[]string{"Session-Expires: 300"}, "300", "", ""},
		{[]string{"Session-Expires: 30"}, "90", "90", ""},
		{[]string{"Session-Expires: 30", "Supported: timer"}, "30", "", "30;refresher=uac"},
	} {
		first := invite(t, sosURN, c.headers...)
		got := o.result(first, ecscf)
		assert.Equal(t, []string{c.expires, c.minSE}, []string{got.Get("Session-Expires"), got.Get("Min-SE")}, c.headers)
		answer := o.result(response(first, 200), ecscf)
		assert.Equal(t, c.answer, answer.Get("Session-Expires"), c.headers)
		assert.Equal(t, c.answer != "", answer.Lists("Require", "timer"), c.headers)
		assert.Equal(t, []string{"120"}, o.result(response(first, 200, "Session-Expires: 120"), ecscf).Values("Session-Expires"))

		refresh := fromPSAP(t, first, "UPDATE", "Supported: timer")
		assert.Equal(t, "600", o.result(refresh, ecscf).Get("Session-Expires"))
		assert.Equal(t, "600;refresher=uac", o.result(response(refresh, 200), ecscf).Get("Session-Expires"))
	}
}

func TestACallbackNumberForACallerWithoutCredentials(t *testing.T) {
	o := inline(t, "policy: {settings: {callback_number: true}}")
	assert.Equal(t, "<tel:9116654321;phone-context=ims.example.net>", o.result(invite(t, sosURN, revealing[3]), ecscf).Get(pai))
	assert.Regexp(t, `^<tel:911\d{7};`, o.result(invite(t, sosURN), "registration=none").Get(pai))
	assert.Equal(t, "<"+aliceTel+">", o.result(invite(t, sosURN, revealing...), ecscf).Get(pai))
}

func TestAReferenceNumberIsHeldForTheCall(t *testing.T) {
	o := inline(t, `lrf: {psaps: [{uris: ["`+west+`"], pool: ["+12025550100"]}]}`+"\nstore: {timeout: 5s}")
	call := func(headers ...string) *sipmsg.Message {
		return from(west, invite(t, sosURN, append(revealing, headers...)...))
	}
	assert.False(t, o.result(call("Privacy: id"), ecscf).Has(pai))
	first := call()
	assert.Equal(t, []string{"<tel:+12025550100>", "<sip:+12025550111@ims.example.net;user=phone>"}, o.result(first, ecscf).Values(pai))

	second := call()
	v := o.process(second, ecscf)
	assert.Len(t, v.Degraded, 1, "the pool is empty")
	assert.Equal(t, []string{"<" + aliceTel + ">"}, parse(t, v.Result(second.Bytes())).Values(pai))

	o.process(fromCaller(t, first, "BYE"), ecscf)
	eventually(t, func() bool { return len(o.process(call(), ecscf).Degraded) == 0 })
}

func TestATestCallReachesNoLivePSAP(t *testing.T) {
	test := from(west, invite(t, "urn:service:test.sos.fire"))
	for _, role := range []string{"standalone", "pcscf", "ecscf"} {
		assert.Equal(t, 404, inline(t, "").result(test, "role="+role).Status, role)
	}
	o := newOperator(t, patient+"routing: {test_target: 'sip:test@127.0.0.1:5070'}\npolicy: {paths: [own.rego]}")
	o.write("own.rego", `package operator
overrides contains {"action": "route", "targets": [{"uri": "`+west+`"}]} if input.context.role == "ecscf"`)
	o.start(nil)
	assert.Equal(t, []string{"sip:test@127.0.0.1:5070"}, destinations(o.process(test, "")))
	assert.Equal(t, []string{"sip:test@127.0.0.1:5070"}, destinations(o.process(test, ecscf)), "whatever policy says")
	assert.NotContains(t, destinations(o.process(test, "role=pcscf")), defaultPSAP)
}

func TestOptionalMarks(t *testing.T) {
	plain := inline(t, "").result(from(pstn, invite(t, sosURN)), ecscf)
	assert.False(t, plain.Has("Resource-Priority") || plain.Has("Call-Info") || plain.Has("P-Asserted-Service"))

	o := inline(t, "policy: {settings: {resource_priority: esnet.1, nena_identifiers: true}}")
	const earlier = "<urn:emergency:uid:callid:0123456789:osp.example>;purpose=emergency-CallId"
	m := invite(t, sosURN, "Resource-Priority: ets.0, esnet.4", "Call-Info: "+earlier)
	got := o.result(m, ecscf)
	assert.Equal(t, "ets.0, esnet.1", got.Get("Resource-Priority"))
	require.Len(t, got.Values("Call-Info"), 2)
	assert.Equal(t, earlier, got.Values("Call-Info")[0])
	assert.Regexp(t, `^<urn:emergency:uid:incidentid:\w{10,32}:ims.example.net>;purpose=emergency-IncidentId$`, got.Values("Call-Info")[1])
	assert.NotContains(t, o.result(m, "").Values("Call-Info"), earlier, "a handset assigns no identifier")
}
