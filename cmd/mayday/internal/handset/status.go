package handset

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mayday/mayday/cmd/mayday/internal/cli"
)

// status is an exit status as Nagios, Icinga and their kin read it.
type status int

const (
	statusOK status = iota
	statusWarning
	statusCritical
	statusUnknown
)

func (s status) String() string { return [...]string{"OK", "WARNING", "CRITICAL", "UNKNOWN"}[s] }

func (s status) end(exit func(code int)) error {
	if s == statusOK {
		return nil
	}
	exit(int(s))
	return cli.ErrFailed
}

// unknown reports options that no call can be placed with.
func unknown(cmd *cobra.Command, err error) status {
	fmt.Fprintf(cmd.ErrOrStderr(), "%v: %s\n", statusUnknown, cli.Printable(err.Error()))
	return statusUnknown
}

// expectation is how the operator says that the call should go.
type expectation struct{ outcome, psap string }

func (e expectation) judge(r Result) (status, string) {
	met := e.outcome == string(r.Outcome) ||
		(r.Outcome == Rejected || r.Outcome == FellBack) && e.outcome == strconv.Itoa(r.Response.Status)
	switch {
	case !met && e.outcome == string(Answered):
		return statusCritical, r.Summary
	case !met:
		return statusCritical, fmt.Sprintf("%s; expected %s", r.Summary, e.outcome)
	case e.psap != "" && !strings.Contains(answerer(r.Response), e.psap):
		return statusCritical, fmt.Sprintf("%s; expected the PSAP %q", r.Summary, e.psap)
	case len(r.Warnings) > 0:
		return statusWarning, r.Summary + "; " + strings.Join(r.Warnings, "; ")
	}
	return statusOK, r.Summary
}
