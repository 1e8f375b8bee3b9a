package demo

import (
	"bytes"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/cmd/mayday/internal/cli"
	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/plugins"
)

// runWith runs the demo on inline plugins, with one change to its config.
func runWith(t *testing.T, old, replacement string) (string, error) {
	var out bytes.Buffer
	err := run(t.Context(), &out, func(options host.Options) (*host.Host, error) {
		config, err := os.ReadFile(options.ConfigFile)
		require.NoError(t, err)
		require.Contains(t, string(config), old)
		require.NoError(t, os.WriteFile(options.ConfigFile, []byte(strings.Replace(string(config), old, replacement, 1)), 0o600))
		options.Inline, options.Log = plugins.Bundled(), slog.New(slog.DiscardHandler)
		return host.Start(t.Context(), options)
	})
	return out.String(), err
}

func TestDemoFitsOneScreen(t *testing.T) {
	t.Parallel()
	out, err := runWith(t, "", "")
	require.NoError(t, err, out)
	assert.Equal(t, 4, strings.Count(out, "✓"))
	assert.Regexp(t, `north +\{"status": 408, "result": "silent", "after_ms": 0\}\n +default +\{"status": 200, "result": "answered"`, out)
	assert.LessOrEqual(t, strings.Count(out, "\n"), 30)
	for line := range strings.SplitSeq(out, "\n") {
		assert.LessOrEqual(t, len([]rune(line)), 80, line)
	}
}

func TestDemoFailsWhenACallGoesAstray(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		old, replacement, complaint string
		failures                    int
	}{
		{"cells: cells.csv", "", "✗ it reached default, not west", 1},
		{"sip:term@pcscf", "sip:other@pcscf", "is not the Path entry", 1},
		{"  proxies: [127.0.0.1]\n", "", "✗ the PSAP was not told the identity that the proxy knows", 3},
	} {
		t.Run(c.complaint, func(t *testing.T) {
			t.Parallel()
			out, err := runWith(t, c.old, c.replacement)
			assert.ErrorIs(t, err, cli.ErrFailed)
			assert.Contains(t, out, c.complaint)
			assert.Contains(t, out, fmt.Sprint(c.failures, " of 4 calls did not go as they should"))
		})
	}
}
