package host_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/plugins"
)

// selfSigned returns, in one PEM text, a key and a certificate for loopback that is its own authority.
func selfSigned(t *testing.T) []byte {
	public, private, err := ed25519.GenerateKey(rand.Reader)
	require.NoError(t, err)
	template := &x509.Certificate{
		NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: true, BasicConstraintsValid: true,
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	require.NoError(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	require.NoError(t, err)
	return append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
}

func TestMutualTLSWithACertificateThatAReloadRenews(t *testing.T) {
	first, second := selfSigned(t), selfSigned(t)
	o := newOperator(t, "api: {tls: {cert_file: all.pem, key_file: all.pem, client_ca_file: all.pem}}")
	o.write("all.pem", string(first))
	s := serve(t, o.start(plugins.Bundled()))
	admitted := func(server, client []byte) bool {
		config := &tls.Config{RootCAs: x509.NewCertPool()}
		config.RootCAs.AppendCertsFromPEM(server)
		if pair, err := tls.X509KeyPair(client, client); err == nil {
			config.Certificates = []tls.Certificate{pair}
		}
		response, err := (&http.Client{Transport: &http.Transport{TLSClientConfig: config, DisableKeepAlives: true}}).Get("https://" + s.address + "/v1/numbers")
		if err != nil {
			return false
		}
		defer response.Body.Close()
		return response.StatusCode == http.StatusOK
	}
	assert.True(t, admitted(first, first))
	assert.False(t, admitted(first, nil))
	assert.False(t, admitted(first, second))

	o.write("all.pem", string(second))
	require.NoError(t, o.Reload(t.Context()))
	assert.True(t, admitted(second, second))
}
