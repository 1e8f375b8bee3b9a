package locate

import (
	"math/rand/v2"
	"net/netip"
	"slices"
)

// endpoint is one SRV target, or the URI's own host, with its addresses.
type endpoint struct {
	transport string
	host      string
	port      uint16
	weight    uint16
	addresses []netip.Addr
}

// tier holds endpoints of one priority. It is never changed once a look-up has published it.
type tier []endpoint

// share is the endpoint's part in a draw. Weight 0 has a very small chance beside the others (RFC 2782).
func (e endpoint) share() int64 { return max(int64(e.weight)*1000, 1) }

// draw lists the servers in the order in which one call tries them, each once.
func draw(tiers []tier, domain string) []Server {
	var servers []Server
	for _, left := range tiers {
		if len(left) > 1 {
			left = slices.Clone(left)
		}
		for ; len(left) > 0; left = left[1:] {
			if i := pick(left); i > 0 {
				left[0], left[i] = left[i], left[0]
			}
			next := left[0]
			for _, address := range next.addresses {
				server := Server{Transport: next.transport, Address: netip.AddrPortFrom(address, next.port), Host: next.host, Domain: domain}
				if !slices.ContainsFunc(servers, func(s Server) bool { return s.Address == server.Address && s.Transport == server.Transport }) {
					servers = append(servers, server)
				}
			}
		}
	}
	return servers
}

// pick chooses an endpoint in proportion to its weight.
func pick(endpoints tier) int {
	var total int64
	for _, e := range endpoints {
		total += e.share()
	}
	i := 0
	for lot := rand.Int64N(total); lot >= endpoints[i].share(); i++ {
		lot -= endpoints[i].share()
	}
	return i
}
