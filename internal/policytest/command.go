// Package policytest is the command that tests an operator's policy.
package policytest

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/mayday/mayday/internal/cli"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/internal/policy"
)

// Command is `mayday policy`.
func Command() *cobra.Command {
	test := &cobra.Command{
		Use:   "test [PATH]...",
		Short: "Run Rego tests, and SIP files against their expected decisions",
		Long: "Test looks in the config's policy.paths and in each PATH for files named *_test.rego, and for files\n" +
			"named *.sip, each with its expected decision beside it in NAME.expect.yaml. No server is contacted.",
		Example: "  mayday policy test --config mayday.yaml\n  mayday policy test --config mayday.yaml calls/",
	}
	file := cli.ConfigFlag(test)
	test.RunE = func(cmd *cobra.Command, paths []string) error {
		cfg, err := config.Load(*file)
		if err != nil {
			return err
		}
		results, err := policy.RunTests(cmd.Context(), cfg, paths)
		if err != nil {
			return err
		}
		calls, err := runCalls(cmd, cfg, paths)
		if err != nil {
			return err
		}
		return summarize(cmd, append(results, calls...))
	}
	cmd := &cobra.Command{Use: "policy", Short: "Work on the policy", Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
	cmd.AddCommand(test)
	return cmd
}

func summarize(cmd *cobra.Command, results []policy.TestResult) error {
	if len(results) == 0 {
		return errors.New("no tests found: write a *_test.rego file, or a *.sip file with its *.expect.yaml")
	}
	failed := 0
	for _, result := range results {
		if result.Failure != "" {
			failed++
			fmt.Fprintf(cmd.OutOrStdout(), "FAIL %s: %s\n", result.Name, cli.Printable(result.Failure))
		}
	}
	fmt.Fprintf(cmd.OutOrStdout(), "%d passed, %d failed\n", len(results)-failed, failed)
	if failed > 0 {
		return cli.ErrFailed
	}
	return nil
}
