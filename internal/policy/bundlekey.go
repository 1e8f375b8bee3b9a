package policy

import (
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"

	"github.com/open-policy-agent/opa/v1/bundle"
)

// readBundleKey reads the public key that bundles are signed for: RSA for RS256, or P-256 for ES256.
func readBundleKey(file string) (*bundle.KeyConfig, error) {
	text, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	if block, _ := pem.Decode(text); block != nil {
		switch key, _ := x509.ParsePKIXPublicKey(block.Bytes); key.(type) {
		case *rsa.PublicKey:
			return &bundle.KeyConfig{Key: string(text), Algorithm: "RS256"}, nil
		case *ecdsa.PublicKey:
			return &bundle.KeyConfig{Key: string(text), Algorithm: "ES256"}, nil
		}
	}
	return nil, fmt.Errorf("%s is not an RSA or ECDSA public key in PEM", file)
}
