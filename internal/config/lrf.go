package config

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// maxPoolSize bounds the search for a free number.
const maxPoolSize = 10_000

// LRF configures the host's own location retrieval function.
type LRF struct {
	Listen string `yaml:"listen"`
	// PublicURL is where PSAPs reach Listen. Without it, no location URL is given out.
	PublicURL string    `yaml:"public_url"`
	TLS       TLS       `yaml:"tls"`
	PSAPs     []LRFPSAP `yaml:"psaps"`

	tlsConfig *tls.Config
}

// LRFPSAP is an answering point that gets reference numbers, may ask for locations, or both.
type LRFPSAP struct {
	// URIs are the targets whose calls are this PSAP's.
	URIs []string `yaml:"uris"`
	// Pool lists numbers and ranges, such as "+12025550100..+12025550149".
	Pool      []string `yaml:"pool"`
	TokenFile string   `yaml:"token_file"`
	// CertificateName is a DNS name or URI of its client certificate, or the common name if that has neither.
	CertificateName string `yaml:"certificate_name"`

	// Token is read from TokenFile when the configuration is loaded.
	Token string `yaml:"-" json:"-"`
}

// TLSConfig returns the listener's TLS settings, or nil for plain HTTP.
func (l *LRF) TLSConfig() *tls.Config { return l.tlsConfig }

// References returns the pool as tel: URIs. It leaves out what does not pass the check on loading.
func (p *LRFPSAP) References() []string {
	var references []string
	for _, text := range p.Pool {
		numbers, _ := expandRange(text)
		references = append(references, numbers...)
	}
	return references
}

var globalNumber = regexp.MustCompile(`^\+[1-9][0-9]{2,14}$`)

func expandRange(text string) ([]string, error) {
	from, to, isRange := strings.Cut(text, "..")
	if !isRange {
		to = from
	}
	var ends [2]uint64
	for i, end := range []*string{&from, &to} {
		*end = sipmsg.URI{Scheme: "tel", User: strings.TrimPrefix(strings.TrimSpace(*end), "tel:")}.Number()
		if !globalNumber.MatchString(*end) {
			return nil, errors.New("is not a global number or a range of them, such as +12025550100..+12025550149")
		}
		ends[i], _ = strconv.ParseUint((*end)[1:], 10, 64)
	}
	if len(from) != len(to) || ends[0] > ends[1] || strings.Contains(text, ";") {
		return nil, errors.New("must run upward between two numbers of the same length, without parameters")
	}
	if ends[1]-ends[0] >= maxPoolSize {
		return nil, fmt.Errorf("has more than %d numbers", maxPoolSize)
	}
	references := make([]string, 0, ends[1]-ends[0]+1)
	for number := ends[0]; number <= ends[1]; number++ {
		references = append(references, "tel:+"+strconv.FormatUint(number, 10))
	}
	return references, nil
}

func (l *LRF) check(c *checker) {
	taken, authenticated := map[string]int{}, false
	for i := range l.PSAPs {
		psap := &l.PSAPs[i]
		key := fmt.Sprintf("lrf.psaps.%d", i)
		// once reports a URI, number or credential that two PSAPs would have to share.
		psap.check(c, key, func(field, value, label string) bool {
			other, found := taken[value]
			if found {
				c.fail(key+"."+field, "%s is already in lrf.psaps.%d", label, other)
			}
			taken[value] = i
			return !found
		})
		if psap.CertificateName != "" && l.TLS.ClientCAFile == "" {
			c.fail(key+".certificate_name", "needs lrf.tls.client_ca_file")
		}
		authenticated = authenticated || psap.TokenFile != "" || psap.CertificateName != ""
	}
	l.tlsConfig = c.tls("lrf.tls", &l.TLS)
	if l.tlsConfig != nil && l.tlsConfig.ClientCAs != nil {
		// PSAPs with a token share the listener with those that have a certificate.
		l.tlsConfig.ClientAuth = tls.VerifyClientCertIfGiven
	}
	if l.Listen != "" {
		c.endpoint("lrf.listen", l.Listen, true)
		if !authenticated {
			c.fail("lrf.listen", "nobody could ask: give one of lrf.psaps a token_file or a certificate_name")
		}
	}
	if l.PublicURL != "" {
		u, err := url.Parse(l.PublicURL)
		if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil ||
			strings.ContainsAny(l.PublicURL, "?#") || !sipmsg.IsSafeURI(l.PublicURL) {
			c.fail("lrf.public_url", "must be an http or https URL without a user or query, such as https://lrf.example.net")
		}
	}
}

func (p *LRFPSAP) check(c *checker, key string, once func(field, value, label string) bool) {
	if len(p.URIs) == 0 {
		c.fail(key, "needs uris, the targets whose calls are this PSAP's")
	}
	for i, uri := range p.URIs {
		field := fmt.Sprintf("uris.%d", i)
		if !sipmsg.IsSafeURI(uri) {
			c.fail(key+"."+field, "%q is not a URI", uri)
		}
		once(field, "uri "+sipmsg.ParseURI(uri).Identity(), uri)
	}
	size := 0
	for i, text := range p.Pool {
		field := fmt.Sprintf("pool.%d", i)
		references, err := expandRange(text)
		if err != nil {
			c.fail(key+"."+field, "%q %v", text, err)
		}
		if size += len(references); size > maxPoolSize {
			c.fail(key+".pool", "has more than %d numbers", maxPoolSize)
			break
		}
		for _, reference := range references {
			if !once(field, reference, reference) {
				break
			}
		}
	}
	if p.TokenFile != "" {
		if p.Token = c.token(key+".token_file", p.TokenFile); p.Token != "" {
			once("token_file", "token "+p.Token, "the token")
		}
	}
	if p.CertificateName != "" {
		once("certificate_name", "name "+strings.ToLower(p.CertificateName), p.CertificateName)
	}
}
