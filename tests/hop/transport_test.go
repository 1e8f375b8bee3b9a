package hop

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/rig"
)

func entries(m *rig.Received) []string {
	return strings.Split(mark.ReplaceAllString(strings.Join(m.List("Record-Route"), " "), ""), " ")
}

func TestALargeRequestGoesByTCPIfThatWorks(t *testing.T) {
	for name, streams := range map[string]rig.Streams{"open": rig.Plain, "refused": nil, "deaf": rig.Deaf} {
		t.Run(name, func(t *testing.T) {
			n := newNetwork(t)
			n.west = rig.NewPeerOn(t, "127.0.0.1", streams)
			n.start(settings{})
			call := n.dial(inCell)
			invite := n.west.Expect("INVITE", call)
			assert.Equal(t, name == "open", invite.TCP)
			assert.Equal(t, invite.TCP, strings.HasPrefix(invite.Get("Via"), "SIP/2.0/TCP"))
			invite.Reply(180, nothing)
			call.Expect(180)
			call.Cancel()
			assert.Equal(t, invite.Get("Via"), n.west.Expect("CANCEL", call).Get("Via"))
			invite.Reply(487, nothing)
			assert.Equal(t, invite.TCP, n.west.Expect("ACK", call).TCP)
			assert.Equal(t, invite.TCP, strings.HasPrefix(n.outcome(call).Attempts[0].Server, "tcp:"), "the record")

			assert.False(t, connect(n.dial(rig.Audio), n.fallback).TCP, "a small one")
		})
	}
}

func TestIPv6AndAnAdvertisedName(t *testing.T) {
	n := newNetwork(t)
	if conn, err := net.ListenPacket("udp", "[::1]:0"); err != nil {
		t.Skip("skipped: this machine has no IPv6")
	} else {
		conn.Close()
	}
	port := rig.Port(n.address)
	n.west = rig.NewPeerOn(t, "::1", nil)
	n.start(settings{sip: `advertise: ecscf.example.net, sockets: [{listen: "[::1]:` + port + `"}]`})
	call := n.dial(located)
	invite := connect(call, n.west)
	assert.Equal(t, []string{"<sip:[::1]:" + port + ";lr>", "<sip:ecscf.example.net:" + port + ";lr>"}, entries(invite))
	assert.False(t, exchange(invite.Callee(), n.handset, "INFO", nothing).Has("Route"))
	assert.False(t, exchange(call, n.west, "BYE", nothing).Has("Route"))

	call = rig.NewPeerOn(t, "::1", nil).Invite("[::1]:"+port, sosURN, rig.Audio)
	invite = connect(call, n.fallback)
	assert.Contains(t, invite.Get("Via"), "SIP/2.0/UDP ecscf.example.net:"+port)
	exchange(call, n.fallback, "BYE", nothing)
}

func TestEachSideHasItsOwnScheme(t *testing.T) {
	n, secure := newNetwork(t), rig.FreeAddress(t)
	pem, settingsTLS := rig.SelfSigned(t)
	rig.WriteFile(t, n.dir, "all.pem", pem)
	mutual := settingsTLS.Clone()
	mutual.ClientAuth = tls.RequireAndVerifyClientCert
	n.west = rig.NewPeerOn(t, "127.0.0.1", rig.Secured(mutual))
	n.start(settings{
		west: "sips:west@WEST", routing: `uri_in_request: ["WEST_URI"]`,
		sip: `sockets: [{listen: "` + secure + `", tls: true}], tls: {cert_file: all.pem, key_file: all.pem, ca_file: all.pem}`,
	})
	call := n.dial(located)
	invite := n.west.Expect("INVITE", call)
	assert.Equal(t, []string{"<sips:" + secure + ";lr>", "<sip:" + n.address + ";lr>"}, entries(invite))
	invite.Reply(200, rig.Audio.With("Contact: <sips:west@"+n.west.Address+">"))
	call.Expect(200)
	assert.True(t, n.west.Expect("ACK", call).TCP)
	assert.True(t, exchange(call, n.west, "BYE", nothing).TCP)

	// The handset's Contact has no TLS, so the BYE can come only on its own connection.
	n.handset.DialTLS(secure, settingsTLS)
	call = n.handset.Invite(secure, sosURN, rig.Audio.With("Contact: <sip:alice@192.0.2.7;transport=tls>"))
	invite = connect(call, n.fallback)
	assert.True(t, strings.HasPrefix(entries(invite)[1], "<sip:"+secure+";transport=tls;lr"))
	exchange(invite.Callee(), n.handset, "BYE", nothing)
}

func TestACallGoesOnWithoutTLSUnlessThatIsForbidden(t *testing.T) {
	for _, required := range []bool{false, true} {
		t.Run(fmt.Sprint("required=", required), func(t *testing.T) {
			n := newNetwork(t)
			_, unknown := rig.SelfSigned(t)
			n.west = rig.NewPeerOn(t, "127.0.0.1", rig.Secured(unknown))
			n.start(settings{west: "sips:west@WEST", routing: fmt.Sprint("require_tls: ", required)})
			for range 3 { // also once it is known to be down
				call := n.dial(located)
				if required {
					connect(call, n.fallback)
					assert.False(t, n.west.Got("INVITE", call))
					continue
				}
				invite := connect(call, n.west)
				assert.Equal(t, "<"+n.west.URI("west")+";lr>", invite.Get("Route"))
				assert.Equal(t, []string{"<sip:" + n.address + ";lr>"}, entries(invite))
				exchange(call, n.west, "BYE", nothing)
				assert.Equal(t, []string{"without_tls"}, n.outcome(call).Attempts[1].Form)
			}
			n.host.AwaitLog("TLS to a next hop has failed", 1)
		})
	}
}

func TestAStreamOutlastsWhatCannotBeRead(t *testing.T) {
	n := newNetwork(t).start(settings{})
	n.handset = rig.NewPeer(t)
	n.handset.TCP = true
	waiting := n.dial(located)
	invite := n.west.Expect("INVITE", waiting)

	n.handset.Send(n.address, []byte("this is no SIP\r\n\r\nINVITE sip:a SIP/2.0\r\nCSeq: none\r\n\r\n"))
	n.dial(rig.Content{Type: "text/plain", Body: strings.Repeat("x", 1<<20)}).Expect(513)
	zeros := rig.Located(48.5, 10.5, "Content-Type: application/octet-stream\r\n\r\n"+strings.Repeat("\x00", 200_000))
	assert.True(t, bytes.Equal([]byte(zeros.Body), connect(n.dial(zeros), n.west).Body))

	// The caller's connection breaks, and the answer comes by a new one (RFC 3261 §18.2.2).
	n.handset.HangUpStreams()
	n.west.HangUpStreams()
	time.Sleep(100 * time.Millisecond)
	reply := invite.Message.Reply(200, "OK", "callee")
	reply.Add("Contact", "<"+n.west.URI("west")+">")
	n.west.Send(n.address, reply.Bytes())
	assert.True(t, waiting.Expect(200).Has("Record-Route"), "which the PSAP has left out")
	n.west.Expect("ACK", waiting)
}

func TestSloppyRequestsAreServedAndOddOnesKeepTheirBytes(t *testing.T) {
	n := newNetwork(t).start(settings{})
	odd := []string{`From: "A \"B\"" <sip:a@example.net;x=Y>  ;tag=1;q="a b"`, "To: tel:112", `X-Odd: a , "b;c"`, "Via: nonsense"}
	for i, c := range []struct{ uri, lineEnd, more string }{
		{"112", "\r\n", ""}, {"911@example.net", "\r\n", ""}, {"<urn:service:sos>", "\r\n", ""}, {"sip:urn:service:sos", "\r\n", ""},
		{sosURN, "\n", ""}, {sosURN, "\r\n", "no colon here\r\n"}, {sosURN, "\r\n", "Content-Length: 9999\r\n"},
	} {
		id := fmt.Sprint("sloppy", i)
		head := fmt.Sprintf("INVITE %s SIP/2.0\r\nVia: SIP/2.0/UDP %s;branch=z9hG4bK%s\r\nCall-ID: %[3]s\r\nCSeq: 1  INVITE\r\n%s\r\n%sContent-Type: application/sdp\r\n\r\n",
			c.uri, n.handset.Address, id, strings.Join(odd, "\r\n"), c.more)
		n.handset.Send(n.address, []byte(strings.ReplaceAll(head, "\r\n", c.lineEnd)+rig.SDP))
		invite := n.fallback.Await(c.uri+c.more, func(m *sipmsg.Message) bool { return m.Get("Call-ID") == id })
		assert.Equal(t, []string{sosURN, rig.SDP}, []string{invite.URI, string(invite.Body)})
		for _, line := range odd {
			assert.Contains(t, string(invite.Bytes()), "\r\n"+line+"\r\n")
		}
		invite.Reply(200, nothing)
		n.handset.Await("200", func(m *sipmsg.Message) bool { return m.Status == 200 && m.Get("Call-ID") == id })
	}
}

func TestACallerBehindANAT(t *testing.T) {
	n := newNetwork(t).start(settings{})
	call := n.dial(located.With("Via: SIP/2.0/UDP 127.0.0.9:5060;rport;branch=z9hG4bKnat", "Contact: <sip:alice@127.0.0.9:5060>"))
	invite := connect(call, n.west)
	assert.Contains(t, invite.List("Via")[1], "rport="+rig.Port(n.handset.Address))
	assert.Equal(t, "sip:alice@127.0.0.9:5060", exchange(invite.Callee(), n.handset, "BYE", nothing).URI)
}

func TestStrictRouters(t *testing.T) {
	n := newNetwork(t).start(settings{})
	strict := rig.NewPeer(t)
	call := n.dial(located)
	invite := n.west.Expect("INVITE", call)
	invite.Reply(200, headers("Record-Route: <"+strict.URI("strict")+">, "+invite.Get("Record-Route")))
	answer := call.Expect(200)
	ack := strict.Expect("ACK", call)
	assert.Equal(t, strict.URI("strict"), ack.URI)
	assert.Contains(t, ack.Get("Route"), n.west.URI("peer"))

	own := sipmsg.ParseAddress(invite.Get("Record-Route")).URI
	strict.Request(n.address, "BYE", own, headers(
		"Route: <"+n.handset.URI("peer")+">", "Call-ID: "+call.ID, "From: "+answer.Get("To"), "To: "+answer.Get("From")))
	bye := n.handset.Expect("BYE", call)
	assert.Equal(t, n.handset.URI("peer"), bye.URI)
	assert.False(t, bye.Has("Route"))
}
