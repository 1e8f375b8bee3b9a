package settings

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/mayday/mayday/plugins/location/internal/discover"
	"github.com/mayday/mayday/plugins/location/internal/held"
	"github.com/mayday/mayday/plugins/location/internal/lost"
	"github.com/mayday/mayday/plugins/location/internal/lrf"
	"github.com/mayday/mayday/plugins/location/internal/presence"
	"github.com/mayday/mayday/plugins/location/internal/web"
)

// TLS is how a server is checked, and how we identify to it.
type TLS struct {
	CAFile   string `yaml:"ca_file"`
	CertFile string `yaml:"cert_file"`
	KeyFile  string `yaml:"key_file"`
}

// Listed is references.
type Listed struct {
	Hosts List `yaml:"hosts"`
	TLS   TLS  `yaml:"tls"`
}

// LIS is lis.
type LIS struct {
	URL    string `yaml:"url"`
	Domain string `yaml:"domain"`
	TLS    TLS    `yaml:"tls"`
}

// LoST is lost.
type LoST struct {
	URL       string            `yaml:"url"`
	Domain    string            `yaml:"domain"`
	Redirects map[string]string `yaml:"redirects"`
	MaxStale  time.Duration     `yaml:"max_stale"`
	TLS       TLS               `yaml:"tls"`
}

// Redirect is lrf.
type Redirect struct {
	URI string `yaml:"uri"`
	TLS TLS    `yaml:"tls"`
}

// Servers has a client for each server that is configured.
type Servers struct {
	// References and Presence are both set or both nil.
	References *web.Client
	Presence   *presence.Client
	LIS        *held.LIS
	LoST       *lost.Client
	LRF        *lrf.Client
	// Count tells how many of references, LIS, LoST and LRF there are.
	Count int

	clients  []*web.Client
	resolver *discover.Resolver
	domains  map[discover.Service][]string
}

// Discover begins to look up the servers that are named by domain.
func (s *Servers) Discover() {
	for service, domains := range s.domains {
		for _, domain := range domains {
			s.resolver.Keep(domain, service)
		}
	}
}

// Close ends the look-ups, and drops the connections that are kept alive.
func (s *Servers) Close() {
	s.resolver.Close()
	for _, client := range s.clients {
		client.Close()
	}
}

// Servers makes the clients. It contacts no server.
func (s *Settings) Servers() (*Servers, error) {
	nameServers, err := readNameServers(s.NameServers.Value)
	if err != nil {
		return nil, s.fault(s.NameServers.Line, "name_servers", err)
	}
	servers := &Servers{resolver: discover.New(nameServers, s.Log), domains: map[discover.Service][]string{}}
	mapper := s.LoST.Value
	for _, kind := range []struct {
		key        string
		line       int
		configured bool
		add        func(*Servers) error
	}{
		{"references", s.References.Line, len(s.References.Value.Hosts) > 0, s.addReferences},
		{"lis", s.LIS.Line, s.LIS.Value != LIS{}, s.addLIS},
		{"lost", s.LoST.Line, mapper.URL != "" || mapper.Domain != "" || len(mapper.Redirects) > 0 || mapper.TLS != TLS{}, s.addLoST},
		{"lrf", s.LRF.Line, s.LRF.Value != Redirect{}, s.addLRF},
	} {
		if !kind.configured {
			continue
		}
		if err := kind.add(servers); err != nil {
			return nil, s.fault(kind.line, kind.key, err)
		}
		servers.Count++
	}
	return servers, nil
}

func readNameServers(list List) (servers []string, err error) {
	for _, text := range list {
		server, err := netip.ParseAddrPort(text)
		if address, notBare := netip.ParseAddr(text); notBare == nil {
			server, err = netip.AddrPortFrom(address, 53), nil
		}
		if err != nil {
			return nil, fmt.Errorf("want an IP address with or without a port, got %q", text)
		}
		servers = append(servers, server.String())
	}
	return servers, nil
}

func (s *Settings) newClient(servers *Servers, hosts []string, files TLS, maxSize int64) (*web.Client, error) {
	config, err := s.tlsConfig(files)
	if err != nil {
		return nil, err
	}
	client, err := web.NewClient(hosts, config, maxSize, servers.resolver.Addresses)
	servers.clients = append(servers.clients, client)
	return client, err
}

// without returns the entries of references.hosts that are not of one kind.
func (l Listed) without(kind func(host string) bool) []string {
	return slices.DeleteFunc(slices.Clone(l.Hosts), kind)
}

func isURL(host string) bool { return strings.Contains(host, "://") }

func (s *Settings) addReferences(servers *Servers) (err error) {
	listed := s.References.Value
	if servers.References, err = s.newClient(servers, listed.without(presence.IsSIPHost), listed.TLS, held.MaxSize); err != nil {
		return err
	}
	config, err := s.tlsConfig(listed.TLS)
	if err == nil {
		servers.Presence, err = presence.NewClient(listed.without(isURL), s.config.Network.Name, config)
	}
	return err
}

// server returns the one that a URL or a domain names, with the URL to list if there is one.
func (s *Servers) server(url, domain string, service discover.Service) (server web.Server, listed []string, err error) {
	switch name := discover.Canonical(domain); {
	case domain != "" && url != "":
		return nil, nil, errors.New("give url or domain, not both")
	case name != "":
		s.domains[service] = append(s.domains[service], name)
		return func(ctx context.Context) ([]string, error) { return s.resolver.URLs(ctx, name, service) }, nil, nil
	case domain != "":
		return nil, nil, fmt.Errorf("%q is not a domain name", domain)
	case !strings.HasPrefix(url, "http://") && !strings.HasPrefix(url, "https://"):
		return nil, nil, fmt.Errorf("want a URL that begins with https:// or http://, got %q", url)
	}
	return web.At(url), []string{url}, nil
}

func (s *Settings) addLIS(servers *Servers) error {
	lis := s.LIS.Value
	server, listed, err := servers.server(lis.URL, lis.Domain, discover.LIS)
	if err != nil {
		return err
	}
	client, err := s.newClient(servers, append(listed, s.References.Value.without(presence.IsSIPHost)...), lis.TLS, held.MaxSize)
	servers.LIS = held.NewLIS(client, server)
	return err
}

func (s *Settings) addLoST(servers *Servers) error {
	mapper := s.LoST.Value
	server, listed, err := servers.server(mapper.URL, mapper.Domain, discover.LoST)
	if err != nil {
		return err
	}
	redirects := map[string]string{}
	for name, url := range mapper.Redirects {
		domain := ""
		if redirects[lost.Name(name)] = url; url == "" {
			domain = name
		}
		_, more, err := servers.server(url, domain, discover.LoST)
		if err != nil {
			return err
		}
		listed = append(listed, more...)
	}
	client, err := s.newClient(servers, listed, mapper.TLS, lost.MaxSize)
	servers.LoST = lost.NewClient(client, server, redirects, servers.resolver, max(mapper.MaxStale, 0))
	return err
}

func (s *Settings) addLRF(servers *Servers) error {
	config, err := s.tlsConfig(s.LRF.Value.TLS)
	if err == nil {
		servers.LRF, err = lrf.NewClient(s.LRF.Value.URI, config)
	}
	return err
}

func (s *Settings) tlsConfig(files TLS) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12, ClientSessionCache: tls.NewLRUClientSessionCache(0)}
	if files.CAFile != "" {
		pem, err := os.ReadFile(s.config.Snapshot(files.CAFile))
		if err != nil {
			return nil, fmt.Errorf("tls.ca_file: %w", err)
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("tls.ca_file: %s holds no PEM certificate", files.CAFile)
		}
	}
	if (files.CertFile == "") != (files.KeyFile == "") {
		return nil, errors.New("tls: cert_file and key_file go together")
	}
	if files.CertFile != "" {
		certificate, err := tls.LoadX509KeyPair(s.config.Snapshot(files.CertFile), s.config.Snapshot(files.KeyFile))
		if err != nil {
			return nil, fmt.Errorf("tls.cert_file and key_file: %w", err)
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	return config, nil
}
