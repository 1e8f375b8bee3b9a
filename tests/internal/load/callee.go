package load

import (
	"net"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk/sipmsg"
)

const reportHeader = "X-Report"

// Callee answers 200 to every request but ACK until the test ends, and returns its address.
// What report says of a request goes back to the caller.
func Callee(t testing.TB, report func(*sipmsg.Message) string) string {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	require.NoError(t, conn.SetReadBuffer(4<<20))
	t.Cleanup(func() { conn.Close() })
	address := conn.LocalAddr().String()
	go func() {
		for buffer := make([]byte, 64<<10); ; {
			n, from, err := conn.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return
			}
			request, err := sipmsg.Parse(buffer[:n])
			if err != nil || !request.IsRequest() || request.Method == "ACK" {
				continue
			}
			reply := request.Reply(200, "OK", "callee")
			for _, hop := range request.Values("Record-Route") {
				reply.Add("Record-Route", hop)
			}
			reply.Add("Contact", "<sip:desk@"+address+">")
			reply.Add(reportHeader, report(request))
			_, _ = conn.WriteToUDPAddrPort(reply.Bytes(), from) // the caller retransmits
		}
	}()
	return address
}

// PSAP returns the user of the topmost Route, which names the PSAP that a request was sent to.
func PSAP(request *sipmsg.Message) string {
	return sipmsg.ParseURI(sipmsg.ParseAddress(request.Get("Route")).URI).User
}
