package hop

import (
	"net"
	"net/netip"
	"time"
)

const (
	// sendersPerReader bounds a leak: sipgo keeps each address that it has heard from until its reader ends.
	sendersPerReader = 50_000
	// A reader is behind when a datagram has lain for longer than lateAfter. It is swamped when each has lain for
	// longer than staleAfter, for as long as swampedAfter. One that has only been paused catches up sooner.
	lateAfter    = 50 * time.Millisecond
	staleAfter   = 250 * time.Millisecond
	swampedAfter = time.Second
)

// datagrams is a UDP socket as one of sipgo's readers sees it. After so many senders, it hands over to a new one.
type datagrams struct {
	*net.UDPConn
	hop     *Hop
	senders map[netip.AddrPort]struct{}
	reading chan struct{}
	control [64]byte
	// staleSince is zero unless the last datagram was stale.
	staleSince time.Time
}

// serveDatagrams returns when sipgo reads from the socket, and so can send from it.
func (h *Hop) serveDatagrams(conn *net.UDPConn) {
	d := &datagrams{UDPConn: conn, hop: h, reading: make(chan struct{})}
	go func() { _ = h.ua.TransportLayer().ServeUDP(d) }() // it fails only for an address that is none
	<-d.reading
}

func (d *datagrams) ReadFrom(buffer []byte) (int, net.Addr, error) {
	switch {
	case d.senders == nil:
		d.senders = map[netip.AddrPort]struct{}{}
		close(d.reading)
	case len(d.senders) >= sendersPerReader:
		d.hop.serveDatagrams(d.UDPConn)
		time.Sleep(time.Second) // the requests that this reader has taken still need its entries
		return 0, nil, net.ErrClosed
	}
	for {
		size, stamp, _, from, err := d.ReadMsgUDPAddrPort(buffer, d.control[:])
		if err != nil {
			return 0, nil, err
		}
		now := time.Now()
		if !d.hop.turnsAway(d.UDPConn, buffer[:size], from, d.isSwamped(ageOf(d.control[:stamp], now), now)) {
			d.senders[from] = struct{}{}
			return size, net.UDPAddrFromAddrPort(from), nil
		}
	}
}

// isSwamped takes the age of each datagram.
func (d *datagrams) isSwamped(age time.Duration, now time.Time) bool {
	d.hop.queue.behind.Store(age > lateAfter)
	if age <= staleAfter {
		d.staleSince = time.Time{}
		return false
	}
	if d.staleSince.IsZero() {
		d.staleSince = now
	}
	return now.Sub(d.staleSince) > swampedAfter
}
