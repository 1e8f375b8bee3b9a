package altservice

import (
	"encoding/xml"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sdktest"
	"github.com/mayday/mayday/sdk/sos"
)

func redirect(t *testing.T, settings, headers string, recognised bool) *sdk.Reply {
	h := sdktest.Start(t, New, sdk.Config{Settings: []byte(settings), Network: sdk.Network{PathURI: "sip:term@pcscf.example;lr"}})
	result, _ := h.Apply(sdk.Request{
		Message: sdktest.Message(t, "INVITE tel:118 SIP/2.0\n"+headers), Traits: sdk.Redirected,
		Facts: sdk.Facts{Emergency: &sos.Match{Service: "sos.fire", Recognised: recognised}},
	})
	return result.Reply
}

func TestTheBodyInBothDialects(t *testing.T) {
	content := func(reply *sdk.Reply) string {
		body := strings.TrimPrefix(string(reply.Body), xml.Header+`<ims-3gpp version="1"><alternative-service>`)
		return strings.TrimSuffix(body, "</alternative-service></ims-3gpp>")
	}
	assert.Equal(t, "<type>emergency</type><reason>&lt;CS &amp; IMS&gt;</reason>", content(redirect(t, "reason: <CS & IMS>", "", false)))
	assert.Equal(t, "<type>emergency</type><reason>r</reason><action>emergency-registration</action>", content(redirect(t, "reason: r", "", true)))
	assert.Equal(t, "<type><emergency/></type><reason>r</reason><action><emergency-registration/></action>",
		content(redirect(t, "{reason: r, dialect: elements}", "", true)))
}

func TestTheHeadersThatAHandsetActsOn(t *testing.T) {
	for accept, want := range map[string]string{
		"":                       mediaType,
		"Accept: " + mediaType:   mediaType,
		"Accept: text/plain;sv=": mediaType,
		`Accept: application/sdp, Application/3GPP-IMS+xml;sv="1,2"`: mediaType + `;sv="1"`,
		"Accept: " + mediaType + `;schemaVersion="1-3"`:              mediaType + `;schemaversion="1"`,
	} {
		reply := redirect(t, "", accept, false)
		assert.Equal(t, 380, reply.Status)
		assert.Equal(t, want, reply.Headers.Get("Content-Type"), accept)
		assert.Equal(t, "<urn:service:sos.fire>", reply.Headers.Get("Contact"))
		assert.Equal(t, "<sip:term@pcscf.example;lr>", reply.Headers.Get("P-Asserted-Identity"))
	}
}
