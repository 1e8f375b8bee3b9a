package settings

import (
	"crypto/x509"
	"encoding/pem"
	"os"
	"slices"
	"time"

	"github.com/mayday/mayday/sdk"
)

// Certificates tells the host when each file for the servers' TLS expires. A chain does so with its first
// certificate, and a list of authorities with its last.
func (s *Settings) Certificates() (files []sdk.Dataset) {
	add := func(file string, pick func([]time.Time, func(a, b time.Time) int) time.Time) {
		var ends []time.Time
		text, _ := os.ReadFile(s.config.Snapshot(file)) // Servers names the fault
		for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
			if certificate, err := x509.ParseCertificate(block.Bytes); err == nil {
				ends = append(ends, certificate.NotAfter)
			}
		}
		if file = s.config.Path(file); len(ends) > 0 && !slices.ContainsFunc(files, func(d sdk.Dataset) bool { return d.File == file }) {
			files = append(files, sdk.Dataset{Kind: "certificates", File: file, Count: len(ends), Expires: pick(ends, time.Time.Compare)})
		}
	}
	for _, tls := range []TLS{s.References.Value.TLS, s.LIS.Value.TLS, s.LoST.Value.TLS, s.LRF.Value.TLS} {
		add(tls.CertFile, slices.MinFunc)
		add(tls.CAFile, slices.MaxFunc)
	}
	return files
}
