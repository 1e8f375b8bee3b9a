// Package demo is `mayday demo`: a whole small network in one command.
package demo

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/mayday/mayday/cmd/mayday/internal/cli"
	"github.com/mayday/mayday/host"
)

// Command returns `mayday demo`.
func Command() *cobra.Command {
	return &cobra.Command{
		Use:   "demo",
		Short: "Place four real calls through a network on loopback",
		Long: `Start Mayday as a SIP hop with its plugins, a small proxy before it and test PSAPs behind it, all on free loopback
ports. Place four calls with the test handset, one of them to a dead PSAP, and show what happened to each.
It needs nothing but this binary and leaves nothing behind.

The exit status is 0 only if each call went as it should.`,
		Example: "  mayday demo",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return run(cmd.Context(), cmd.OutOrStdout(), func(options host.Options) (*host.Host, error) {
				return cli.StartHost(cmd, options)
			})
		},
	}
}

func run(ctx context.Context, out io.Writer, startHost hostStarter) error {
	var n network
	defer n.close()
	if err := n.start(ctx, startHost); ctx.Err() != nil {
		return context.Cause(ctx)
	} else if err != nil {
		return fmt.Errorf("the demo's network did not start: %w", err)
	}
	s := newStory(out)
	s.introduce(&n)
	scenes, failures := n.scenes(), 0
	for i, sc := range scenes {
		t, err := n.play(ctx, sc)
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if s.tell(i+1, sc, t, err); err != nil {
			failures++
		}
	}
	if failures > 0 {
		fmt.Fprintf(out, "\n%d of %d calls did not go as they should.\n", failures, len(scenes))
		return cli.ErrFailed
	}
	fmt.Fprintf(out, "\nAll %d calls went as they should. To attach your own proxy: mayday bridge --help\n", len(scenes))
	return nil
}
