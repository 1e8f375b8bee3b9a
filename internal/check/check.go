// Package check is the command that shows what would happen to a message, and why.
package check

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/internal/cli"
)

var outputs = []string{"text", "json", "sip"}

// Command is `mayday check`.
func Command() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check FILE",
		Short: "Show what would happen to a SIP message, and why",
		Long: "Check runs one saved message, or standard input for -, through the plugins and the policy, and shows the\n" +
			"facts, the deciding rule and the changes. It places no call and stores nothing.",
		Example: "  mayday check --config mayday.yaml invite.sip\n" +
			"  mayday check --context registration=normal --context roaming=true --output sip invite.sip",
		Args: cobra.ExactArgs(1),
	}
	file, context := cli.ConfigFlag(cmd), cli.ContextFlag(cmd)
	output := cmd.Flags().String("output", "text", "`FORMAT`: text, json, or sip for the message as it would be sent")
	offline := cmd.Flags().Bool("offline", false, "contact no LIS, LoST server or LRF")
	_ = cmd.RegisterFlagCompletionFunc("output", cobra.FixedCompletions(outputs, cobra.ShellCompDirectiveNoFileComp)) // the flag exists
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if !slices.Contains(outputs, *output) {
			return fmt.Errorf("--output: %q is not text, json or sip", *output)
		}
		known, err := context()
		if err != nil {
			return err
		}
		message, err := cli.ReadMessage(cmd, args[0])
		if err != nil {
			return err
		}
		h, err := cli.StartHost(cmd, host.Options{ConfigFile: *file, DryRun: true})
		if err != nil {
			return err
		}
		defer h.Close()
		known.Offline = *offline
		explanation := h.Explain(cmd.Context(), message.Bytes(), known)
		switch out := cmd.OutOrStdout(); *output {
		case "sip":
			_, err = out.Write(explanation.Verdict.Result(message.Bytes()))
		case "json":
			encoder := json.NewEncoder(out)
			encoder.SetEscapeHTML(false)
			encoder.SetIndent("", "  ")
			err = encoder.Encode(explanation)
		default:
			_, err = fmt.Fprint(out, describe(message, &explanation))
		}
		return err
	}
	return cmd
}
