// Package serve is the commands that run a host and that check its config.
package serve

import (
	"context"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/coreos/go-systemd/v22/daemon"
	"github.com/spf13/cobra"

	"github.com/mayday/mayday/cmd/mayday/internal/cli"
	"github.com/mayday/mayday/cmd/mayday/internal/console"
	"github.com/mayday/mayday/host"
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
	strict := cmd.Flags().Bool("strict", false, "neither start nor reload if there is a warning on the config or the data")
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
		reload := h.Reload
		if *strict {
			if err := cli.RefuseWarnings(h.Status().Warnings); err != nil {
				return err
			}
			reload = h.ReloadStrict
		}
		ready := make(chan struct{})
		go func() {
			<-ready
			tellSystemd(log, daemon.SdNotifyReady, "STATUS=serving")
			context.AfterFunc(cmd.Context(), func() { tellSystemd(log, daemon.SdNotifyStopping, "STATUS=finishing the calls in set-up") })
			reloadOn(cmd.Context(), hangups, reload, h, log)
		}()
		return h.Serve(cmd.Context(), host.ServeOptions{Listen: *listen, Console: console.New(h), Ready: ready})
	}
	return cmd
}

func reloadOn(ctx context.Context, hangups <-chan os.Signal, reload func(context.Context) error, h *host.Host, log *slog.Logger) {
	for range hangups {
		if ctx.Err() != nil {
			return
		}
		tellSystemd(log, daemon.SdNotifyReloading, "STATUS=reloading", daemon.SdNotifyMonotonicUsec())
		if err := reload(ctx); err != nil {
			log.Error("reload failed; the old state goes on serving", "cause", err)
			tellSystemd(log, daemon.SdNotifyReady, "STATUS=serving the old state, as the last reload failed")
		} else {
			log.Info("reloaded", "policy_revision", h.Status().PolicyRevision)
			tellSystemd(log, daemon.SdNotifyReady, "STATUS=serving")
		}
	}
}

// tellSystemd does nothing unless a service manager has named its socket (sd_notify(3)).
func tellSystemd(log *slog.Logger, assignments ...string) {
	if _, err := daemon.SdNotify(false, strings.Join(assignments, "\n")); err != nil {
		log.Warn("systemd could not be told of the host's state", "cause", err)
	}
}
