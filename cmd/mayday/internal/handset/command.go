package handset

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"math"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mayday/mayday/cmd/mayday/internal/cli"
	"github.com/mayday/mayday/sdk/pidf"
)

// passwordVariable keeps the password out of the list of processes.
const passwordVariable = "MAYDAY_SIP_PASSWORD"

type flags struct {
	Options
	expectation
	position, passwordFile, caFile, serverName string
	quiet, verbose                             bool
}

// Command returns `mayday call`. It has exit statuses of its own, and gives any but 0 to exit.
func Command(exit func(code int)) *cobra.Command {
	var f flags
	cmd := &cobra.Command{
		Use:   "call [URN | NUMBER | URI]",
		Short: "Place a test emergency call, as a handset does",
		Long: `Place a call through a proxy as an IMS handset does, and draw it as a ladder diagram.

It dials ` + testService + ` unless told otherwise. An address that may reach a real PSAP needs --live, unless
the proxy is on loopback. The password comes from --password-file or ` + passwordVariable + `.

Exit status: 0 the call went as expected, 1 it did with warnings, 2 it did not, 3 the options are wrong.`,
		Example: `  mayday call --proxy pcscf.example.net --position 48.21,16.37,30
  mayday call urn:service:sos.fire --cell 0010100A10001F02 --expect-psap fire
  mayday call 112 --register normal --identity sip:alice@ims.example.net --password-file alice.txt --expect cs`,
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd, args).end(exit) },
	}
	cmd.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error { return unknown(cmd, err).end(exit) })
	f.declare(cmd)
	return cmd
}

func (f *flags) run(cmd *cobra.Command, args []string) status {
	if err := f.read(args); err != nil {
		return unknown(cmd, err)
	}
	if !f.quiet {
		proxy := fmt.Sprintf("%s (%s)", f.Proxy, f.Transport)
		f.OnStep = (&ladder{out: cmd.OutOrStdout(), proxy: proxy, verbose: f.verbose}).draw
	}
	result, err := Call(cmd.Context(), f.Options)
	if err != nil {
		return unknown(cmd, err)
	}
	if !f.quiet && len(result.Steps) > 0 {
		fmt.Fprintln(cmd.OutOrStdout())
	}
	s, text := f.judge(result)
	// To a monitoring system, a bar begins performance data.
	fmt.Fprintf(cmd.OutOrStdout(), "%v: %s\n", s, strings.ReplaceAll(cli.Printable(text), "|", "/"))
	return s
}

func (f *flags) declare(cmd *cobra.Command) {
	set := cmd.Flags()
	set.SortFlags = false
	set.StringVar(&f.Proxy, "proxy", "127.0.0.1", "`HOST[:PORT]` of the P-CSCF; the port is 5060, or 5061 for TLS")
	set.StringVar(&f.Transport, "transport", "udp", "udp, tcp or tls")
	set.StringVar(&f.caFile, "tls-ca", "", "`FILE` of PEM certificates to trust, in place of the system's")
	set.StringVar(&f.serverName, "tls-name", "", "`NAME` in the proxy's certificate, if it is not the host of --proxy")
	set.BoolVar(&f.Live, "live", false, "allow a call that may reach a real PSAP")

	set.StringVar((*string)(&f.Registration), "register", string(Unregistered), "the registration to call in: none, normal or emergency")
	set.StringVar(&f.Identity, "identity", "", "public identity, as a SIP `URI`")
	set.StringVar(&f.Username, "username", "", "private identity for digest (default: the user of --identity)")
	set.StringVar(&f.passwordFile, "password-file", "", "`FILE` that holds the digest password")
	set.StringVar(&f.IMEI, "imei", defaultIMEI, "equipment identity")
	set.BoolVar(&f.ICSI, "icsi", false, "mark the registration and the call with the emergency ICSI too")

	set.StringVar(&f.position, "position", "", "`LAT,LON[,RADIUS]` in degrees and metres")
	set.BoolVar(&f.LatePosition, "late-position", false, "know the position only after answering the first location request")
	set.StringVar(&f.Reference, "reference", "", "`URI` at which the location can be fetched")
	set.StringVar(&f.Access, "access", defaultAccess, "access `TYPE` for P-Access-Network-Info")
	set.StringVar(&f.Cell, "cell", "", "`ID` of the cell, line or Wi-Fi access point")
	set.BoolVar(&f.NoCS, "no-cs", false, "have no circuit-switched domain to fall back to")

	set.DurationVar(&f.Timeout, "timeout", defaultTimeout, "how long to wait for each final response")
	set.DurationVar(&f.Hold, "hold", 2*time.Second, "how long to stay in an answered call")
	set.DurationVar(&f.Callback, "callback", 0, "how long to wait afterwards for the PSAP to call back")
	set.StringVar(&f.outcome, "expect", string(Answered), "the right `OUTCOME`: answered, cs, or a status such as 404")
	set.StringVar(&f.psap, "expect-psap", "", "`TEXT` that the Contact of the answer must contain")
	set.BoolVarP(&f.quiet, "quiet", "q", false, "print only the result line")
	set.BoolVarP(&f.verbose, "verbose", "v", false, "print each message whole")

	for name, values := range map[string][]string{
		"transport": {"udp", "tcp", "tls"}, "register": {"none", "normal", "emergency"}, "expect": {"answered", "cs"},
	} {
		_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp))
	}
}

var outcomeForm = regexp.MustCompile(`^(answered|cs|[3-6]\d\d)$`)

func (f *flags) read(args []string) (err error) {
	switch {
	case len(args) > 1:
		return fmt.Errorf("want one address to dial, not %d; the proxy goes in --proxy", len(args))
	case !outcomeForm.MatchString(f.outcome):
		return fmt.Errorf("--expect: want answered, cs, or a status from 300 to 699, not %q", f.outcome)
	case f.outcome != string(Answered) && (f.psap != "" || f.Callback > 0):
		return fmt.Errorf("--expect-psap and --callback need a call that is answered, not --expect %s", f.outcome)
	case f.caFile+f.serverName != "" && !strings.EqualFold(f.Transport, "tls"):
		return fmt.Errorf("--tls-ca and --tls-name need --transport tls, not %q", f.Transport)
	case len(args) == 1:
		f.Dial = args[0]
	}
	if f.Position, err = parsePosition(f.position); err != nil {
		return err
	}
	if f.Password = os.Getenv(passwordVariable); f.passwordFile != "" {
		content, err := os.ReadFile(f.passwordFile)
		if err != nil {
			return fmt.Errorf("--password-file: %w", err)
		}
		f.Password = strings.TrimRight(string(content), "\r\n")
	}
	if f.TLS = (&tls.Config{ServerName: f.serverName}); f.caFile != "" {
		content, err := os.ReadFile(f.caFile)
		if err != nil {
			return fmt.Errorf("--tls-ca: %w", err)
		}
		if f.TLS.RootCAs = x509.NewCertPool(); !f.TLS.RootCAs.AppendCertsFromPEM(content) {
			return fmt.Errorf("--tls-ca: %s holds no PEM certificate", f.caFile)
		}
	}
	return f.complete()
}

func parsePosition(text string) (*pidf.Shape, error) {
	if text == "" {
		return nil, nil
	}
	var numbers []float64
	for field := range strings.SplitSeq(text, ",") {
		number, err := strconv.ParseFloat(strings.TrimSpace(field), 64)
		if err != nil || math.IsNaN(number) || math.IsInf(number, 0) {
			return nil, fmt.Errorf("--position: %q is not a number", field)
		}
		numbers = append(numbers, number)
	}
	switch {
	case len(numbers) != 2 && len(numbers) != 3:
		return nil, fmt.Errorf("--position: want LAT,LON or LAT,LON,RADIUS, such as 48.21,16.37,30, not %q", text)
	case math.Abs(numbers[0]) > 90 || math.Abs(numbers[1]) > 180:
		return nil, fmt.Errorf("--position: %s is not on Earth; the latitude comes first", text)
	case len(numbers) == 2:
		return &pidf.Shape{Kind: pidf.Point, Center: pidf.Position{Lat: numbers[0], Lon: numbers[1]}}, nil
	case numbers[2] <= 0:
		return nil, fmt.Errorf("--position: the radius must be above 0, not %v", numbers[2])
	}
	return &pidf.Shape{Kind: pidf.Circle, Center: pidf.Position{Lat: numbers[0], Lon: numbers[1]}, Radius: numbers[2]}, nil
}
