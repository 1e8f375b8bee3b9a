package sipgoproxy

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/sdk/sos"
)

func TestLargeBinaryBodyAndOddHeadersSurvive(t *testing.T) {
	odd := []string{
		`Refer-To: "Desk" <sip:desk@example.net>;a=b`, `Referred-By: broken`, `Record-Route: "Edge" <sip:edge.example.net;lr>;x=1`,
		`X-Unknown: a , "b;c"`,
	}
	const contact = `<sip:a@192.0.2.1>;description="a b";+sip.instance="<urn:gsma:imei:35123456-654321-0;svn=1>"`
	for _, size := range []int{20_000, 60_000} {
		body := make([]byte, size)
		for i := range body {
			body[i] = byte(i * 7)
		}
		copy(body, "\r\n\r\nINVITE sip:urn:service:sos SIP/2.0\r\n\r\n")
		eachTransport(t, func(t *testing.T, transport string) {
			psap, connect := newPeer(t)
			b := newBench(t, routeTo(psap.target("m1")), nil)
			connect(b)
			caller := b.caller(transport)
			request := caller.request("INVITE", sosURN, odd...)
			request.Set("Contact", contact)
			request.SetBody("application/octet-stream", body)
			caller.send(request)

			invite := psap.expect("INVITE")
			assert.True(t, bytes.Equal(body, invite.Body))
			for _, line := range append(odd, "Contact: "+contact) {
				assert.Contains(t, string(invite.Bytes()), "\r\n"+line+"\r\n")
			}
		})
	}
}

func TestNearMissURNsReachTheHost(t *testing.T) {
	for _, uri := range []string{
		"URN:Service:SOS", "urn:services:sos", "urn:service.sos.fire", "sip:urn:service:sos", "sips:urn:service:sos.police",
		"sip:urn:service:911", "urn:service:sos;phone-context=a@example.net", "sip:urn:service:sos@example.net",
		"urn:emergency:service:sos", "urn%3Aservice%3Asos",
	} {
		eachTransport(t, func(t *testing.T, transport string) {
			psap, connect := newPeer(t)
			target := psap.target("m1")
			target.URI = sosURN
			b := newBench(t, routeTo(target), nil)
			connect(b)
			caller := b.caller(transport)
			request := caller.send(caller.request("INVITE", uri))
			assert.Equal(t, sos.Numbers{}.Match(uri), sos.Numbers{}.Match(b.expectQuestion("INVITE").URI), uri)
			psap.reply(psap.expect("INVITE"), 486)
			assert.True(t, psap.expect("ACK").Has("To"), uri)
			assert.Equal(t, sos.Numbers{}.Match(uri), sos.Numbers{}.Match(caller.expect("100 INVITE").Addresses("To")[0].URI), uri)
			caller.send(caller.hop("ACK", request, caller.expect("486 INVITE").Get("To")))
		})
	}
}
