package element

import (
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/host/internal/dispatch"
)

// Socket is an address of the proxy, for UDP and TCP or else for TLS.
type Socket struct {
	// Host and Port are where peers reach it. An IPv6 address has no brackets.
	Host string
	Port int
	// Portless leaves the port out of Record-Route, so that peers look the name up by SRV.
	Portless bool
	Secure   bool
	// Local is where it listens, if that is known.
	Local netip.AddrPort
}

func (s *Socket) hostPort() string { return net.JoinHostPort(s.Host, strconv.Itoa(s.Port)) }

// reaches tells whether the socket can send to an address at all.
func (s *Socket) reaches(to netip.Addr) bool {
	from := s.Local.Addr()
	return !from.IsValid() || !to.IsValid() || from.IsUnspecified() ||
		from.Is4() == to.Is4() && (to.IsLoopback() || !from.IsLoopback())
}

func isSecure(transport string) bool { return transport == "TLS" || transport == "WSS" }

// isOwn tells whether a URI names this proxy.
func (e *Element) isOwn(uri string) bool {
	to := dispatch.Literal(uri)
	return slices.ContainsFunc(e.Sockets, func(s Socket) bool {
		return to.Address == s.Local || strings.EqualFold(to.HostPort(), s.hostPort()) ||
			s.Portless && strings.EqualFold(to.Host, s.Host) && int(to.Address.Port()) == sip.DefaultPort(to.Transport)
	})
}

// socketFor returns the socket that a server is to know us by. Of several, that is the one on the way to it.
func (e *Element) socketFor(to dispatch.Server) *Socket {
	best, bestRank, address := &e.Sockets[0], -1, to.Address.Addr()
	for i := range e.Sockets {
		s, rank := &e.Sockets[i], 0
		if s.Secure && !isSecure(to.Transport) {
			continue
		}
		if s.reaches(address) {
			rank += 4
		}
		if s.Secure {
			rank += 2
		}
		if len(e.Sockets) > 1 && s.Local.IsValid() && address.IsValid() && e.sourceFor(address) == s.Local.Addr() {
			rank++
		}
		if rank > bestRank {
			best, bestRank = s, rank
		}
	}
	return best
}

// sourceFor asks the kernel's routing table. Connecting a UDP socket sends nothing.
func (e *Element) sourceFor(to netip.Addr) netip.Addr {
	source, known := e.sources.Get(to)
	if known {
		return source
	}
	if conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(to, 9))); err == nil {
		source = conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
		conn.Close()
	}
	e.sources.Add(to, source)
	return source
}

// arrivalOf returns the socket on which a request came in.
func (e *Element) arrivalOf(req *sip.Request, tx sip.ServerTransaction) *Socket {
	var local netip.AddrPort
	if conn := connectionOf(tx); conn != nil {
		local, _ = netip.ParseAddrPort(conn.LocalAddr().String())
	}
	for i, s := range e.Sockets {
		if s.Local.IsValid() && s.Local.Port() == local.Port() && (s.Local.Addr() == local.Addr() || s.Local.Addr().IsUnspecified()) {
			return &e.Sockets[i]
		}
	}
	return e.socketFor(sourceOf(req))
}

func connectionOf(tx sip.ServerTransaction) sip.Connection {
	switch tx := tx.(type) {
	case *sip.ServerTx:
		return tx.Connection()
	case *Exchange:
		return connectionOf(tx.ServerTransaction)
	}
	return nil
}

// sourceOf returns where a message came from, as a server.
func sourceOf(m sip.Message) dispatch.Server {
	var source dispatch.Server
	source.Address, _ = netip.ParseAddrPort(m.Source())
	source.Transport, source.Domain = m.Transport(), source.Address.Addr().String()
	return source
}

// udpAddress finds the socket that the proxy listens on, since sipgo would open a new one for each peer.
// That is still better than nothing where ours cannot reach the peer.
func (e *Element) udpAddress(s *Socket, to netip.Addr) sip.Addr {
	switch {
	case !s.reaches(to):
		return sip.Addr{}
	case s.Local.IsValid():
		return sip.Addr{IP: s.Local.Addr().AsSlice(), Port: int(s.Local.Port())}
	}
	for _, host := range []string{s.Host, "0.0.0.0", "::"} {
		if own, err := netip.ParseAddr(host); err == nil && host != "::" && to.IsValid() && own.Is4() != to.Is4() {
			continue
		}
		if conn, err := e.ua.TransportLayer().GetConnection("udp", net.JoinHostPort(host, strconv.Itoa(s.Port))); err == nil {
			_, _ = conn.TryClose()
			return sip.Addr{IP: net.ParseIP(host), Port: s.Port}
		}
	}
	return sip.Addr{}
}
