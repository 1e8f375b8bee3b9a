package config

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/mayday/mayday/sdk"
)

// Bundled lists the plugins that always run, in the order in which their edits are made.
var Bundled = []string{"emergency-detect", "registration", "location", "identity", "charging", "session", "alt-service"}

// Optional lists the plugins in the binary that run only if the config has settings for them.
var Optional = []string{"notify"}

// InBinary lists both kinds.
var InBinary = slices.Concat(Bundled, Optional)

// Plugin says how to run one plugin.
type Plugin struct {
	// Path is the program of a plugin that is not bundled, or that takes the place of one.
	Path   string   `yaml:"path"`
	Args   []string `yaml:"args"`
	SHA256 string   `yaml:"sha256"`
	// Inline runs a bundled plugin inside the host's process.
	Inline   bool          `yaml:"inline"`
	Timeout  time.Duration `yaml:"timeout"`
	Settings yaml.Node     `yaml:"settings"`
}

var pluginName = regexp.MustCompile(`^[a-z][a-z0-9_-]*$`)

// strayKey is the complaint of a key that the host has nowhere, or only in one peer's settings, as location is.
var strayKey = regexp.MustCompile(`unknown key "([^"]+)": (did you mean|the keys here are|it belongs under routing\.peers).*`)

// placePluginKeys says where those keys belong that are most often put too high.
func placePluginKeys(err error) error {
	return errors.New(strayKey.ReplaceAllStringFunc(err.Error(), func(complaint string) string {
		switch key := strayKey.FindStringSubmatch(complaint)[1]; {
		case key == "location":
			return `unknown key "location": it belongs under plugins, or under routing.peers.NAME`
		case slices.Contains(InBinary, key):
			return fmt.Sprintf("unknown key %q: it belongs under plugins", key)
		case slices.Contains([]string{"boundaries", "cells", "lines", "subscribers", "columns", "civic", "default_location", "add_location", "lis", "lost"}, key):
			return fmt.Sprintf("unknown key %q: it belongs under plugins.location.settings", key)
		}
		return complaint
	}))
}

func (config *Config) checkPlugins(c *checker) {
	names := slices.SortedFunc(maps.Keys(config.Plugins), func(a, b string) int {
		return cmp.Or(lineOf(c.root, "plugins."+a)-lineOf(c.root, "plugins."+b), strings.Compare(a, b))
	})
	config.pluginOrder = slices.Clone(Bundled)
	for _, name := range names {
		plugin, key := config.Plugins[name], "plugins."+name
		idle := slices.Contains(Optional, name) && plugin.Path == "" && !plugin.Inline && toJSON(&plugin.Settings) == nil
		if !slices.Contains(Bundled, name) && !idle {
			config.pluginOrder = append(config.pluginOrder, name)
		}
		switch digest, err := hex.DecodeString(plugin.SHA256); {
		case !pluginName.MatchString(name):
			c.fail(key, "a plugin's name has lower-case letters, digits, - and _")
		case plugin.Path == "" && !plugin.Inline && !slices.Contains(InBinary, name):
			c.fail(key, "it needs a path, as it is none of %s", strings.Join(InBinary, ", "))
		case plugin.Path != "" && plugin.Inline:
			c.fail(key+".inline", "a plugin with a path cannot run inline")
		case plugin.Path == "" && (plugin.SHA256 != "" || len(plugin.Args) > 0):
			c.fail(key, "sha256 and args go with a path")
		case plugin.SHA256 != "" && (err != nil || len(digest) != 32):
			c.fail(key+".sha256", "want 64 hex digits, as sha256sum prints them")
		}
		if plugin.Timeout != 0 {
			c.duration(key+".timeout", plugin.Timeout, time.Millisecond, config.Deadline)
		}
		c.path(&plugin.Path)
		config.Plugins[name] = plugin
	}
}

// PluginNames returns the bundled plugins, then the operator's in the order of the file.
func (config *Config) PluginNames() []string { return config.pluginOrder }

// PluginConfig returns what the host tells this plugin.
func (config *Config) PluginConfig(name string) sdk.Config {
	settings := config.Plugins[name].Settings
	return sdk.Config{
		File: config.File, Settings: toJSON(&settings),
		Network: config.networkForPlugins(),
	}
}
