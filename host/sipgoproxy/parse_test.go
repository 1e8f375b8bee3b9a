package sipgoproxy

import (
	"bytes"
	"net"
	"slices"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk/sipmsg"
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

const nearMiss = "INVITE sip:urn:service:sos SIP/2.0\r\nl: 38\r\n\r\nINVITE sip:urn:service:sos SIP/2.0\r\n\r\n"

func filterInPieces(data []byte, size int) (out []byte, left int, err error) {
	f, from := newFramer(), sip.TransportReadProps{Transport: "TCP", LocalAddr: &net.TCPAddr{}, RemoteAddr: &net.TCPAddr{}}
	for piece := range slices.Chunk(slices.Clone(data), size) {
		passed, err := f.filter(from, piece)
		if err != nil {
			return nil, len(f.partial), err
		}
		out = append(out, passed...)
		clear(piece) // as sipgo's next read does
	}
	return out, len(f.partial), nil
}

func TestStreamIsRepairedHoweverItIsCut(t *testing.T) {
	repaired := "INVITE urn:service:sos" + nearMiss[len("INVITE sip:urn:service:sos"):]
	for size := 1; size < 200; size++ {
		out, left, err := filterInPieces([]byte(nearMiss+"\r\n\r\n"+nearMiss), size)
		require.NoError(t, err)
		assert.Equal(t, repaired+"\r\n\r\n"+repaired, string(out), "pieces of %d", size)
		assert.Zero(t, left)
	}
}

func TestEndlessHeadClosesTheConnection(t *testing.T) {
	_, left, err := filterInPieces(bytes.Repeat([]byte("X: y\r\n"), 20_000), 1400)
	assert.ErrorIs(t, err, sip.ErrMessageTooLarge)
	assert.Zero(t, left)
}

func FuzzLenient(f *testing.F) {
	f.Add([]byte(nearMiss), uint8(3))
	f.Add([]byte("BYE sip:a@b SIP/2.0\r\nt: \"A\" <sip:urn:service:sos>;tag=1\r\nf: x\r\nm: <sip:a@b>;q=\"1 2\", *\r\n"+
		"Route: <sip:a;lr>,<sip:b>;c\r\nMax-Forwards: x\r\nc:\r\nl: 0\r\n\r\n"), uint8(9))
	f.Fuzz(func(t *testing.T, data []byte, size uint8) {
		whole, _, err := filterInPieces(data, len(data)+1)
		if pieces, _, err2 := filterInPieces(data, int(size)+1); err == nil && err2 == nil {
			assert.Equal(t, whole, pieces)
		}
		if parsed, err := parser.ParseSIP(repair(data)); err == nil {
			if message, err := sipmsg.Parse([]byte(parsed.String())); err == nil {
				(&Proxy{}).markOf(message)
			}
		}
	})
}
