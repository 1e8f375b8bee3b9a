package serve

import (
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/plugins"
	"github.com/mayday/mayday/sdk"
)

// PluginCommand is `mayday plugin`, by which the host starts a bundled plugin.
func PluginCommand() *cobra.Command {
	return &cobra.Command{
		Use:       "plugin NAME",
		Short:     "Run a bundled plugin for the host that starts it",
		Hidden:    true,
		ValidArgs: config.InBinary,
		Args:      cobra.MatchAll(cobra.ExactArgs(1), cobra.OnlyValidArgs),
		Run: func(_ *cobra.Command, args []string) {
			signal.Reset(syscall.SIGTERM)
			tunePlugin()
			sdk.Serve(plugins.Bundled()[args[0]])
		},
	}
}
