package config

import (
	"crypto/x509"
	"encoding/pem"
	"os"
	"slices"
	"time"
)

// Certificate is a file of certificates, and when it stops being of use.
type Certificate struct {
	File    string
	Expires time.Time
}

// noteCertificates follows the checks that load these files, and leaves their faults to those.
func (config *Config) noteCertificates(c *checker) {
	chains := []string{config.API.TLS.CertFile, config.SIP.TLS.CertFile, config.LRF.TLS.CertFile}
	authorities := []string{config.API.TLS.ClientCAFile, config.SIP.TLS.ClientCAFile, config.SIP.TLS.CAFile, config.LRF.TLS.ClientCAFile}
	if redis := config.Store.Redis.TLS; redis != nil {
		chains, authorities = append(chains, redis.CertFile), append(authorities, redis.CAFile)
	}
	note := func(files []string, pick func([]time.Time, func(a, b time.Time) int) time.Time) {
		for _, file := range files {
			c.path(&file)
			ends := certificateEnds(file)
			if len(ends) > 0 && !slices.ContainsFunc(config.Certificates, func(known Certificate) bool { return known.File == file }) {
				config.Certificates = append(config.Certificates, Certificate{File: file, Expires: pick(ends, time.Time.Compare)})
			}
		}
	}
	// A chain breaks with its first link. A list of authorities often keeps an old one beside its successor.
	note(chains, slices.MinFunc)
	note(authorities, slices.MaxFunc)
}

func certificateEnds(file string) (ends []time.Time) {
	text, _ := os.ReadFile(file)
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if certificate, err := x509.ParseCertificate(block.Bytes); err == nil {
			ends = append(ends, certificate.NotAfter)
		}
	}
	return ends
}
