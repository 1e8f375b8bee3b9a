// Package cli holds what the commands share.
package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/plugins"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// ErrFailed ends a command with exit status 1 when it has already said why.
var ErrFailed = errors.New("failed")

// ConfigFlag adds --config.
func ConfigFlag(cmd *cobra.Command) *string {
	file := cmd.Flags().String("config", "", "the operator's YAML `FILE` (default: built-in settings for a trial)")
	_ = cmd.MarkFlagFilename("config", "yaml", "yml") // the flag exists
	return file
}

// ContextFlag adds --context. The function that it returns reads the flag.
func ContextFlag(cmd *cobra.Command) func() (host.Context, error) {
	pairs := cmd.Flags().StringArray("context", nil,
		"what the proxy knows, as `KEY=VALUE`: role, registration, roaming, identity, address, trusted, source, time")
	return func() (host.Context, error) {
		query := url.Values{}
		for _, pair := range *pairs {
			key, value, ok := strings.Cut(pair, "=")
			if !ok {
				return host.Context{}, fmt.Errorf("--context %q: want KEY=VALUE", pair)
			}
			query.Add(key, value)
		}
		known, err := host.ParseContext(query)
		if err != nil {
			err = fmt.Errorf("--context %w", err)
		}
		return known, err
	}
}

// StartHost starts a host whose bundled plugins are children of this binary. It logs errors only, unless the
// options have a logger.
func StartHost(cmd *cobra.Command, options host.Options) (*host.Host, error) {
	// Through /proc a restarted plugin is still this release after the file on disk has been upgraded.
	self := "/proc/self/exe"
	if _, err := os.Stat(self); err != nil {
		if self, err = os.Executable(); err != nil {
			return nil, err
		}
	}
	options.Executable, options.Linked = cmp.Or(options.Executable, self), plugins.Bundled()
	if options.Log == nil {
		options.Log = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: slog.LevelError}))
	}
	return host.Start(cmd.Context(), options)
}

// Open opens a file, or standard input for "-", and gives the name by which to speak of it.
func Open(stdin io.Reader, file string) (input io.Reader, name string, done func(), err error) {
	if file == "-" {
		return stdin, "standard input", func() {}, nil
	}
	opened, err := os.Open(file)
	if err != nil {
		return nil, "", nil, err
	}
	return opened, file, func() { opened.Close() }, nil
}

// ReadMessage reads a saved SIP message from a file, or from standard input for "-".
func ReadMessage(cmd *cobra.Command, file string) (*sipmsg.Message, error) {
	source, _, done, err := Open(cmd.InOrStdin(), file)
	if err != nil {
		return nil, err
	}
	defer done()
	data, err := io.ReadAll(io.LimitReader(source, config.MaxMessageBytes+1))
	if err != nil {
		return nil, err
	}
	if len(data) > config.MaxMessageBytes {
		return nil, fmt.Errorf("%s: it has more than %d bytes, too many for a SIP message", file, config.MaxMessageBytes)
	}
	message, err := sipmsg.ParseSaved(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	return message, nil
}

// Printable escapes what a terminal would act on, so that a caller's text stays text.
func Printable(text string) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) || r == unicode.ReplacementChar }) {
		return text
	}
	quoted := strconv.Quote(text)
	return strings.ReplaceAll(quoted[1:len(quoted)-1], `\"`, `"`)
}

var plainWord = regexp.MustCompile(`^[\pL\d_./:=+,@-]+$`)

// ShellWord quotes text for a command that is shown to be copied.
func ShellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return Printable("'" + strings.ReplaceAll(text, "'", `'"'"'`) + "'")
}

// DescribePlace gives a location's shape and the elements of its address, each as one phrase.
func DescribePlace(place *pidf.Location) (parts []string) {
	if s := place.Shape; s != nil {
		parts = append(parts, fmt.Sprintf("%s at %.5f %.5f", s.Kind, s.Center.Lat, s.Center.Lon))
		switch {
		case s.Radius > 0:
			parts = append(parts, fmt.Sprintf("radius %g m", s.Radius))
		case s.SemiMajor > 0:
			parts = append(parts, fmt.Sprintf("semi-axes %g and %g m", s.SemiMajor, s.SemiMinor))
		case s.OuterRadius > 0:
			parts = append(parts, fmt.Sprintf("%g to %g m", s.InnerRadius, s.OuterRadius), fmt.Sprintf("%g° clockwise from %g°", s.OpeningAngle, s.StartAngle))
		}
	}
	for _, name := range pidf.CivicElements() {
		if value := place.Civic[name]; value != "" {
			parts = append(parts, name+"="+value)
		}
	}
	return parts
}
