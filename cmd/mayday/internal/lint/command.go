package lint

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/mayday/mayday/cmd/mayday/internal/capture"
	"github.com/mayday/mayday/cmd/mayday/internal/cli"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// Command returns mayday lint.
func Command() *cobra.Command {
	var registration, output string
	cmd := &cobra.Command{
		Use:   "lint FILE...",
		Short: "Hold a handset's requests against the emergency clauses",
		Long: `Lint holds a handset's REGISTER, INVITE, UPDATE or PUBLISH against the emergency clauses of TS 24.229.
FILE is one saved message or a pcap or pcapng capture; - is standard input.

Each finding names the header, the clause and the remedy. The exit status is 1 when a "shall" is broken,
or when a file cannot be read or holds nothing to check. The config supplies the local emergency numbers.`,
		Example: `  mayday lint invite.sip
  mayday lint --registration none - < invite.sip
  mayday lint --output json handset.pcapng`,
		Args: cobra.MinimumNArgs(1),
	}
	configFile := cli.ConfigFlag(cmd)
	cmd.Flags().StringVar(&registration, "registration", "", "the handset's registration `CASE`: none, emergency or normal (default: worked out)")
	cmd.Flags().StringVar(&output, "output", "text", "`FORMAT`: text or json")
	cmd.RunE = func(cmd *cobra.Command, files []string) error {
		if !slices.Contains([]Registration{"", None, Emergency, Normal}, Registration(registration)) {
			return fmt.Errorf("--registration: %q is not none, emergency or normal", registration)
		}
		write, known := map[string]func(*results, io.Writer) error{"text": (*results).writeText, "json": (*results).writeJSON}[output]
		if !known {
			return fmt.Errorf("--output: %q is not text or json", output)
		}
		cfg, err := config.Load(*configFile)
		if err != nil {
			return err
		}
		l := linter{given: Context{Registration: Registration(registration), Numbers: cfg.Numbers}, stdin: cmd.InOrStdin(), stderr: cmd.ErrOrStderr()}
		for _, file := range files {
			err = errors.Join(err, l.file(cmd.Context(), file))
		}
		if len(l.Requests) > 0 {
			err = errors.Join(err, write(&l.results, cmd.OutOrStdout()))
		}
		if err == nil && l.Errors > 0 {
			return cli.ErrFailed
		}
		return err
	}
	return cmd
}

type linter struct {
	results
	given  Context
	stdin  io.Reader
	stderr io.Writer
}

func (l *linter) file(ctx context.Context, name string) error {
	input, name, done, err := cli.Open(l.stdin, name)
	if err != nil {
		return err
	}
	defer done()
	plain, isCapture, err := capture.Unpack(input)
	switch {
	case err != nil:
	case isCapture:
		err = l.capture(ctx, name, plain)
	default:
		err = l.saved(name, plain)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

func (l *linter) saved(name string, input io.Reader) error {
	text, err := io.ReadAll(io.LimitReader(input, config.MaxMessageBytes+1))
	if err != nil {
		return err
	} else if len(text) > config.MaxMessageBytes {
		return fmt.Errorf("it is no capture, and longer than the %d MiB that a message can have", config.MaxMessageBytes>>20)
	}
	m, err := sipmsg.ParseSaved(text)
	switch {
	case err != nil:
		return err
	case !m.IsRequest():
		return errors.New("this is a response; lint takes a handset's REGISTER, INVITE, UPDATE or PUBLISH")
	case !Covers(m):
		return fmt.Errorf("no clause here is about %.20s; lint takes a handset's REGISTER, INVITE, UPDATE or PUBLISH", m.Method)
	case len(m.Body) > 0 && !m.Has("Content-Type"):
		return errors.New("text follows an empty line, but no Content-Type comes before it; " +
			"save one message to a file, with no empty lines between its headers")
	}
	l.add(name, nil, m, Check(m, l.given))
	return nil
}

func (l *linter) capture(ctx context.Context, name string, input io.Reader) error {
	before := len(l.Requests)
	follower := newFollower(l.given, func(m capture.Message, report Report) {
		origin := m.Origin // a pointer into m would keep the whole message
		l.add(name, &origin, m.Message, report)
	})
	stats, err := capture.Read(ctx, input, func(m capture.Message) error {
		follower.observe(m)
		return nil
	})
	for _, warning := range stats.Warnings() {
		fmt.Fprintf(l.stderr, "%s: %s\n", name, warning)
	}
	if err == nil && len(l.Requests) == before {
		return fmt.Errorf("no handset sends an emergency request in this capture (packets: %d, SIP messages: %d)", stats.Packets, stats.Messages)
	}
	return err
}
