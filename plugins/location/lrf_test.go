package location_test

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

var lrfContacts = []string{
	"<sip:second@psap.example>;q=0.5",
	"<https://psap.example/not-sip>",
	`"First" <sip:first@psap.example?P-Asserted-Identity=tel:%2B12025550100&Geolocation=%3Chttps://lrf.example/7%3E&Route=x>;q=0.9`,
	"<tel:+4930123?P-Asserted-Identity=%3Ctel:1%3E%0D%0AX:%20y>;q=0.1",
}

// udpLRF misses the first datagram, then answers with the status. It passes on what it gets.
func udpLRF(t *testing.T, status int) (uri string, received chan *sipmsg.Message) {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	received = make(chan *sipmsg.Message, 100)
	go func() {
		for first := true; ; first = false {
			buffer := make([]byte, 1<<16)
			n, from, err := conn.ReadFrom(buffer)
			if err != nil {
				return
			}
			request, _ := sipmsg.Parse(buffer[:n])
			if received <- request; first || request.Method == "ACK" {
				continue
			}
			reply := request.Reply(status, "Whatever", "lrf")
			reply.Add("Contact", strings.Join(lrfContacts, ", "))
			for _, datagram := range [][]byte{[]byte("noise"), request.Reply(100, "Trying", "lrf").Bytes(), reply.Bytes()} {
				_, _ = conn.WriteTo(datagram, from)
			}
		}
	}()
	return "sip:lrf@" + conn.LocalAddr().String(), received
}

func TestTheLRFNamesTheTargets(t *testing.T) {
	uri, received := udpLRF(t, 300)
	h := start(t, localData+"lrf: {uri: '"+uri+"'}")
	call := []option{header(pani + hillCell + "," + valeCell + ";network-provided"), header("P-Asserted-Identity: <sip:forged@x>")}
	psaps, tried := summary(h.Inspect(invite(t, call...)))
	assert.Equal(t, "first second +4930123 hill", psaps)
	assert.Equal(t, "lrf=mapped cell=mapped", tried)

	asked := <-received
	assert.Equal(t, "<"+uri+";lr>", asked.Get("Route"))
	assert.NotRegexp(t, "forged|network-provided|192.0.2.7", string(asked.Bytes()))
	ack := <-received
	for ack.Method != "ACK" {
		ack = <-received
	}
	assert.Equal(t, []string{asked.Get("Via"), "7 ACK", "lrf"}, []string{ack.Get("Via"), ack.Get("CSeq"), ack.Tag("To")})

	first, last := sdk.Target{URI: "sip:first@psap.example"}, sdk.Target{URI: "tel:+4930123"}
	out := forward(h, invite(t, append(call, decided(false, first, last))...))
	assert.Equal(t, []string{"<tel:+12025550100>"}, out.Values("P-Asserted-Identity"))
	assert.Equal(t, []string{"<https://lrf.example/7>"}, out.Values("Geolocation"))
	assert.False(t, out.Has("Route"))

	out = forward(h, invite(t, append(call, decided(false, last, first))...))
	assert.NotRegexp(t, "12025550100|lrf.example|tel:1", string(out.Bytes()))
	assert.Contains(t, out.Get("Geolocation"), "cid:")

	out = forward(h, invite(t, append(call, decided(true, first))...))
	assert.NotRegexp(t, "12025550100|Geolocation", string(out.Bytes()))
}

func TestAFailedLRFYieldsToTheLocalData(t *testing.T) {
	uri, _ := udpLRF(t, 500)
	psaps, tried := summary(start(t, localData+"lrf: {uri: '"+uri+"'}").Inspect(invite(t, fix(9.5))))
	assert.Equal(t, []string{"vale", "lrf=failed value=mapped"}, []string{psaps, tried})
}

func TestAsksAnotherStackOverTCP(t *testing.T) {
	agent, err := sipgo.NewUA()
	require.NoError(t, err)
	defer agent.Close()
	server, err := sipgo.NewServer(agent)
	require.NoError(t, err)
	server.OnInvite(func(request *sip.Request, tx sip.ServerTransaction) {
		response := sip.NewResponseFromRequest(request, 300, "Multiple Choices", []byte("a body"))
		response.AppendHeader(sip.NewHeader("Contact", lrfContacts[2]))
		_ = tx.Respond(response) // the client may have hung up by the time that it returns
	})
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	go func() { _ = server.ServeTCP(listener) }()
	psaps, _ := summary(start(t, fmt.Sprintf("lrf: {uri: 'sip:%s;transport=tcp'}", listener.Addr())).Inspect(invite(t, fix(9.5))))
	assert.Equal(t, "first", psaps)
}
