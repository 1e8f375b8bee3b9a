package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/mayday/mayday/host"
)

// StrictFlag adds --strict. The function that it returns prints the host's warnings, and with the flag fails if
// there are any.
func StrictFlag(cmd *cobra.Command) func(*host.Host) error {
	strict := cmd.Flags().Bool("strict", false, "fail if there is a warning on the config or the data")
	return func(h *host.Host) error {
		warnings := h.Status().Warnings
		for _, warning := range warnings {
			fmt.Fprintln(cmd.ErrOrStderr(), "warning:", Printable(warning))
		}
		if *strict {
			return RefuseWarnings(warnings)
		}
		return nil
	}
}

// RefuseWarnings is the error of --strict, for warnings that have been shown. It is nil if there are none.
func RefuseWarnings(warnings []string) error {
	switch len(warnings) {
	case 0:
		return nil
	case 1:
		return errors.New("there is 1 warning, and --strict allows none")
	}
	return fmt.Errorf("there are %d warnings, and --strict allows none", len(warnings))
}
