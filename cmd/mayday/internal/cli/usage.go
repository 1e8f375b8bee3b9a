package cli

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// Usage says what is wrong with a command line, and prints the command's usage below it.
func Usage(cmd *cobra.Command, format string, args ...any) error {
	fmt.Fprintf(cmd.ErrOrStderr(), "%s: %s\n\n%s", cmd.CommandPath(), Printable(fmt.Sprintf(format, args...)), cmd.UsageString())
	return ErrFailed
}

// ExplainMistakes has every command below this one answer wrong arguments, and a flag without its value, with its usage.
func ExplainMistakes(root *cobra.Command) {
	for _, cmd := range root.Commands() {
		ExplainMistakes(cmd)
		if accept := cmd.Args; accept != nil {
			cmd.Args = func(cmd *cobra.Command, args []string) error {
				if err := accept(cmd, args); err != nil {
					return Usage(cmd, "%s", argumentMistake(cmd, args, err))
				}
				return nil
			}
		}
		fail := cmd.FlagErrorFunc()
		cmd.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
			if _, lacksValue := errors.AsType[*pflag.ValueRequiredError](err); lacksValue {
				_ = Usage(cmd, "%v", err)
				if passed := fail(cmd, err); !errors.Is(passed, err) { // the command has an exit status of its own
					return passed
				}
				return ErrFailed
			}
			return fail(cmd, fmt.Errorf("%w; see `%s --help`", err, cmd.CommandPath()))
		})
	}
}

func argumentMistake(cmd *cobra.Command, args []string, err error) string {
	_, wanted, _ := strings.Cut(cmd.Use, " ")
	switch {
	case len(args) == 0:
		return "missing " + strings.TrimSuffix(wanted, "...")
	case wanted == "" && !cmd.HasSubCommands():
		return fmt.Sprintf("it takes flags only, not %q", args[0])
	case len(args) > 1 && !cmd.HasSubCommands() && !strings.HasSuffix(wanted, "..."):
		return fmt.Sprintf("want one %s, not %d arguments", strings.Trim(wanted, "[]"), len(args))
	}
	return err.Error()
}
