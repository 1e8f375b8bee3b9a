package dispatch

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/host/internal/locate"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// Server is one address of a next hop.
type Server struct {
	// Server has no IP address if the carrier is to resolve Host by itself.
	locate.Server
	// Downgraded marks one without TLS, for when TLS has failed (RFC 6881 SP-31).
	Downgraded bool
	// UDPOnly tells that its TCP port is the one that should have had TLS.
	UDPOnly bool
}

// Literal returns the server that a URI names, without asking DNS.
func Literal(text string) Server {
	uri := sipmsg.ParseURI(text)
	transport := strings.ToUpper(cmp.Or(uri.Params.Get("transport"), "UDP"))
	if uri.Scheme == "sips" && transport != "WSS" {
		transport = "TLS"
	}
	port, _ := strconv.ParseUint(uri.Port, 10, 16)
	s := locate.Server{Transport: transport, Domain: strings.Trim(uri.Host, "[]")}
	host := strings.Trim(cmp.Or(uri.Params.Get("maddr"), uri.Host), "[]")
	address, notIP := netip.ParseAddr(host)
	if s.Address = netip.AddrPortFrom(address, cmp.Or(uint16(port), uint16(sip.DefaultPort(transport)))); notIP != nil {
		s.Host = host
	}
	return Server{Server: s}
}

// HostPort returns the address, or the name where there is none.
func (s Server) HostPort() string {
	if s.Address.Addr().IsValid() {
		return s.Address.String()
	}
	return s.Host + ":" + strconv.Itoa(int(s.Address.Port()))
}

// candidate is a URI to look up for a next hop.
type candidate struct {
	uri                 string
	downgraded, udpOnly bool
}

// candidates returns the next hop and, if it is a target's and has TLS, the same without. No standard says on
// which port: it is 5060 for 5061, and else the one that is given.
func (n *Network) candidates(w way) []candidate {
	list := []candidate{{uri: w.nextHop}}
	if w.target == "" || n.settings.Load().Routing.RequireTLS || !wantsTLS(w.nextHop) {
		return list
	}
	samePort := withoutTLS(sipmsg.ParseURI(w.nextHop))
	switch other := samePort; samePort.Port {
	case "":
		return append(list, candidate{samePort.String(), true, false})
	case "5061":
		other.Port = "5060"
		return append(list, candidate{other.String(), true, false}, candidate{samePort.String(), true, true})
	default:
		other.Params = other.Params.With("transport", "tcp")
		return append(list, candidate{samePort.String(), true, true}, candidate{other.String(), true, false})
	}
}

func wantsTLS(text string) bool {
	uri := sipmsg.ParseURI(text)
	return uri.Scheme == "sips" || strings.EqualFold(uri.Params.Get("transport"), "tls")
}

func withoutTLS(uri sipmsg.URI) sipmsg.URI {
	uri.Scheme, uri.Params = "sip", uri.Params.Without("transport")
	return uri
}

// known returns the servers without waiting, and tells whether that is all there is to know.
func (n *Network) known(w way) (servers []Server, settled bool) {
	settled = true
	for _, c := range n.candidates(w) {
		found, done := n.names.Known(c.uri)
		servers, settled = c.appendTo(servers, w.cut(found)), settled && done
	}
	return servers, settled
}

func (n *Network) resolve(ctx context.Context, w way) (servers []Server) {
	for _, c := range n.candidates(w) {
		servers = c.appendTo(servers, w.cut(n.names.Resolve(ctx, c.uri)))
	}
	return servers
}

// Servers returns those of any URI, and waits for DNS until ctx ends.
func (n *Network) Servers(ctx context.Context, uri string) []Server {
	return n.resolve(ctx, way{nextHop: uri})
}

// cut leaves room for a target's next candidate, as a hunt tries only so many servers.
func (w way) cut(found []locate.Server) []locate.Server {
	const most = 4
	if w.target == "" {
		return found
	}
	return found[:min(len(found), most)]
}

func (c candidate) appendTo(servers []Server, found []locate.Server) []Server {
	for _, s := range found {
		if !slices.ContainsFunc(servers, func(known Server) bool { return known.Server == s }) {
			servers = append(servers, Server{s, c.downgraded, c.udpOnly})
		}
	}
	return servers
}
