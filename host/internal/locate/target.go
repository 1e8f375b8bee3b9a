package locate

import (
	"cmp"
	"net/netip"
	"strconv"
	"strings"

	"github.com/miekg/dns"

	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	udp = "UDP"
	tcp = "TCP"
	tls = "TLS"
)

// target is all that decides the servers of a URI, and the key of the cache.
type target struct {
	// host is TARGET of RFC 3263 §4 in lower case, an IPv6 address without its brackets.
	host string
	// port is 0 and transport is "" where the URI leaves them to DNS.
	port      uint16
	transport string
	secure    bool
}

// parseTarget also returns the domain that a certificate must name. It fails for a URI that we cannot send to.
func parseTarget(text string) (t target, domain string, ok bool) {
	uri := sipmsg.ParseURI(text)
	if uri.Scheme != "sip" && uri.Scheme != "sips" {
		return target{}, "", false
	}
	t.secure = uri.Scheme == "sips"
	switch transport := uri.Params.Get("transport"); {
	case transport == "":
	case strings.EqualFold(transport, tls), strings.EqualFold(transport, tcp) && t.secure:
		t.transport, t.secure = tls, true
	case strings.EqualFold(transport, tcp):
		t.transport = tcp
	case strings.EqualFold(transport, udp) && !t.secure:
		t.transport = udp
	default:
		return target{}, "", false
	}
	if uri.Port != "" {
		port, err := strconv.ParseUint(uri.Port, 10, 16)
		if err != nil || port == 0 {
			return target{}, "", false
		}
		t.port = uint16(port)
	}
	domain, ok = parseHost(uri.Host)
	t.host = domain
	if maddr := uri.Params.Get("maddr"); ok && maddr != "" {
		t.host, ok = parseHost(sipmsg.Unescape(maddr))
	}
	return t, strings.TrimSuffix(domain, "."), ok
}

func parseHost(text string) (string, bool) {
	if inner, bracketed := strings.CutPrefix(text, "["); bracketed {
		inner, closed := strings.CutSuffix(inner, "]")
		address, err := netip.ParseAddr(inner)
		return address.Unmap().String(), closed && err == nil
	}
	host := strings.ToLower(text)
	_, fits := dns.IsDomainName(host)
	return host, fits && host != "." && !strings.ContainsFunc(host, func(c rune) bool {
		return (c < 'a' || c > 'z') && (c < '0' || c > '9') && c != '-' && c != '.' && c != '_'
	})
}

// literal returns the address of a target that needs no look-up.
func (t target) literal() (netip.Addr, bool) {
	// The last label of a name begins with a letter (RFC 3261 §25.1), which spares most names the parser's error.
	if last := t.host[len(t.host)-1]; last > '9' && !strings.Contains(t.host, ":") {
		return netip.Addr{}, false
	}
	address, err := netip.ParseAddr(t.host)
	return address, err == nil
}

// defaultTransport is the transport when DNS names none (RFC 3263 §4.1).
func (t target) defaultTransport() string {
	if t.secure {
		return tls
	}
	return cmp.Or(t.transport, udp)
}

// portFor is the port when no SRV record names one (RFC 3263 §4.2).
func (t target) portFor(transport string) uint16 {
	if transport == tls {
		return cmp.Or(t.port, 5061)
	}
	return cmp.Or(t.port, 5060)
}

// String writes the target as a URI, for the log.
func (t target) String() string {
	uri := sipmsg.URI{Scheme: "sip", Host: t.host}
	if t.port != 0 {
		uri.Port = strconv.Itoa(int(t.port))
	}
	if t.transport != "" {
		uri.Params = uri.Params.With("transport", strings.ToLower(t.transport))
	} else if t.secure {
		uri.Scheme = "sips"
	}
	return uri.String()
}
