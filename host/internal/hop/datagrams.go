package hop

import (
	"net"
	"time"

	"github.com/emiago/sipgo/sip"
)

// sendersPerReader bounds a leak: sipgo keeps each address that it has heard from until its reader ends.
const sendersPerReader = 50_000

// datagrams is a UDP socket as one of sipgo's readers sees it. After so many senders, it hands over to a new one.
type datagrams struct {
	*net.UDPConn
	layer   *sip.TransportLayer
	senders map[string]struct{}
	reading chan struct{}
}

// serveDatagrams returns when sipgo reads from the socket, and so can send from it.
func serveDatagrams(layer *sip.TransportLayer, conn *net.UDPConn) {
	d := &datagrams{UDPConn: conn, layer: layer, reading: make(chan struct{})}
	go func() { _ = layer.ServeUDP(d) }() // it fails only for an address that is none
	<-d.reading
}

func (d *datagrams) ReadFrom(buffer []byte) (int, net.Addr, error) {
	switch {
	case d.senders == nil:
		d.senders = map[string]struct{}{}
		close(d.reading)
	case len(d.senders) >= sendersPerReader:
		serveDatagrams(d.layer, d.UDPConn)
		time.Sleep(time.Second) // the requests that this reader has taken still need its entries
		return 0, nil, net.ErrClosed
	}
	size, from, err := d.UDPConn.ReadFrom(buffer)
	if err == nil {
		d.senders[from.String()] = struct{}{}
	}
	return size, from, err
}
