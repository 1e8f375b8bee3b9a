// Package check is the command that shows what would happen to a message, and why.
package check

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/mayday/mayday/cmd/mayday/internal/cli"
	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/sdk/sipmsg"
)

var outputs = []string{"text", "json", "sip"}

// Command is `mayday check`.
func Command() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check [FILE]",
		Short: "Show what would happen to a call or a SIP message, and why",
		Long: "Check runs one message through the plugins and the policy, and shows the facts, the deciding rule and the\n" +
			"changes. It places no call and stores nothing.\n\n" +
			"FILE is a saved message, or - for standard input. Without it, check makes up an emergency call from any of\n" +
			"--position, --cell, --address and --caller.",
		Example: "  mayday check --config mayday.yaml --position 48.2,16.37\n" +
			"  mayday check --config mayday.yaml --cell 001-01-161-7938 --dial 112\n" +
			"  mayday check --config mayday.yaml --address 'country=US, state=TX, county=Travis'\n" +
			"  mayday check --config mayday.yaml --caller +12025550111\n" +
			"  mayday check --context registration=normal --context roaming=true --output sip invite.sip",
		Args: cobra.MaximumNArgs(1),
	}
	var call sketch
	call.declare(cmd)
	file, context := cli.ConfigFlag(cmd), cli.ContextFlag(cmd)
	output := cmd.Flags().String("output", "text", "`FORMAT`: text, json, or sip for the message as it would be sent")
	warn := cli.StrictFlag(cmd)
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
		messages, err := read(cmd, args, &call, &known)
		if err != nil {
			return err
		}
		h, err := cli.StartHost(cmd, host.Options{ConfigFile: *file, DryRun: true})
		if err != nil {
			return err
		}
		defer h.Close()
		if err := warn(h); err != nil {
			return err
		}
		known.Offline = *offline
		message := onKnownCell(cmd.Context(), h, messages, known)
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

func read(cmd *cobra.Command, files []string, call *sketch, known *host.Context) ([]*sipmsg.Message, error) {
	switch sketched := *call != (sketch{}); {
	case sketched && len(files) > 0:
		return nil, cli.Usage(cmd, "give either FILE or flags such as --position, not both. Quote a flag's value if it has spaces")
	case sketched:
		return call.invites(known)
	case len(files) == 0:
		return nil, cli.Usage(cmd, "missing FILE, or one of --position, --cell, --address and --caller")
	}
	message, err := cli.ReadMessage(cmd, files[0])
	return []*sipmsg.Message{message}, err
}
