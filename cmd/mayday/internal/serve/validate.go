package serve

import (
	"fmt"
	"io"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mayday/mayday/cmd/mayday/internal/cli"
	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/sdk/sos"
)

// ValidateCommand is `mayday validate`.
func ValidateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "validate",
		Short: "Check a config with its policy and data files",
		Long: "Validate loads everything that serve would, plugins included, but listens nowhere and touches no store.\n" +
			"It prints what it loaded, and warns of whatever would misroute a call.",
		Example: "  mayday validate --strict --config mayday.yaml && systemctl reload mayday",
		Args:    cobra.NoArgs,
	}
	file, warn := cli.ConfigFlag(cmd), cli.StrictFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		log := slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: slog.LevelWarn}))
		h, err := cli.StartHost(cmd, host.Options{ConfigFile: *file, DryRun: true, Log: log})
		if err != nil {
			return err
		}
		defer h.Close()
		status, out := h.Status(), cmd.OutOrStdout()
		writeLoaded(out, &status)
		if err := warn(h); err != nil {
			return err
		}
		_, err = fmt.Fprintf(out, "ok: role %s, %d plugins, policy revision %s%s\n",
			status.Role, len(status.Plugins), status.PolicyRevision, countWarnings(len(status.Warnings)))
		return err
	}
	return cmd
}

func countWarnings(count int) string {
	switch count {
	case 0:
		return ""
	case 1:
		return ", 1 warning"
	}
	return fmt.Sprintf(", %d warnings", count)
}

func writeLoaded(out io.Writer, status *host.Status) {
	line := func(label, text string) {
		if text != "" {
			fmt.Fprintf(out, "%-11s %s\n", cli.Printable(label), cli.Printable(text))
		}
	}
	line("numbers", listNumbers(status.Numbers.Local))
	line("partners", listNumbers(status.Numbers.Partners))
	line("prefixes", strings.Join(status.Numbers.Prefixes, ", "))
	for _, data := range status.Data {
		summary := fmt.Sprintf("%d in use from %s", data.Count, data.File)
		if !data.Modified.IsZero() {
			summary += ", written " + data.Modified.Format(time.DateOnly)
		}
		line(data.Kind, summary)
		for _, detail := range data.Details {
			line("", detail)
		}
	}
}

func listNumbers(services map[string]sos.Service) string {
	var entries []string
	for _, number := range slices.Sorted(maps.Keys(services)) {
		entries = append(entries, fmt.Sprintf("%s (%s)", number, services[number]))
	}
	return strings.Join(entries, ", ")
}
