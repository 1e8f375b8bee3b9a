package lrf

import (
	"crypto/subtle"
	"crypto/x509"
	"net/http"
	"slices"
	"strings"
)

// authenticate returns the PSAP that the request proves to be, or nil. A token that is sent must be right.
func (l *LRF) authenticate(r *http.Request) *psap {
	if r.Header.Get("Authorization") != "" {
		sent := digest(token(r))
		return l.first(func(p *psap) bool { return subtle.ConstantTimeCompare(sent, p.tokenDigest) == 1 })
	}
	if r.TLS == nil || len(r.TLS.VerifiedChains) == 0 {
		return nil
	}
	names := certificateNames(r.TLS.VerifiedChains[0][0])
	return l.first(func(p *psap) bool {
		return p.certificateName != "" &&
			slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, p.certificateName) })
	})
}

func (l *LRF) first(matches func(*psap) bool) *psap {
	if i := slices.IndexFunc(l.psaps, matches); i >= 0 {
		return l.psaps[i]
	}
	return nil
}

func token(r *http.Request) string {
	if _, password, ok := r.BasicAuth(); ok {
		return password
	}
	if scheme, rest, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(rest)
	}
	return ""
}

// certificateNames falls back to the common name only when there is no other (RFC 6125 §6.4.4).
func certificateNames(certificate *x509.Certificate) []string {
	names := slices.Clone(certificate.DNSNames)
	for _, uri := range certificate.URIs {
		names = append(names, uri.String())
	}
	if len(names) == 0 {
		return []string{certificate.Subject.CommonName}
	}
	return names
}
