package notify

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/mayday/mayday/sdk"
)

const (
	defaultRetryFor = 24 * time.Hour
	maxRetryFor     = 7 * 24 * time.Hour
)

type settings struct {
	Webhooks []webhookSettings `yaml:"webhooks"`
	Emails   []emailSettings   `yaml:"emails"`
	SMTP     smtpSettings      `yaml:"smtp"`
	RetryFor time.Duration     `yaml:"retry_for"`
}

type webhookSettings struct {
	URL        string   `yaml:"url"`
	SecretFile string   `yaml:"secret_file"`
	CAFile     string   `yaml:"ca_file"`
	Sites      []string `yaml:"sites"`
}

type emailSettings struct {
	To    string   `yaml:"to"`
	Sites []string `yaml:"sites"`
}

type smtpSettings struct {
	Server       string `yaml:"server"`
	From         string `yaml:"from"`
	TLS          string `yaml:"tls"`
	Username     string `yaml:"username"`
	PasswordFile string `yaml:"password_file"`
	CAFile       string `yaml:"ca_file"`
}

// receivers checks the settings. An error begins with the key.
func (s *settings) receivers(config sdk.Config) (all []*receiver, err error) {
	if s.RetryFor < time.Second || s.RetryFor > maxRetryFor {
		return nil, fmt.Errorf("retry_for: %v is not between 1s and %v", s.RetryFor, maxRetryFor)
	}
	add := func(key, address string, sites []string, send sender, err error) error {
		switch {
		case err != nil:
			return fmt.Errorf("%s.%w", key, err)
		case sites != nil && len(sites) == 0, slices.ContainsFunc(sites, func(site string) bool { return strings.TrimSpace(site) == "" }):
			return fmt.Errorf("%s.sites: name each site, or leave the key out for all calls", key)
		}
		all = append(all, newReceiver(key, address, sites, send))
		return nil
	}
	for i, w := range s.Webhooks {
		send, err := w.sender(config)
		if err := add(fmt.Sprintf("webhooks[%d]", i), w.URL, w.Sites, send, err); err != nil {
			return nil, err
		}
	}
	if len(s.Emails) == 0 {
		return all, nil
	}
	relay, err := s.SMTP.relay(config)
	if err != nil {
		return nil, fmt.Errorf("smtp.%w", err)
	}
	for i, e := range s.Emails {
		send, err := relay.sender(e.To)
		if err := add(fmt.Sprintf("emails[%d]", i), e.To, e.Sites, send, err); err != nil {
			return nil, err
		}
	}
	return all, nil
}

// readText returns a small file's text, without the space around it or a byte order mark.
func readText(config sdk.Config, file string) (string, error) {
	content, err := os.ReadFile(config.Snapshot(file))
	text := strings.TrimSpace(strings.TrimPrefix(string(content), "\uFEFF"))
	if err == nil && text == "" {
		err = fmt.Errorf("%s is empty", config.Path(file))
	}
	return text, err
}

// trusting trusts the authorities in a file, or without one the system's.
func trusting(config sdk.Config, caFile string) (*tls.Config, error) {
	trust := &tls.Config{MinVersion: tls.VersionTLS12}
	if caFile == "" {
		return trust, nil
	}
	pem, err := readText(config, caFile)
	if trust.RootCAs = x509.NewCertPool(); err == nil && !trust.RootCAs.AppendCertsFromPEM([]byte(pem)) {
		err = errors.New(config.Path(caFile) + " has no certificate in PEM form")
	}
	if err != nil {
		return nil, fmt.Errorf("ca_file: %w", err)
	}
	return trust, nil
}
