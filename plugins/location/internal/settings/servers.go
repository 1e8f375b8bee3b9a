package settings

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/mayday/mayday/plugins/location/internal/held"
	"github.com/mayday/mayday/plugins/location/internal/lost"
	"github.com/mayday/mayday/plugins/location/internal/lrf"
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
	URL string `yaml:"url"`
	TLS TLS    `yaml:"tls"`
}

// LoST is lost.
type LoST struct {
	URL       string            `yaml:"url"`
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
	References, LIS *web.Client
	LISURL          string
	LoST            *lost.Client
	LRF             *lrf.Client
	// Count tells how many of the four there are.
	Count int

	clients []*web.Client
}

// Close drops the connections that are kept alive.
func (s *Servers) Close() {
	for _, client := range s.clients {
		client.Close()
	}
}

// Servers makes the clients. It contacts no server.
func (s *Settings) Servers() (*Servers, error) {
	servers := &Servers{LISURL: s.LIS.Value.URL}
	references, lis, mapper, redirect := s.References.Value, s.LIS.Value, s.LoST.Value, s.LRF.Value
	newClient := func(urls, hosts []string, files TLS, maxSize int64) (*web.Client, error) {
		for _, url := range urls {
			if !strings.HasPrefix(url, "http://") && !strings.HasPrefix(url, "https://") {
				return nil, fmt.Errorf("want a URL that begins with https:// or http://, got %q", url)
			}
		}
		config, err := s.tlsConfig(files)
		if err != nil {
			return nil, err
		}
		client, err := web.NewClient(slices.Concat(urls, hosts), config, maxSize)
		servers.clients, servers.Count = append(servers.clients, client), servers.Count+1
		return client, err
	}
	var err error
	if len(references.Hosts) > 0 {
		if servers.References, err = newClient(nil, references.Hosts, references.TLS, held.MaxSize); err != nil {
			return nil, s.fault(s.References.Line, "references", err)
		}
	}
	if lis != (LIS{}) {
		if servers.LIS, err = newClient([]string{lis.URL}, references.Hosts, lis.TLS, held.MaxSize); err != nil {
			return nil, s.fault(s.LIS.Line, "lis", err)
		}
	}
	if mapper.URL != "" || len(mapper.Redirects) > 0 || mapper.TLS != (TLS{}) {
		client, err := newClient(slices.AppendSeq([]string{mapper.URL}, maps.Values(mapper.Redirects)), nil, mapper.TLS, lost.MaxSize)
		if err != nil {
			return nil, s.fault(s.LoST.Line, "lost", err)
		}
		servers.LoST = lost.NewClient(client, mapper.URL, mapper.Redirects, max(mapper.MaxStale, 0))
	}
	if redirect != (Redirect{}) {
		config, err := s.tlsConfig(redirect.TLS)
		if err == nil {
			servers.LRF, err = lrf.NewClient(redirect.URI, config)
		}
		if err != nil {
			return nil, s.fault(s.LRF.Line, "lrf", err)
		}
		servers.Count++
	}
	return servers, nil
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
