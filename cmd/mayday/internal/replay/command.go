package replay

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mayday/mayday/cmd/mayday/internal/capture"
	"github.com/mayday/mayday/cmd/mayday/internal/cli"
	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/plugins"
)

type settings struct {
	configFile          *string
	context             func() (host.Context, error)
	against, to, output string
	online              bool
}

// Command returns mayday replay.
func Command() *cobra.Command {
	s := &settings{}
	cmd := &cobra.Command{
		Use:   "replay CAPTURE",
		Short: "Run a capture's emergency requests through a config",
		Long: `Replay runs the SIP requests in a pcap or pcapng file through the plugins and the policy, at the times of
the capture, and lists each emergency request with its service URN and decision. - is standard input.

It sends no SIP, touches no call store or decision record, and contacts no server without --online.
Progress and totals go to standard error.`,
		Example: `  mayday replay --config mayday.yaml calls.pcap
  mayday replay --config mayday.yaml --against next.yaml calls.pcapng.gz
  mayday replay --config mayday.yaml --context role=ecscf --to 192.0.2.20 --output json calls.pcap`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return s.run(cmd, args[0]) },
	}
	s.configFile, s.context = cli.ConfigFlag(cmd), cli.ContextFlag(cmd)
	cmd.Flags().StringVar(&s.against, "against", "", "list only the requests that the config in this `FILE` treats differently")
	cmd.Flags().StringVar(&s.to, "to", "", "take only the requests sent to this IP `ADDRESS`, with or without a port")
	cmd.Flags().StringVar(&s.output, "output", "text", "`FORMAT`: text or json")
	cmd.Flags().BoolVar(&s.online, "online", false, "let plugins ask location and mapping servers, with the capture's identities and positions")
	return cmd
}

func (s *settings) run(cmd *cobra.Command, name string) error {
	out, known := map[string]printer{"text": &textPrinter{out: cmd.OutOrStdout()}, "json": &jsonPrinter{out: cmd.OutOrStdout()}}[s.output]
	if !known {
		return fmt.Errorf("--output: %q is not text or json", s.output)
	}
	r := newReplayer()
	var err error
	if r.to, err = parseAddress(s.to); err != nil {
		return err
	}
	if r.given, err = s.context(); err != nil {
		return err
	}
	r.given.Offline = !s.online

	input, name, done, err := cli.Open(cmd.InOrStdin(), name)
	if err != nil {
		return err
	}
	defer done()
	progress := newProgress(input, cmd.ErrOrStderr(), &r.tally)
	plain, isCapture, err := capture.Unpack(progress)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	} else if !isCapture {
		return fmt.Errorf("%s: %w; for a saved message use mayday check", name, capture.ErrNotCapture)
	}

	if r.current, err = start(cmd, *s.configFile); err != nil {
		return err
	}
	defer r.current.Close()
	if s.against != "" {
		if r.other, err = start(cmd, s.against); err != nil {
			return fmt.Errorf("--against: %w", err)
		}
		defer r.other.Close()
	}
	r.list = func(entry request) error {
		progress.erase()
		return out.print(entry)
	}
	stats, err := capture.Read(cmd.Context(), plain, func(m capture.Message) error { return r.observe(cmd.Context(), m) })
	if progress.erase(); err != nil {
		err = fmt.Errorf("%s: %w", name, err)
	}
	err = errors.Join(err, out.end(summary{stats, r.tally}))
	r.writeTotals(cmd.ErrOrStderr(), stats)
	return err
}

// start runs the bundled plugins inline, which is faster. No live call depends on this process.
func start(cmd *cobra.Command, configFile string) (*host.Host, error) {
	return cli.StartHost(cmd, host.Options{ConfigFile: configFile, DryRun: true, Inline: plugins.Bundled()})
}

func parseAddress(text string) (netip.AddrPort, error) {
	if address, err := netip.ParseAddr(strings.Trim(text, "[]")); err == nil || text == "" {
		return netip.AddrPortFrom(address, 0), nil
	}
	address, err := netip.ParseAddrPort(text)
	if err != nil {
		return address, fmt.Errorf("--to: %q is not an IP address such as 192.0.2.1 or [2001:db8::1]:5060", text)
	}
	return address, nil
}

func (r *replayer) writeTotals(w io.Writer, stats capture.Stats) {
	for _, warning := range stats.Warnings() {
		fmt.Fprintln(w, warning)
	}
	fmt.Fprintf(w, "packets: %d, SIP messages: %d, emergency requests: %d", stats.Packets, stats.Messages, r.Emergency)
	if r.other != nil {
		fmt.Fprintf(w, ", treated differently: %d", r.Different)
	}
	if stats.Retransmissions+r.Copies > 0 {
		fmt.Fprintf(w, " (left out: %d retransmitted, %d forwarded)", stats.Retransmissions, r.Copies)
	}
	fmt.Fprintln(w)
}
