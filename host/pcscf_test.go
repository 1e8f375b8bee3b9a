package host_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk"
)

const registered = "role=pcscf&registration=normal&identity=" + alice + "&identity=" + aliceTel

func TestOnlyTheRequestURIMakesAnEmergency(t *testing.T) {
	o := inline(t, "")
	for _, method := range []string{"INVITE", "MESSAGE", "NOVEL"} {
		got := o.result(request(t, method, "sip:1-1-0@ims.example.net;user=phone", "Route: <sip:elsewhere.example;lr>"), "")
		assert.Equal(t, sosURN+".police", got.URI)
		assert.Equal(t, []string{"<" + defaultPSAP + ";lr>"}, got.Values("Route"))
	}
	assert.Equal(t, sosURN, o.result(invite(t, "tel:000"), "").URI, "a partner's number, unquoted in YAML")
	for _, method := range []string{"REGISTER", "CANCEL", "ACK"} {
		assert.Equal(t, verdict.Pass, o.process(request(t, method, "sip:112@ims.example.net"), "").Action, method)
	}
	ordinary := invite(t, "sip:bob@ims.example.net", "To: <"+sosURN+">", "Priority: emergency", pcv+": icid-value=1")
	assert.Equal(t, ordinary.Bytes(), o.result(ordinary, "").Bytes())
}

func TestPCSCFSendsA380(t *testing.T) {
	o := inline(t, "")
	for name, c := range map[string]struct{ uri, header, context, rule string }{
		"roamer":       {sosURN, "Subject: x", "&roaming=true", "roaming"},
		"foreign cell": {"tel:118", pani + ": 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=999010064003E801", "", "roaming"},
		"access":       {sosURN, pani + ": 3gpp-geran;cgi-3gpp=001010064003E", "", "unserved_access"},
		"service":      {sosURN + ".animal-control", "Subject: x", "", "unserved_service"},
	} {
		m := invite(t, c.uri, c.header)
		v := o.process(m, registered+c.context)
		assert.Equal(t, c.rule, v.Rule, name)
		got := parse(t, v.Result(m.Bytes()))
		assert.Equal(t, 380, got.Status, name)
		assert.Equal(t, "<"+v.Service+">", got.Get("Contact"), name)
		assert.Equal(t, m.Get("Via"), got.Get("Via"), name)
		assert.NotEmpty(t, got.Tag("To"), name)
	}
}

func TestPCSCFServesOrTurnsAwayTheUnregistered(t *testing.T) {
	assert.True(t, inline(t, "").result(invite(t, sosURN), "role=pcscf&registration=none&roaming=true").IsRequest())
	strict := inline(t, "policy: {settings: {serve_unregistered: false}}")
	assert.Equal(t, 380, strict.result(invite(t, sosURN), "role=pcscf&registration=none").Status)
	assert.True(t, strict.result(invite(t, sosURN), "role=pcscf").IsRequest())
}

func TestPCSCFAssertsThePreferredIdentityAndItsPair(t *testing.T) {
	o := inline(t, "")
	const work = "sip:work@ims.example.net"
	for preferred, want := range map[string][]string{
		"<" + alice + ">":                                 {alice, aliceTel},
		"<tel:+1-202-555-0111>":                           {aliceTel, alice},
		"<sip:+12025550111@ims.example.net;user=phone>":   {aliceTel, alice},
		`"Me, at work" <sip:work@IMS.example.net>`:        {work, aliceTel},
		"<" + aliceTel + ">, <" + work + ">":              {aliceTel, work},
		"<sip:mayor@ims.example.net>, <tel:+12025550199>": {alice, aliceTel},
	} {
		got := o.result(invite(t, sosURN, "P-Preferred-Identity: "+preferred), registered+"&identity="+work)
		assert.Equal(t, []string{"<" + want[0] + ">", "<" + want[1] + ">"}, got.Values(pai), preferred)
		assert.False(t, got.Has("P-Preferred-Identity"))
	}
}

func TestPCSCFDropsAnUntrustedSendersClaims(t *testing.T) {
	o := inline(t, "network: {trusted_peers: [192.0.2.0/28]}")
	claims := []string{
		pai + ": <sip:forged@ims.example.net>", "P-Preferred-Identity: <sip:forged@ims.example.net>",
		pcv + ": icid-value=forged", pcfa + ": ccf=forged", "P-Asserted-Service: forged", "Resource-Priority: esnet.forged",
		pani + ": 3GPP-NR;forged;network-provided",
	}
	first := invite(t, sosURN, claims...)
	got := o.result(first, "role=pcscf&source=192.0.2.99:5060")
	assert.NotContains(t, string(got.Bytes()), "forged")
	assert.Regexp(t, `^icid-value=\w{20,};icid-generated-at=ims.example.net$`, got.Get(pcv))
	assert.NotEqual(t, got.Get(pcv), o.result(invite(t, sosURN), "role=pcscf").Get(pcv))

	update := o.result(fromCaller(t, first, "UPDATE", claims...), "role=pcscf")
	assert.NotContains(t, string(update.Bytes()), "forged")
	assert.Equal(t, got.Get(pcv), update.Get(pcv))
	assert.False(t, o.result(response(first, 200, pcv+": "+got.Get(pcv)), "role=pcscf").Has(pcv), "a handset sees no charging")

	believed := o.result(invite(t, sosURN, claims...), "role=pcscf&source=192.0.2.9:5060")
	assert.Equal(t, "<sip:forged@ims.example.net>", believed.Get(pai))
	assert.Equal(t, "icid-value=forged", believed.Get(pcv))
}

func TestPCSCFKeepsAnEquipmentIdentifier(t *testing.T) {
	const equipment = "<sip:urn%3Agsma%3Aimei%3A35123456-654321-0@anonymous.invalid>"
	const disguised = "<sip:mayor@ims.example.net;x=imei:35123456-654321-0>, "
	got := inline(t, "").result(invite(t, sosURN, "P-Preferred-Identity: "+disguised+equipment), "role=pcscf&registration=none")
	assert.Equal(t, equipment, got.Get("P-Preferred-Identity"))
	assert.False(t, got.Has(pai))
}

func TestPCSCFTriesEachECSCF(t *testing.T) {
	v := inline(t, "").process(invite(t, "tel:112"), registered)
	require.Equal(t, []string{"sip:127.0.0.1:5081;lr", "sip:127.0.0.1:5082;lr", defaultPSAP}, destinations(v))
	first, last := v.Targets[0], v.Targets[2]
	assert.Equal(t, sdk.HopECSCF, first.Hop)
	assert.Equal(t, 2000, first.TimeoutMillis)
	for status, want := range map[int]bool{302: true, 408: true, 480: true, 503: true, 403: false, 486: false} {
		assert.Equal(t, want, first.FailsOver(status), status)
		assert.False(t, last.FailsOver(status))
	}
}

func TestPCSCFRoutesToAGRUU(t *testing.T) {
	o := inline(t, "")
	const contact = "Contact: <" + alice + ";gr=urn:uuid:f81d4fae-7dec-11d0-a765-00a0c91e6bf6>"
	for via, want := range map[string]string{
		"SIP/2.0/UDP 10.0.0.7:5062;branch=z9hG4bK1":       "sip:198.51.100.7:5062",
		"SIP/2.0/TCP 10.0.0.7:5062;branch=z9hG4bK1;rport": "sip:198.51.100.7:40001;transport=tcp",
	} {
		first := invite(t, sosURN, contact, "Via: "+via)
		o.result(first, registered+"&source=198.51.100.7:40001")
		for _, method := range []string{"INVITE", "BYE"} {
			assert.Equal(t, want, o.result(fromPSAP(t, first, method), "role=pcscf").URI)
		}
	}
}

func TestPCSCFTellsAnUnawareHandset(t *testing.T) {
	o := inline(t, "")
	unaware, aware := invite(t, "tel:118"), invite(t, sosURN)
	assert.True(t, o.process(unaware, "").Follow.All)
	assert.Equal(t, &verdict.Follow{Headers: []string{pcv, pcfa}}, o.process(aware, "").Follow)
	for _, status := range []int{180, 200} {
		assert.Equal(t, []string{"<tel:112>"}, o.result(response(unaware, status, pai+": <"+west+">"), "").Values(pai))
		assert.False(t, o.result(response(aware, status), "").Has(pai))
	}
	assert.Equal(t, verdict.Pass, o.process(response(unaware, 100), "").Action)
	ofACallback := response(invite(t, "tel:112"), 200, pai+": <"+west+">")
	assert.Equal(t, verdict.Pass, o.process(ofACallback, "").Action)
}

func TestPCSCFHandlesEmergencyRegistration(t *testing.T) {
	register := request(t, "REGISTER", "sip:ims.example.net", "Contact: <sip:alice@192.0.2.7;sos>")
	v := inline(t, "").process(register, "role=pcscf")
	assert.Equal(t, verdict.Pass, v.Action)
	assert.Equal(t, &verdict.Registrar{Replace: "emergency", RegEvent: false}, v.Registrar)
	claiming := inline(t, "").result(with(register, pai+": <"+alice+">", charged[0]), "role=pcscf")
	assert.False(t, claiming.Has(pai) || claiming.Has(pcv))

	closed := inline(t, "policy: {settings: {accept_registration: false}}")
	assert.Equal(t, 403, closed.result(register, "role=pcscf").Status)
	assert.True(t, closed.result(request(t, "REGISTER", "sip:ims.example.net"), "role=pcscf").IsRequest())
}
