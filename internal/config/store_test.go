package config

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// loadSection loads the trial config with one more section, on line 4, beside a few secrets.
func loadSection(t *testing.T, section string) (*Config, error) {
	donor := httptest.NewTLSServer(nil)
	donor.Close()
	key, err := x509.MarshalPKCS8PrivateKey(donor.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)
	dir := t.TempDir()
	for name, content := range map[string]string{
		"mayday.yaml": trial + section, "password": "two words\r\n", "empty": "\n", "token": "0123456789abcdef\n",
		"cert.pem": string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw})),
		"key.pem":  string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})),
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	return Load(filepath.Join(dir, "mayday.yaml"))
}

func refusesSections(t *testing.T, complaints map[string]string) {
	t.Helper()
	for section, complaint := range complaints {
		_, err := loadSection(t, section)
		assert.ErrorContains(t, err, "line 4: "+complaint, section)
	}
}

func TestStoreSection(t *testing.T) {
	config, err := loadSection(t, `store: {redis: {addresses: ["redis.example:6379"], password_file: password,
  tls: {ca_file: cert.pem, cert_file: cert.pem, key_file: key.pem}}}`)
	require.NoError(t, err)
	assert.Equal(t, StoreRedis, config.Store.Kind())
	assert.Equal(t, "two words", config.Store.Redis.Password)
	assert.Len(t, config.Store.Redis.TLSConfig.Certificates, 1)

	config, err = loadSection(t, `store: {redis: {addresses: ["redis.example:6379"], tls: {}}}`)
	require.NoError(t, err)
	assert.EqualValues(t, tls.VersionTLS12, config.Store.Redis.TLSConfig.MinVersion)

	config, err = loadSection(t, `store: {file: calls.db}`)
	require.NoError(t, err)
	assert.Equal(t, filepath.Join(filepath.Dir(config.File), "calls.db"), config.Store.File)

	const redis = `store: {redis: {addresses: ["a:1"], `
	refusesSections(t, map[string]string{
		`store: {backend: bolt}`:                              `store.backend: "bolt" is not one of`,
		`store: {backend: redis}`:                             "store.redis.addresses: needs at least one",
		`store: {redis: {sentinel_master: calls}}`:            "store.redis.addresses: needs at least one",
		`store: {backend: file, redis: {addresses: ["a:1"]}}`: "store.redis: is not used",
		`store: {backend: memory, file: a}`:                   "store.file: is not used",
		`store: {timeout: -1s}`:                               "store.timeout:",
		`store: {max_memory_mb: -1}`:                          "store.max_memory_mb:",
		`store: {redis: {addresses: ["redis://a:1"]}}`:        "store.redis.addresses.0: must be HOST:PORT",
		`store: {redis: {addresses: ["redis://a"]}}`:          "store.redis.addresses.0: must be HOST:PORT",
		`store: {redis: {addresses: ["a:1", "b:1"]}}`:         "store.redis.addresses: several",
		redis + `cluster: true, sentinel_master: m}}`:         "store.redis.cluster:",
		redis + `cluster: true, database: 1}}`:                "store.redis.database:",
		redis + `prefix: "{a}"}}`:                             "store.redis.prefix:",
		redis + `password_file: absent}}`:                     "store.redis.password_file: open",
		redis + `sentinel_password_file: empty}}`:             "store.redis.sentinel_password_file:",
		redis + `tls: {ca_file: token}}}`:                     "store.redis.tls.ca_file:",
		redis + `tls: {cert_file: cert.pem}}}`:                "store.redis.tls: cert_file and key_file",
	})
}
