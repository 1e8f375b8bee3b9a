// Package policytest is the command that tests an operator's policy.
package policytest

import (
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/mayday/mayday/cmd/mayday/internal/cli"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/internal/policy"
)

// Command is `mayday policy`.
func Command() *cobra.Command {
	test := &cobra.Command{
		Use:   "test [PATH]...",
		Short: "Run Rego tests, and SIP files against their expected decisions",
		Long: "Test runs your files named *_test.rego, and those named *.sip, each with its expected decision beside it in\n" +
			"NAME.expect.yaml. It looks in the config's policy.paths and in each PATH. Without a PATH, it also looks beside\n" +
			"the config and in the folders there. While you have no rules of your own, it runs the built-in tests of the\n" +
			"default policy too. No server is contacted.",
		Example: "  mayday policy test --config mayday.yaml\n  mayday policy test --config mayday.yaml calls/",
	}
	file := cli.ConfigFlag(test)
	test.RunE = func(cmd *cobra.Command, paths []string) error {
		cfg, err := config.Load(*file)
		if err != nil {
			return err
		}
		r := report{places: slices.Concat(cfg.Policy.Paths, paths)}
		if len(paths) == 0 && *file != "" {
			if paths, r.notes, err = besideConfig(cfg); err != nil {
				return err
			}
			r.places = append(r.places, filepath.Dir(cfg.File))
		}
		results, err := policy.RunTests(cmd.Context(), cfg, paths)
		if err != nil {
			return err
		}
		calls, err := runCalls(cmd, cfg, paths)
		if err != nil {
			return err
		}
		r.results = slices.Concat(results, calls)
		return r.write(cmd.OutOrStdout())
	}
	cmd := &cobra.Command{Use: "policy", Short: "Work on the policy", Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
	cmd.AddCommand(test)
	return cmd
}
