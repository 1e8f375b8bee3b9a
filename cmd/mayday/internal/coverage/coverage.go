// Package coverage is the command that reports faults in the operator's boundaries and cells.
package coverage

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"slices"

	"github.com/spf13/cobra"

	"github.com/mayday/mayday/cmd/mayday/internal/cli"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/plugins/location/survey"
)

// Command returns `mayday coverage`.
func Command() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "coverage",
		Short: "Find overlaps and gaps between boundaries, and cells that map badly",
		Long: `Check the boundaries and the cells of the location plugin, and print a line for each finding:

  overlap         two boundaries of one service share an area
  gap             the boundaries of one service enclose an area that none covers
  cell_outside    a cell lies outside every boundary
  cell_straddles  a cell reaches into the boundaries of two PSAPs

Positions are latitude, then longitude. Findings do not change the exit status, unless --strict is given.`,
		Example: "  mayday coverage --config mayday.yaml\n  mayday coverage --config mayday.yaml --output json",
		Args:    cobra.NoArgs,
	}
	file := cli.ConfigFlag(cmd)
	output := cmd.Flags().String("output", "text", "the `FORMAT`: text or json")
	strict := cmd.Flags().Bool("strict", false, "exit with status 1 for an overlap, a gap or a cell outside every boundary")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		write := map[string]func(io.Writer, []survey.Finding) error{"text": writeText, "json": writeJSON}[*output]
		if write == nil {
			return fmt.Errorf("--output %q: want text or json", *output)
		}
		report, err := run(cmd, *file)
		if err != nil {
			return err
		}
		if err := write(cmd.OutOrStdout(), report.Findings); err != nil {
			return err
		}
		if *output == "text" {
			fmt.Fprintf(cmd.ErrOrStderr(), "Boundaries in force: %d. Findings: %d.\n", len(report.Boundaries), len(report.Findings))
		}
		if *strict && slices.ContainsFunc(report.Findings, func(f survey.Finding) bool { return f.Kind != survey.CellStraddles }) {
			return cli.ErrFailed
		}
		return nil
	}
	return cmd
}

func run(cmd *cobra.Command, file string) (*survey.Report, error) {
	if file == "" {
		return nil, cli.Usage(cmd, "missing --config FILE: the built-in settings have no boundaries")
	}
	loaded, err := config.Load(file)
	if err != nil {
		return nil, err
	}
	settings := loaded.PluginConfig("location")
	settings.Log = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
	report, err := survey.Run(cmd.Context(), settings)
	if err == nil && len(report.Boundaries) == 0 {
		err = fmt.Errorf("%s: plugins.location.settings.boundaries: there is no boundary in force to check", file)
	}
	return report, err
}

func writeText(out io.Writer, findings []survey.Finding) error {
	buffer := bufio.NewWriter(out)
	for _, finding := range findings {
		fmt.Fprintf(buffer, "%-14s  %s  %s\n", finding.Kind, finding.Service, finding.Text)
	}
	return buffer.Flush()
}

func writeJSON(out io.Writer, findings []survey.Finding) error {
	return json.NewEncoder(out).Encode(struct {
		Findings []survey.Finding `json:"findings"`
	}{findings})
}
