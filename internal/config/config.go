// Package config reads and checks the operator's YAML file.
package config

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sos"
)

// version is that of the file's format.
const version = 1

// trial is the config without a file.
const trial = `
network: {name: mayday.invalid, path_uri: "sip:term@127.0.0.1;lr"}
routing: {default_psap: "sip:default@127.0.0.1:5070"}
`

// Config is the whole file, with defaults filled in and paths made absolute.
type Config struct {
	// File is "" for the trial defaults.
	File string `yaml:"-"`

	Version  int           `yaml:"version"`
	Role     sdk.Role      `yaml:"role"`
	Listen   string        `yaml:"listen"`
	Deadline time.Duration `yaml:"deadline"`
	// CallTTL is how long a call is kept after its last message, should its end never be seen.
	CallTTL         time.Duration     `yaml:"call_ttl"`
	StateDir        string            `yaml:"state_dir"`
	API             API               `yaml:"api"`
	SIP             SIP               `yaml:"sip"`
	Limits          Limits            `yaml:"limits"`
	Network         Network           `yaml:"network"`
	Numbers         sos.Numbers       `yaml:"numbers"`
	Routing         Routing           `yaml:"routing"`
	CallbackNumbers CallbackNumbers   `yaml:"callback_numbers"`
	Policy          Policy            `yaml:"policy"`
	Plugins         map[string]Plugin `yaml:"plugins"`
	Store           Store             `yaml:"store"`
	LRF             LRF               `yaml:"lrf"`
	Record          Record            `yaml:"record"`
	Console         Console           `yaml:"console"`

	// Certificates has each file of them that the host itself has loaded.
	Certificates []Certificate `yaml:"-"`

	pluginOrder []string
	// root gives warnings their lines.
	root *yaml.Node
}

// API says who may use the host's listeners.
type API struct {
	// AdminListen takes the metrics and the console off the proxies' address.
	AdminListen string `yaml:"admin_listen"`
	TokenFile   string `yaml:"token_file"`
	TLS         TLS    `yaml:"tls"`

	Token     string      `yaml:"-"`
	TLSConfig *tls.Config `yaml:"-"`
}

// Authenticated tells whether clients have to prove who they are.
func (a *API) Authenticated() bool { return a.TokenFile != "" || a.TLS.ClientCAFile != "" }

// Limits bounds the work that one message, one sender, and ordinary traffic as a whole can cause.
type Limits struct {
	MessageBytes     int `yaml:"message_bytes"`
	Headers          int `yaml:"headers"`
	OrdinaryInFlight int `yaml:"ordinary_in_flight"`
	// SenderCalls and SenderBytes bound what one untrusted address has in set-up at once.
	SenderCalls int `yaml:"sender_calls"`
	SenderBytes int `yaml:"sender_bytes"`
}

// MaxMessageBytes is the highest limit on a message that can be set.
const MaxMessageBytes = 4 << 20

// Load reads a config file. With no file name it gives the trial defaults.
func Load(file string) (*Config, error) {
	if file == "" {
		return parse("", []byte(trial))
	}
	file, err := filepath.Abs(file)
	if err != nil {
		return nil, err
	}
	text, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	return parse(file, text)
}

func parse(file string, text []byte) (*Config, error) {
	config := &Config{
		File: file, Version: version, Role: sdk.Standalone, Listen: "127.0.0.1:8112",
		Deadline: time.Second, CallTTL: 4 * time.Hour,
		Limits:          Limits{MessageBytes: 256 << 10, Headers: 256, OrdinaryInFlight: 64, SenderCalls: 500, SenderBytes: 8 << 20},
		Routing:         Routing{AnswerTimeout: 2 * time.Second, RingTimeout: 30 * time.Second, ProbeInterval: 10 * time.Second},
		CallbackNumbers: CallbackNumbers{Keep: 3 * time.Hour},
		SIP:             SIP{DrainTimeout: time.Minute},
		Policy:          Policy{Settings: defaultSettings},
	}
	if err := (sdk.Config{File: file, Settings: text}).Decode(config); err != nil {
		return nil, placePluginKeys(err)
	}
	c := &checker{file: file, root: &yaml.Node{}}
	documents := yaml.NewDecoder(bytes.NewReader(text))
	if documents.Decode(c.root) == nil {
		var next yaml.Node
		if err := documents.Decode(&next); !errors.Is(err, io.EOF) && (err != nil || next.Content[0].Tag != "!!null") {
			return nil, fmt.Errorf("%s: line %d: a second YAML document begins here; write only one", file, next.Line)
		}
	}
	config.root = c.root
	config.check(c)
	return config, errors.Join(c.errs...)
}

func (config *Config) check(c *checker) {
	if config.Version != version {
		c.fail("version", "this release reads version %d, not %d", version, config.Version)
	}
	if err := CheckRole(config.Role); err != nil {
		c.fail("role", "%v", err)
	}
	c.duration("deadline", config.Deadline, 50*time.Millisecond, 10*time.Second)
	c.duration("call_ttl", config.CallTTL, time.Second, 7*24*time.Hour)
	c.number("limits.message_bytes", config.Limits.MessageBytes, 1024, MaxMessageBytes)
	c.number("limits.headers", config.Limits.Headers, 16, 4096)
	c.number("limits.ordinary_in_flight", config.Limits.OrdinaryInFlight, 1, 512)
	c.number("limits.sender_calls", config.Limits.SenderCalls, 1, 1_000_000)
	c.number("limits.sender_bytes", config.Limits.SenderBytes, 64<<10, 1<<30)

	c.path(&config.StateDir)
	config.StateDir = cmp.Or(config.StateDir, defaultStateDir())

	api := &config.API
	api.Token, api.TLSConfig = c.token("api.token_file", api.TokenFile), c.tls("api.tls", &api.TLS)
	c.endpoint("listen", config.Listen, api.Authenticated())
	if api.AdminListen != "" {
		c.endpoint("api.admin_listen", api.AdminListen, api.Authenticated())
	}

	config.SIP.check(c)
	config.Network.check(c)
	checkNumbers(c, &config.Numbers)
	config.Routing.check(c)
	config.Policy.check(c, &config.Routing)
	config.checkPlugins(c)
	config.CallbackNumbers.check(c, config)
	config.Store.check(c)
	config.LRF.check(c)
	config.Record.check(c)
	config.Console.Tiles.check(c)
	config.noteCertificates(c)
}

// CheckRole refuses a role that does not exist.
func CheckRole(role sdk.Role) error {
	switch role {
	case sdk.PCSCF, sdk.ECSCF, sdk.SCSCF, sdk.Standalone:
		return nil
	}
	return fmt.Errorf("%.40q is not pcscf, ecscf, scscf or standalone", role)
}

func (c *checker) duration(key string, value, low, high time.Duration) {
	if value < low || value > high {
		c.fail(key, "%v is not between %v and %v", value, low, high)
	}
}

func (c *checker) number(key string, value, low, high int) {
	if value < low || value > high {
		c.fail(key, "%d is not between %d and %d", value, low, high)
	}
}

func defaultStateDir() string {
	if dir := os.Getenv("STATE_DIRECTORY"); dir != "" { // systemd's
		return dir
	}
	if dir := os.Getenv("XDG_STATE_HOME"); dir != "" {
		return filepath.Join(dir, "mayday")
	}
	if home, err := os.UserHomeDir(); err == nil {
		return filepath.Join(home, ".local", "state", "mayday")
	}
	return "/var/lib/mayday"
}
