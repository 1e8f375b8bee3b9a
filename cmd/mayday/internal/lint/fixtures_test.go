package lint

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	point   = `<gml:Point srsName="urn:ogc:def:crs:EPSG::4326"><gml:pos>48.2 16.37</gml:pos></gml:Point>`
	pidfDoc = `<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10"
 xmlns:gml="http://www.opengis.net/gml" entity="pres:ue@example.net"><tuple id="t"><status><gp:geopriv>
<gp:location-info>` + point + `</gp:location-info><gp:usage-rules/></gp:geopriv></status></tuple></presence>
`
	accessLine = "P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100A10001F02\n"
	byValue    = `Geolocation: <cid:loc@ue.example>
Geolocation-Routing: yes
Content-Type: multipart/mixed;boundary=b

--b
Content-Type: application/sdp

v=0
--b
Content-Type: application/pidf+xml
Content-ID: <loc@ue.example>
Content-Disposition: render;handling=optional

` + pidfDoc + "--b--\n"
	offer = `Accept: application/sdp, application/3gpp-ims+xml, application/vnd.3gpp.current-location-discovery+xml
Recv-Info: g.3gpp.current-location-discovery
`
	instance = `;+sip.instance="<urn:gsma:imei:35123456-654321-0>"`
	icsi     = `;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.emergency"`
	gruu     = "sip:alice@ims.example.net;gr=urn:uuid:1"

	unregistered = `INVITE urn:service:sos SIP/2.0
Via: SIP/2.0/UDP 192.0.2.7:5060;branch=z9hG4bKu;rport;keep
Max-Forwards: 70
Route: <sip:192.0.2.1:5060;lr>
From: "Anonymous" <sip:anonymous@anonymous.invalid>;tag=ue
To: <urn:service:sos>
Call-ID: unregistered
CSeq: 1 INVITE
Contact: <sip:192.0.2.7:5060>` + instance + "\n" + accessLine + offer + byValue

	inviteHead = `Via: SIP/2.0/UDP 192.0.2.7:5060;branch=z9hG4bKi
Max-Forwards: 70
From: <sip:alice@ims.example.net>;tag=ue
Call-ID: call
CSeq: 1 INVITE
Contact: <sip:alice@192.0.2.7:5060>
`
	preferredLine = "P-Preferred-Identity: <tel:+15550100>\n"
	normal        = "INVITE urn:service:sos SIP/2.0\nTo: <urn:service:sos>\n" + inviteHead + preferredLine + accessLine + offer + byValue
	undetected    = "INVITE tel:110 SIP/2.0\nTo: <tel:110>\n" + inviteHead + offer + "\n"

	registerHead = `Via: SIP/2.0/UDP 192.0.2.7:5060;branch=z9hG4bKr
From: <sip:alice@ims.example.net>;tag=r
To: <sip:alice@ims.example.net>
Call-ID: registration
CSeq: 1 REGISTER
`
	emergencyRegister = "REGISTER sip:ims.example.net SIP/2.0\nMax-Forwards: 70\n" + registerHead + "Contact: <sip:alice@192.0.2.7:5060;sos>\nExpires: 600\n\n"
	registered        = "SIP/2.0 200 OK\n" + registerHead + "P-Associated-URI: <sip:alice@ims.example.net>, <tel:+1-555-0100>\n\n"

	dialogHead = `Via: SIP/2.0/UDP 192.0.2.7:5060;branch=z9hG4bKd
Max-Forwards: 70
From: <sip:alice@ims.example.net>;tag=ue
To: <urn:service:sos>;tag=psap
Call-ID: call
`
	update  = "UPDATE sip:psap@192.0.2.9 SIP/2.0\n" + dialogHead + "CSeq: 2 UPDATE\nContact: <sip:alice@192.0.2.7:5060>\n" + accessLine + byValue
	publish = "PUBLISH sip:psap@192.0.2.9 SIP/2.0\n" + dialogHead + "CSeq: 2 PUBLISH\nEvent: presence\nContent-Type: application/pidf+xml\n\n" + pidfDoc
)

// edit replaces each old text, which must be there, with the new one after it.
func edit(t testing.TB, text string, pairs ...string) string {
	t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		require.Contains(t, text, pairs[i])
		text = strings.ReplaceAll(text, pairs[i], pairs[i+1])
	}
	return text
}

func parse(text string) *sipmsg.Message {
	m, err := sipmsg.ParseSaved([]byte(text))
	if err != nil {
		panic(err)
	}
	return m
}

func wire(text string) string { return string(parse(text).Bytes()) }

// brief gives each finding's level, header and clause.
func brief(report Report) []string {
	var lines []string
	for _, f := range report.Findings {
		lines = append(lines, string(f.Level)+" "+f.Header+" "+strings.TrimPrefix(f.Clause, "TS 24.229 "))
	}
	return lines
}

// change is an edit of a sound request, and all that it leads to, with " | " between findings.
type change struct {
	edits []string
	want  string
}

func replacing(edits ...string) []string { return edits }

func checkChanges(t *testing.T, request string, context Context, changes map[string]change) {
	t.Helper()
	require.Empty(t, Check(parse(request), context).Findings)
	for name, c := range changes {
		t.Run(name, func(t *testing.T) {
			report := Check(parse(edit(t, request, c.edits...)), context)
			assert.Equal(t, c.want, strings.Join(brief(report), " | "))
		})
	}
}
