package bridge

import (
	"github.com/spf13/cobra"

	"github.com/mayday/mayday/internal/cli"
	"github.com/mayday/mayday/internal/config"
)

// Command returns `mayday bridge`.
func Command() *cobra.Command {
	var options Options
	cmd := &cobra.Command{
		Use:   "bridge kamailio|opensips",
		Short: "Print the script that attaches Kamailio or OpenSIPS",
		Long: `Print the file that your proxy's config includes. It holds the hosts to ask and, for when none
answers, the emergency numbers and the way to the default PSAP. If the config has a token, so does the file.

Print it again when routing, trusted peers, privacy or the token change. Numbers are refreshed from the hosts.`,
		Example: `  mayday bridge kamailio --config mayday.yaml > /etc/kamailio/mayday.cfg
  mayday bridge opensips --config mayday.yaml --role pcscf --host 192.0.2.10:8112 --host 192.0.2.11:8112`,
		Args:      cobra.ExactArgs(1),
		ValidArgs: []string{"kamailio", "opensips"},
	}
	file := cli.ConfigFlag(cmd)
	cmd.Flags().StringSliceVar(&options.Hosts, "host", nil,
		"`ADDRESS` or URL of a host; repeat it for several, in order (default: the config's listen address)")
	cmd.Flags().StringVar((*string)(&options.Role), "role", "",
		"the proxy's `ROLE`: pcscf, ecscf, scscf or standalone (default: the config's)")
	cmd.Flags().BoolVar(&options.AskAll, "ask-all", false, "bring every request to the host, ordinary ones too")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		cfg, err := config.Load(*file)
		if err != nil {
			return err
		}
		script, err := Script(args[0], cfg, options)
		if err != nil {
			return err
		}
		_, err = cmd.OutOrStdout().Write(script)
		return err
	}
	return cmd
}
