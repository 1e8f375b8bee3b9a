package locate

import (
	"bytes"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/miekg/dns"
)

// system is where the machine says how names are resolved.
type system struct {
	// nameServers, if there are any, stand in for resolvConf.
	nameServers []string
	resolvConf  watchedFile[*dns.ClientConfig]
	// port is that of the name servers in resolvConf, which cannot name one.
	port  string
	hosts watchedFile[hostTable]
}

func newSystem(nameServers []string) *system {
	return &system{
		nameServers: slices.Clone(nameServers),
		resolvConf:  watchedFile[*dns.ClientConfig]{path: "/etc/resolv.conf", parse: parseResolvConf},
		port:        "53",
		hosts:       watchedFile[hostTable]{path: "/etc/hosts", parse: parseHosts},
	}
}

// search returns the name servers to ask, and the full names that a host may stand for.
func (s *system) search(host string) (nameServers, names []string) {
	if len(s.nameServers) > 0 {
		return s.nameServers, []string{dns.Fqdn(host)}
	}
	conf := s.resolvConf.current()
	for _, server := range conf.Servers {
		if _, err := netip.ParseAddr(server); err == nil {
			nameServers = append(nameServers, net.JoinHostPort(server, s.port))
		}
	}
	if len(nameServers) == 0 {
		nameServers = []string{net.JoinHostPort("127.0.0.1", s.port)} // resolv.conf(5)
	}
	for _, name := range conf.NameList(host) {
		if _, fits := dns.IsDomainName(name); fits {
			names = append(names, dns.CanonicalName(name))
		}
	}
	return nameServers, names
}

func parseResolvConf(content []byte) *dns.ClientConfig {
	conf, err := dns.ClientConfigFromReader(bytes.NewReader(content))
	if err != nil {
		return &dns.ClientConfig{}
	}
	return conf
}

// hostTable holds the addresses of /etc/hosts by canonical name.
type hostTable map[string][]netip.Addr

func parseHosts(content []byte) hostTable {
	table := hostTable{}
	for line := range strings.Lines(string(content)) {
		line, _, _ = strings.Cut(line, "#")
		fields := strings.Fields(line)
		if len(fields) < 2 {
			continue
		}
		address, err := netip.ParseAddr(fields[0])
		if err != nil {
			continue
		}
		for _, name := range fields[1:] {
			name = dns.CanonicalName(name)
			table[name] = append(table[name], address.Unmap())
		}
	}
	for _, addresses := range table { // IPv4 first, as from DNS
		slices.SortStableFunc(addresses, func(a, b netip.Addr) int { return a.BitLen() - b.BitLen() })
	}
	return table
}

// addresses returns those of a name that needs no query.
func (t hostTable) addresses(name string) []netip.Addr {
	if listed := t[name]; listed != nil {
		return listed
	}
	if name == "localhost." || strings.HasSuffix(name, ".localhost.") { // RFC 6761 §6.3
		return []netip.Addr{netip.AddrFrom4([4]byte{127, 0, 0, 1}), netip.IPv6Loopback()}
	}
	return nil
}

// watchedFile is a file that is parsed again when it has changed.
type watchedFile[T any] struct {
	path  string
	parse func([]byte) T

	mu     sync.Mutex
	read   os.FileInfo
	parsed T
}

// current keeps the last content while the file cannot be read. A file that never could be counts as empty.
func (f *watchedFile[T]) current() T {
	f.mu.Lock()
	defer f.mu.Unlock()
	info, err := os.Stat(f.path)
	if err == nil && (f.read == nil || !os.SameFile(info, f.read) || info.Size() != f.read.Size() || !info.ModTime().Equal(f.read.ModTime())) {
		if content, err := os.ReadFile(f.path); err == nil {
			f.read, f.parsed = info, f.parse(content)
		}
	}
	if f.read == nil {
		return f.parse(nil)
	}
	return f.parsed
}
