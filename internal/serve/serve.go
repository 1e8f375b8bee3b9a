// Package serve is the commands that run a host and that check its config.
package serve

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/internal/cli"
	"github.com/mayday/mayday/internal/console"
)

// Command is `mayday serve`.
func Command() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the host",
		Long: "Serve starts the plugins and answers the proxy's bridge over HTTP. With sip.listen it is a SIP hop too.\n" +
			"SIGHUP reloads the config, the policy, the tables and the plugins in one step. SIGTERM drains and exits.",
		Example: "  mayday serve\n  mayday serve --config /etc/mayday/mayday.yaml --listen 127.0.0.1:8113",
		Args:    cobra.NoArgs,
	}
	file := cli.ConfigFlag(cmd)
	listen := cmd.Flags().String("listen", "", "the `ADDRESS` of the HTTP API (default: the config's, else 127.0.0.1:8112)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		tuneHost()
		hangups := make(chan os.Signal, 1)
		signal.Notify(hangups, syscall.SIGHUP)
		signal.Ignore(syscall.SIGPIPE) // a log reader that has gone must not take the host along
		output := newLogOutput(cmd.ErrOrStderr())
		defer output.flush()
		log := slog.New(slog.NewTextHandler(output, nil))
		h, err := cli.StartHost(cmd, host.Options{ConfigFile: *file, Log: log})
		if err != nil {
			return err
		}
		defer h.Close()
		go reloadOn(cmd.Context(), hangups, h, log)
		return h.Serve(cmd.Context(), host.ServeOptions{Listen: *listen, Console: console.New(h, *file)})
	}
	return cmd
}

func reloadOn(ctx context.Context, hangups <-chan os.Signal, h *host.Host, log *slog.Logger) {
	for range hangups {
		if err := h.Reload(ctx); err != nil {
			log.Error("reload failed; the old state goes on serving", "cause", err)
		} else {
			log.Info("reloaded", "policy_revision", h.Status().PolicyRevision)
		}
	}
}

// ValidateCommand is `mayday validate`.
func ValidateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "validate",
		Short:   "Check a config with its policy and data files",
		Long:    "Validate loads everything that serve would, plugins included, but listens nowhere and touches no store.",
		Example: "  mayday validate --config mayday.yaml && systemctl reload mayday",
		Args:    cobra.NoArgs,
	}
	file := cli.ConfigFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		log := slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: slog.LevelWarn}))
		h, err := cli.StartHost(cmd, host.Options{ConfigFile: *file, DryRun: true, Log: log})
		if err != nil {
			return err
		}
		defer h.Close()
		status := h.Status()
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "ok: role %s, %d plugins, policy revision %s\n", status.Role, len(status.Plugins), status.PolicyRevision)
		return err
	}
	return cmd
}
