package config

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/mayday/mayday/sdk"
)

// minTokenLength keeps a token out of reach of guessing.
const minTokenLength = 16

// checker collects what is wrong with a config, each complaint with the line of its key.
type checker struct {
	file string
	root *yaml.Node
	errs []error
}

func (c *checker) fail(key, format string, args ...any) {
	place := c.file
	if line := lineOf(c.root, key); line > 0 {
		place += fmt.Sprintf(": line %d", line)
	}
	c.errs = append(c.errs, fmt.Errorf("%s: %s: %s", place, key, fmt.Sprintf(format, args...)))
}

// lineOf follows a dotted key as far as the document has it.
func lineOf(node *yaml.Node, key string) (line int) {
	if node == nil {
		return 0
	}
	for i, child := range node.Content {
		name, value := strconv.Itoa(i), child
		switch node.Kind {
		case yaml.DocumentNode:
			return lineOf(child, key)
		case yaml.MappingNode:
			if i%2 == 1 {
				continue
			}
			name, value = child.Value, node.Content[i+1]
		}
		if key == name {
			return child.Line
		}
		if rest, ok := strings.CutPrefix(key, name+"."); ok {
			line = max(line, child.Line, lineOf(value, rest))
		}
	}
	return line
}

func (c *checker) path(path *string) { *path = sdk.Config{File: c.file}.Path(*path) }

func (c *checker) endpoint(key, address string, authenticated bool) {
	if err := CheckEndpoint(address, authenticated); err != nil {
		c.fail(key, "%v", err)
	}
}

// CheckEndpoint refuses a malformed address to listen on, and any but loopback without authentication.
func CheckEndpoint(address string, authenticated bool) error {
	host, port, err := net.SplitHostPort(address)
	if _, badPort := strconv.ParseUint(port, 10, 16); err != nil || badPort != nil {
		return fmt.Errorf("%q is not an address such as 127.0.0.1:8112", address)
	}
	if !authenticated && !IsLoopback(host) {
		return fmt.Errorf("%s is not loopback, so it needs a token (token_file) or mutual TLS (client_ca_file)", address)
	}
	return nil
}

// IsLoopback tells whether a host name or IP address can only mean this machine.
func IsLoopback(host string) bool {
	ip, err := netip.ParseAddr(strings.Trim(host, "[]"))
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}

func (c *checker) token(key, file string) string {
	if file == "" {
		return ""
	}
	c.path(&file)
	content, err := os.ReadFile(file)
	token := strings.TrimSpace(strings.TrimPrefix(string(content), "\ufeff"))
	switch {
	case err != nil:
		c.fail(key, "%v", err)
	case len(token) < minTokenLength || strings.ContainsAny(token, " \r\n"):
		c.fail(key, "%s must hold one word of at least %d characters", file, minTokenLength)
	}
	return token
}

// TLS names a listener's certificate and, for mutual TLS, the authority of its clients.
type TLS struct {
	CertFile     string `yaml:"cert_file"`
	KeyFile      string `yaml:"key_file"`
	ClientCAFile string `yaml:"client_ca_file"`
}

func (c *checker) tls(key string, files *TLS) *tls.Config {
	if *files == (TLS{}) {
		return nil
	}
	c.path(&files.CertFile)
	c.path(&files.KeyFile)
	c.path(&files.ClientCAFile)
	config, err := files.load()
	if err != nil {
		c.fail(key, "%v", err)
	}
	return config
}

func (t *TLS) load() (*tls.Config, error) {
	if t.CertFile == "" || t.KeyFile == "" {
		return nil, errors.New("both cert_file and key_file are needed")
	}
	certificate, err := tls.LoadX509KeyPair(t.CertFile, t.KeyFile)
	if err != nil {
		return nil, fmt.Errorf("%s and %s: %w", t.CertFile, t.KeyFile, err)
	}
	config := &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}
	if t.ClientCAFile == "" {
		return config, nil
	}
	authorities, err := os.ReadFile(t.ClientCAFile)
	if err != nil {
		return nil, err
	}
	config.ClientCAs, config.ClientAuth = x509.NewCertPool(), tls.RequireAndVerifyClientCert
	if !config.ClientCAs.AppendCertsFromPEM(authorities) {
		return nil, fmt.Errorf("%s holds no PEM certificate", t.ClientCAFile)
	}
	return config, nil
}
