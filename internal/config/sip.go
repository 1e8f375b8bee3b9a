package config

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
)

// SIP turns the hop on, and says where it listens.
type SIP struct {
	Listen    string `yaml:"listen"`
	Advertise string `yaml:"advertise"`
	// Sockets are further addresses. After loading, the first is that of Listen.
	Sockets []Socket `yaml:"sockets"`
	// Proxies may say what they know of a caller.
	Proxies      []string      `yaml:"proxies"`
	TLS          SIPTLS        `yaml:"tls"`
	DrainTimeout time.Duration `yaml:"drain_timeout"`

	proxies []netip.Prefix
}

// Socket is one address of the hop, for UDP and TCP or else for TLS.
type Socket struct {
	Listen    string `yaml:"listen"`
	Advertise string `yaml:"advertise"`
	TLS       bool   `yaml:"tls"`

	// Host and Port are what peers are told. Port is 0 where Advertise has none.
	Host string `yaml:"-"`
	Port int    `yaml:"-"`
}

// SIPTLS has the hop's certificate, which it shows as a server and as a client.
type SIPTLS struct {
	CertFile     string `yaml:"cert_file"`
	KeyFile      string `yaml:"key_file"`
	ClientCAFile string `yaml:"client_ca_file"`
	// CAFile has the authorities of the next hops, in place of the system's.
	CAFile string `yaml:"ca_file"`

	Server, Client *tls.Config `yaml:"-"`
}

// IsProxy tells whether an address is among Proxies.
func (s *SIP) IsProxy(address netip.Addr) bool {
	return slices.ContainsFunc(s.proxies, func(p netip.Prefix) bool { return p.Contains(address.Unmap()) })
}

func (s *SIP) check(c *checker) {
	if s.Listen == "" {
		if s.Advertise != "" || len(s.Sockets)+len(s.Proxies) > 0 || s.TLS != (SIPTLS{}) {
			c.fail("sip", "sip.listen is missing, and without it there is no hop")
		}
		return
	}
	s.TLS.check(c)
	s.Sockets = slices.Insert(s.Sockets, 0, Socket{Listen: s.Listen, Advertise: s.Advertise})
	for i := range s.Sockets {
		socket, key := &s.Sockets[i], "sip"
		if i > 0 {
			key = fmt.Sprint("sip.sockets.", i-1)
		}
		if socket.check(c, key); socket.TLS && s.TLS.CertFile == "" {
			c.fail(key+".tls", "it needs sip.tls.cert_file and key_file")
		}
		if slices.ContainsFunc(s.Sockets[:i], func(other Socket) bool { return other.Listen == socket.Listen }) {
			c.fail(key+".listen", "%s is listed twice", socket.Listen)
		}
	}
	for i, proxy := range s.Proxies {
		prefix, err := netip.ParsePrefix(proxy)
		if address, notAddress := netip.ParseAddr(proxy); notAddress == nil {
			prefix, err = address.Prefix(address.BitLen())
		}
		if s.proxies = append(s.proxies, prefix.Masked()); err != nil {
			c.fail(fmt.Sprint("sip.proxies.", i), "%q is not an IP address or a range such as 192.0.2.0/24", proxy)
		}
	}
	c.duration("sip.drain_timeout", s.DrainTimeout, 0, time.Hour)
}

func (s *Socket) check(c *checker, key string) {
	host, port, err := net.SplitHostPort(s.Listen)
	address, notIP := netip.ParseAddr(host)
	if number, badPort := strconv.ParseUint(port, 10, 16); err != nil || badPort != nil || number == 0 || notIP != nil && host != "" {
		c.fail(key+".listen", "%q is not an IP address and a port, such as 192.0.2.1:5060 or [2001:db8::1]:5060", s.Listen)
		return
	}
	if s.Advertise == "" {
		if s.Host = host; host == "" || address.IsUnspecified() {
			c.fail(key+".listen", "%s is no address at which peers can reach the hop; name one in %s.advertise", s.Listen, key)
		}
		s.Port, _ = strconv.Atoi(port)
		return
	}
	var number uint64
	if s.Host, port, err = net.SplitHostPort(s.Advertise); err != nil {
		s.Host, err = strings.Trim(s.Advertise, "[]"), nil
	} else {
		number, err = strconv.ParseUint(port, 10, 16)
	}
	address, notIP = netip.ParseAddr(s.Host)
	if s.Port = int(number); err != nil || address.IsUnspecified() || notIP != nil && !domainName.MatchString(s.Host) {
		c.fail(key+".advertise", "%q is not a name or an IP address, with or without a port", s.Advertise)
	}
}

func (t *SIPTLS) check(c *checker) {
	t.Server = c.tls("sip.tls", &TLS{CertFile: t.CertFile, KeyFile: t.KeyFile, ClientCAFile: t.ClientCAFile})
	if t.Client = (&tls.Config{MinVersion: tls.VersionTLS12}); t.Server != nil {
		t.Client.Certificates = t.Server.Certificates
	}
	if t.CAFile == "" {
		return
	}
	c.path(&t.CAFile)
	authorities, err := os.ReadFile(t.CAFile)
	if t.Client.RootCAs = x509.NewCertPool(); err != nil {
		c.fail("sip.tls.ca_file", "%v", err)
	} else if !t.Client.RootCAs.AppendCertsFromPEM(authorities) {
		c.fail("sip.tls.ca_file", "%s holds no PEM certificate", t.CAFile)
	}
}
