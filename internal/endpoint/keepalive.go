package endpoint

import (
	"crypto/rand"
	"io"
	"net"
)

// KeepAlive sends a STUN binding request over UDP, and an empty line over a connection (RFC 5626 §3.5).
func (e *Endpoint) KeepAlive(to Peer) {
	if to.Transport == "UDP" {
		request := append([]byte{0, 1, 0, 0, 0x21, 0x12, 0xa4, 0x42}, rand.Text()[:12]...)
		if address, err := net.ResolveUDPAddr("udp", to.Address); err == nil {
			_, _ = e.packets.WriteTo(request, address)
		}
		return
	}
	conn, err := e.transport.GetConnection(to.Transport, to.Address)
	if err != nil {
		return
	}
	if stream, ok := conn.(io.Writer); ok {
		_, _ = io.WriteString(stream, "\r\n\r\n")
	}
	_, _ = conn.TryClose()
}
