// Package psap is `mayday psap`.
package psap

import (
	"fmt"
	"net/netip"

	"github.com/spf13/cobra"

	"github.com/mayday/mayday/internal/testpsap"
)

// Command is `mayday psap`.
func Command() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "psap",
		Short: "Answer calls as a test PSAP, and show each with its location",
		Long: "Psap answers every call to its address, over UDP and TCP, and prints the service, the caller and the location\n" +
			"as they arrived. It stands in for any number of PSAPs: the user part of the URI says which one was called.\n" +
			"It has no audio, and nobody hears the caller, so never route live calls to it.",
		Example: "  mayday psap\n  mayday psap --reject east=503   # see the call go on to the next PSAP",
		Args:    cobra.NoArgs,
	}
	listen := cmd.Flags().String("listen", "127.0.0.1:5070", "the IP `ADDRESS` and port to answer on")
	rejections := cmd.Flags().StringToInt("reject", nil, "refuse the calls for one user part with a SIP status, as `USER=STATUS`")
	verbose := cmd.Flags().BoolP("verbose", "v", false, "print each request whole")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		address, err := netip.ParseAddrPort(*listen)
		if err != nil || address.Addr().IsUnspecified() {
			return fmt.Errorf("--listen: want one IP address of this machine and a port, such as 127.0.0.1:5070, not %q", *listen)
		}
		for desk, status := range *rejections {
			if status < 400 || status > 699 {
				return fmt.Errorf("--reject: want a status from 400 to 699 for %q, not %d", desk, status)
			}
		}
		s, err := testpsap.OpenStation(address, &screen{out: cmd.OutOrStdout(), verbose: *verbose}, *rejections)
		if err != nil {
			return fmt.Errorf("--listen: %w", err)
		}
		defer s.Close()
		fmt.Fprintf(cmd.OutOrStdout(), "The test PSAP answers on %s, over UDP and TCP. Ctrl-C stops it.\n", s.Address)
		<-cmd.Context().Done()
		return nil
	}
	return cmd
}
