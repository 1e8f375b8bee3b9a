// Command mayday handles emergency calls for a SIP proxy.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"
	_ "time/tzdata" // for policies that go by local time, on machines without zone files

	"github.com/spf13/cobra"

	"github.com/mayday/mayday/cmd/mayday/internal/bridge"
	"github.com/mayday/mayday/cmd/mayday/internal/check"
	"github.com/mayday/mayday/cmd/mayday/internal/cli"
	"github.com/mayday/mayday/cmd/mayday/internal/coverage"
	"github.com/mayday/mayday/cmd/mayday/internal/demo"
	"github.com/mayday/mayday/cmd/mayday/internal/handset"
	"github.com/mayday/mayday/cmd/mayday/internal/importer"
	"github.com/mayday/mayday/cmd/mayday/internal/lint"
	"github.com/mayday/mayday/cmd/mayday/internal/policytest"
	"github.com/mayday/mayday/cmd/mayday/internal/psap"
	"github.com/mayday/mayday/cmd/mayday/internal/replay"
	"github.com/mayday/mayday/cmd/mayday/internal/serve"
	"github.com/mayday/mayday/cmd/mayday/internal/starter"
)

// version is set by `make dist`.
var version string

func main() {
	root := &cobra.Command{
		Use:           "mayday",
		Short:         "Emergency-call handling for the SIP proxy that you already run",
		Example:       "  mayday demo\n  mayday init trial\n  mayday check --config trial/mayday.yaml --position 48.2,16.37\n  mayday serve --config trial/mayday.yaml",
		Version:       cmp.Or(version, moduleVersion()),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.AddCommand(
		starter.Command(),
		importer.Command(),
		psap.Command(),
		serve.Command(),
		serve.ValidateCommand(),
		serve.PluginCommand(),
		check.Command(),
		policytest.Command(),
		coverage.Command(),
		demo.Command(),
		handset.Command(os.Exit),
		lint.Command(),
		replay.Command(),
		bridge.Command(),
	)
	cli.ExplainMistakes(root)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	if err := root.ExecuteContext(ctx); err != nil {
		if !errors.Is(err, cli.ErrFailed) {
			fmt.Fprintln(os.Stderr, "mayday:", err)
		}
		os.Exit(1)
	}
}

func moduleVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		return info.Main.Version
	}
	return "(devel)"
}
