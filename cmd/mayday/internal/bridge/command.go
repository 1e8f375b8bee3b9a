package bridge

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/mayday/mayday/cmd/mayday/internal/cli"
	"github.com/mayday/mayday/internal/config"
)

// Command returns `mayday bridge`.
func Command() *cobra.Command {
	var options Options
	cmd := &cobra.Command{
		Use:   "bridge kamailio|opensips",
		Short: "Print the script that attaches Kamailio or OpenSIPS",
		Long: `Print the file that your proxy's config includes.

With --hop, the proxy sends emergency calls to Mayday by SIP, as to any gateway. Without it, the proxy asks
the hosts over HTTP, and the file holds the config's token. Both files hold the emergency numbers and the way
to the default PSAP, for when Mayday does not answer.

Print it again when numbers, routing, callback numbers, limits, trusted peers, privacy or the token change.`,
		Example: `  mayday bridge kamailio --config mayday.yaml --hop > /etc/kamailio/mayday-hop.cfg
  mayday bridge kamailio --hop --kemi lua > /etc/kamailio/mayday_hop.lua
  mayday bridge opensips --config mayday.yaml --hop --host 192.0.2.10:5160 --host 192.0.2.11:5160
  mayday bridge opensips --config mayday.yaml --role pcscf --host 192.0.2.10:8112 --host 192.0.2.11:8112`,
		Args:      cobra.ExactArgs(1),
		ValidArgs: []string{"kamailio", "opensips"},
	}
	file := cli.ConfigFlag(cmd)
	cmd.Flags().StringSliceVar(&options.Hosts, "host", nil,
		"`ADDRESS` or URL of a host; repeat it for several, in order (default: the config's listen, or with --hop its sip.listen)")
	cmd.Flags().StringVar((*string)(&options.Role), "role", "",
		"the proxy's `ROLE`: pcscf, ecscf, scscf or standalone (default: the config's)")
	cmd.Flags().BoolVar(&options.AskAll, "ask-all", false, "bring every request to the host, ordinary ones too")
	hop := cmd.Flags().Bool("hop", false, "send emergency calls to the hop, by SIP")
	kemi := cmd.Flags().String("kemi", "", "print the module in `LANGUAGE`, lua or python, that calls Kamailio's include for the hop")
	write := func(proxy string) ([]byte, error) {
		if cmd.Flags().Changed("kemi") {
			if proxy != "kamailio" || !*hop {
				return nil, errors.New("--kemi is for `mayday bridge kamailio --hop`")
			}
			return KEMIModule(*kemi)
		}
		cfg, err := config.Load(*file)
		switch {
		case err != nil:
			return nil, err
		case *hop:
			return HopScript(proxy, cfg, options)
		}
		return Script(proxy, cfg, options)
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		script, err := write(args[0])
		if err == nil {
			_, err = cmd.OutOrStdout().Write(script)
		}
		return err
	}
	return cmd
}
