package host_test

import (
	"context"
	"errors"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/plugins"
	"github.com/mayday/mayday/sdk"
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

func TestPrivacyCoversAdditionalData(t *testing.T) {
	block := func(name, content string) []byte {
		return []byte(`<b xmlns="urn:ietf:params:xml:ns:EmergencyCallData:` + name + `">` + content + "</b>")
	}
	const msd, providerType = "<cid:msd@car>;purpose=EmergencyCallData.eCall.MSD", "application/EmergencyCallData.ProviderInfo+xml"
	withData := func(m *sipmsg.Message, provider string) *sipmsg.Message {
		m = with(m, "Privacy: id", "Call-Info: <https://secret.example/1>;purpose=icon, "+msd+", <cid:secret%401>;purpose=EmergencyCallData.Comment",
			"Call-Info: <sip:secret@example.net>;purpose=info, <cid:p@car>;purpose=EmergencyCallData.ProviderInfo")
		for _, edit := range []sdk.Edit{
			sdk.AddPart("application/EmergencyCallData.eCall.MSD", "msd@car", []byte{3, 0}),
			sdk.AddPart("application/EmergencyCallData.Comment+xml", "secret@1", []byte("secret")),
			sdk.AddPart("application/xml", "", block("SubscriberInfo", "secret")),
			sdk.AddPart(providerType, "p@car", block("ProviderInfo", provider)),
		} {
			edit.Apply(m, 0)
		}
		return m
	}
	const owner, carrier = "<TypeOfProvider> Client </TypeOfProvider>secret", "<TypeOfProvider>Telematics Provider</TypeOfProvider>"
	for _, settings := range []string{"", "policy: {settings: {nena_identifiers: true}}"} {
		o, first := inline(t, settings), invite(t, sosURN)
		for _, m := range []*sipmsg.Message{first, fromCaller(t, first, "INFO"), fromCaller(t, invite(t, sosURN), "INFO")} {
			out := o.result(withData(m, owner), "")
			assert.NotRegexp(t, "secret|p@car", string(out.Bytes()))
			assert.Equal(t, msd, out.List("Call-Info")[0])
			assert.Equal(t, []byte{3, 0}, out.Parts()[len(out.Parts())-1].Content)
		}
		both := withData(invite(t, sosURN), carrier)
		sdk.AddPart(providerType, "", block("ProviderInfo", owner)).Apply(both, 0)
		out := o.result(both, "")
		assert.NotContains(t, string(out.Body), "secret")
		assert.Contains(t, string(out.Body), carrier)
		assert.Contains(t, out.List("Call-Info")[1], "p@car")
	}
	assert.Contains(t, string(inline(t, "").result(withData(invite(t, sosURN), owner), "role=pcscf").Body), owner, "an E-CSCF gets all")

	bundled := plugins.Bundled()
	healthy := bundled["identity"]
	bundled["identity"] = func(ctx context.Context, config sdk.Config) (*sdk.Plugin, error) {
		plugin, err := healthy(ctx, config)
		plugin.Apply = func(context.Context, *sdk.Request) (sdk.Result, error) { return sdk.Result{}, errors.New("down") }
		return plugin, err
	}
	m := withData(invite(t, sosURN), owner)
	out := parse(t, newOperator(t, patient).start(bundled).process(m, "").Result(m.Bytes()))
	assert.NotRegexp(t, "secret", string(out.Body))
	assert.NotRegexp(t, "https|sip:secret", out.List("Call-Info"))
	assert.Contains(t, out.List("Call-Info"), msd)
}

func TestPrivacyCoversVendorsHeadersAndEveryKindOfCard(t *testing.T) {
	o, first := inline(t, ""), invite(t, sosURN)
	for _, m := range []*sipmsg.Message{first, fromCaller(t, first, "INFO"), fromCaller(t, invite(t, sosURN), "INFO")} {
		m = with(m, "Privacy: id", "P-Emergency-Info: IEEE-EUI-48;eui-48-addr=secret", "P-Charge-Info: <sip:secret@example.net>",
			"Identity-Info: <https://secret.example/cert>", "Call-Info: <cid:secret@1>;purpose=card")
		sdk.AddPart("application/vcard+json", "secret@1", []byte("secret")).Apply(m, 0)
		sdk.AddPart("text/directory", "", []byte("secret")).Apply(m, 0)
		assert.NotContains(t, string(o.result(m, "").Bytes()), "secret")
	}
	assert.True(t, o.result(with(invite(t, sosURN), "P-Emergency-Info: x"), "").Has("P-Emergency-Info"))
}

func TestLoSTGetsTheIdentifiersThatThePSAPGets(t *testing.T) {
	asked := make(chan string, 1)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		asked <- string(body)
		fmt.Fprint(w, `<findServiceResponse><mapping expires="NO-CACHE"><uri>`+east+`</uri></mapping></findServiceResponse>`)
	}))
	defer server.Close()
	lost := "plugins: {location: {settings: {lost: {url: '" + server.URL + "'}}}}\n"
	o := newOperator(t, patient+lost+"policy: {settings: {nena_identifiers: true}}").start(nil)
	const earlier = "urn:emergency:uid:callid:0123456789&:bcf.example"
	for context, kept := range map[string]bool{"trusted=true": true, "trusted=false": false} {
		infos := o.result(from(west, invite(t, sosURN, "Call-Info: <"+earlier+">;purpose=emergency-CallId")), context).Addresses("Call-Info")
		require.Len(t, infos, 2)
		assert.Equal(t, kept, infos[0].URI == earlier)
		assert.Contains(t, <-asked, `</service><emergencyCallIncidentId xmlns="urn:emergency:xml:ns:lostExt:Ids" callId="`+
			html.EscapeString(infos[0].URI)+`" incidentTrackingId="`+infos[1].URI+`"/>`)
	}
	inline(t, lost).result(from(west, invite(t, sosURN)), "")
	assert.NotContains(t, <-asked, "emergencyCallIncidentId")
}
