package host

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"reflect"
	"slices"

	"github.com/mayday/mayday/host/internal/supervisor"
	"github.com/mayday/mayday/internal/config"
)

func (h *Host) pluginSpecs(cfg *config.Config) ([]supervisor.Spec, error) {
	names := slices.Clone(cfg.PluginNames())
	for _, name := range slices.Sorted(maps.Keys(h.options.Inline)) {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	specs := make([]supervisor.Spec, len(names))
	for i, name := range names {
		spec, how := supervisor.Spec{Name: name, Config: cfg.PluginConfig(name)}, cfg.Plugins[name]
		switch {
		case how.Path != "":
			spec.Command = supervisor.Command{Path: how.Path, Args: append([]string{how.Path}, how.Args...), SHA256: how.SHA256}
		case h.options.Inline[name] != nil:
			spec.Factory = h.options.Inline[name]
		case how.Inline:
			if spec.Factory = h.options.Linked[name]; spec.Factory == nil {
				return nil, fmt.Errorf("%s: plugins.%s.inline: this program has no such plugin linked in", cfg.File, name)
			}
		default:
			path, err := exec.LookPath(cmp.Or(h.options.Executable, "mayday"))
			if err != nil {
				return nil, fmt.Errorf("plugin %s needs the mayday binary, or Options.Inline: %w", name, err)
			}
			shown, _ := os.Readlink(path) // so that /proc/self/exe shows as the binary in a process list
			spec.Command = supervisor.Command{Path: path, Args: []string{cmp.Or(shown, path), "plugin", name}}
		}
		specs[i] = spec
	}
	return specs, nil
}

// stopIfIdle stops an optional plugin that has found nothing to do, as one in Options.Inline does without settings.
func stopIfIdle(plugin *supervisor.Plugin) bool {
	idle := slices.Contains(config.Optional, plugin.Name) && reflect.ValueOf(*plugin.Declared()).IsZero()
	if idle {
		plugin.Close()
	}
	return idle
}
