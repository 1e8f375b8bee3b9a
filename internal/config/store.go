package config

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"os"
	"reflect"
	"strconv"
	"strings"
	"time"
)

// The values of Store.Backend.
const (
	StoreFile   = "file"
	StoreRedis  = "redis"
	StoreMemory = "memory"
)

// Store says where calls are kept.
type Store struct {
	// Backend defaults to Redis when that is set, and else to the file.
	Backend string        `yaml:"backend"`
	File    string        `yaml:"file"`
	Timeout time.Duration `yaml:"timeout"`
	// MaxMemoryMB bounds the calls that the host holds in memory.
	MaxMemoryMB int   `yaml:"max_memory_mb"`
	Redis       Redis `yaml:"redis"`
}

// Redis names a Redis or Valkey server, its Sentinels or some nodes of its Cluster.
type Redis struct {
	Addresses            []string  `yaml:"addresses"`
	SentinelMaster       string    `yaml:"sentinel_master"`
	Cluster              bool      `yaml:"cluster"`
	Database             int       `yaml:"database"`
	Prefix               string    `yaml:"prefix"`
	Username             string    `yaml:"username"`
	PasswordFile         string    `yaml:"password_file"`
	SentinelPasswordFile string    `yaml:"sentinel_password_file"`
	TLS                  *RedisTLS `yaml:"tls"`

	// These are read from the files above when the configuration is loaded.
	Password         string      `yaml:"-" json:"-"`
	SentinelPassword string      `yaml:"-" json:"-"`
	TLSConfig        *tls.Config `yaml:"-" json:"-"`
}

// RedisTLS is the client's side of TLS. When empty, it trusts the system's authorities.
type RedisTLS struct {
	CAFile     string `yaml:"ca_file"`
	CertFile   string `yaml:"cert_file"`
	KeyFile    string `yaml:"key_file"`
	ServerName string `yaml:"server_name"`
}

// Kind returns the backend in use.
func (s *Store) Kind() string {
	switch {
	case s.Backend != "":
		return s.Backend
	case s.Redis.isSet():
		return StoreRedis
	default:
		return StoreFile
	}
}

func (s *Store) check(c *checker) {
	switch s.Kind() {
	case StoreRedis:
		s.Redis.check(c)
	case StoreFile, StoreMemory:
		if s.Redis.isSet() {
			c.fail("store.redis", "is not used by the backend %q", s.Backend)
		}
	default:
		c.fail("store.backend", "%q is not one of file, redis and memory", s.Backend)
	}
	if s.File != "" {
		c.path(&s.File)
		if s.Kind() != StoreFile {
			c.fail("store.file", "is not used by the backend %q", s.Kind())
		}
	}
	if s.Timeout != 0 && s.Timeout < time.Millisecond {
		c.fail("store.timeout", "must be at least 1ms")
	}
	if s.MaxMemoryMB < 0 || s.MaxMemoryMB > maxMegabytes {
		c.fail("store.max_memory_mb", "must be between 1 and %d", maxMegabytes)
	}
}

func (r *Redis) isSet() bool { return !reflect.ValueOf(*r).IsZero() }

func (r *Redis) check(c *checker) {
	for i, address := range r.Addresses {
		host, port, _ := net.SplitHostPort(address)
		if _, err := strconv.ParseUint(port, 10, 16); err != nil || host == "" {
			// The address is not repeated: a redis:// URL may hold a password.
			c.fail(fmt.Sprintf("store.redis.addresses.%d", i), "must be HOST:PORT, such as 127.0.0.1:6379")
		}
	}
	switch {
	case len(r.Addresses) == 0:
		c.fail("store.redis.addresses", "needs at least one HOST:PORT")
	case r.Cluster && r.SentinelMaster != "":
		c.fail("store.redis.cluster", "cannot be combined with sentinel_master")
	case len(r.Addresses) > 1 && !r.Cluster && r.SentinelMaster == "":
		c.fail("store.redis.addresses", "several addresses need sentinel_master or cluster: true")
	}
	if r.Database < 0 || r.Cluster && r.Database != 0 {
		c.fail("store.redis.database", "must not be negative, and must be 0 in a cluster")
	}
	if strings.ContainsAny(r.Prefix, "{}") {
		c.fail("store.redis.prefix", "must not hold braces, which choose a cluster's slot")
	}
	r.Password = redisPassword(c, "store.redis.password_file", &r.PasswordFile)
	r.SentinelPassword = redisPassword(c, "store.redis.sentinel_password_file", &r.SentinelPasswordFile)
	if r.TLS != nil {
		r.TLSConfig = r.TLS.load(c)
	}
}

// redisPassword is less strict than a token, since whoever runs the server chooses it.
func redisPassword(c *checker, key string, file *string) string {
	if *file == "" {
		return ""
	}
	c.path(file)
	content, err := os.ReadFile(*file)
	password := strings.TrimRight(strings.TrimPrefix(string(content), "\ufeff"), "\r\n")
	if err != nil {
		c.fail(key, "%v", err)
	} else if password == "" {
		c.fail(key, "%s is empty", *file)
	}
	return password
}

func (t *RedisTLS) load(c *checker) *tls.Config {
	loaded := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: t.ServerName}
	if t.CAFile != "" {
		c.path(&t.CAFile)
		loaded.RootCAs = x509.NewCertPool()
		if pem, err := os.ReadFile(t.CAFile); err != nil {
			c.fail("store.redis.tls.ca_file", "%v", err)
		} else if !loaded.RootCAs.AppendCertsFromPEM(pem) {
			c.fail("store.redis.tls.ca_file", "%s holds no PEM certificate", t.CAFile)
		}
	}
	if (t.CertFile == "") != (t.KeyFile == "") {
		c.fail("store.redis.tls", "cert_file and key_file go together")
	} else if t.CertFile != "" {
		c.path(&t.CertFile)
		c.path(&t.KeyFile)
		certificate, err := tls.LoadX509KeyPair(t.CertFile, t.KeyFile)
		if err != nil {
			c.fail("store.redis.tls.cert_file", "%v", err)
		}
		loaded.Certificates = []tls.Certificate{certificate}
	}
	return loaded
}
