package replay

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/mayday/mayday/cmd/mayday/internal/capture"
	"github.com/mayday/mayday/cmd/mayday/internal/cli"
	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk"
)

// request is one entry of the list.
type request struct {
	capture.Origin
	Method       string                `json:"method"`
	URI          string                `json:"uri"`
	CallID       string                `json:"call_id"`
	Registration sdk.RegistrationState `json:"registration,omitempty"`
	Incomplete   bool                  `json:"incomplete,omitempty"`
	outcome
	Against     *outcome `json:"against,omitempty"`
	Differences []string `json:"differences,omitempty"`
}

// outcome is what one config makes of a request.
type outcome struct {
	Service string         `json:"service,omitempty"`
	Action  verdict.Action `json:"action"`
	Status  int            `json:"status,omitempty"`
	Targets []string       `json:"targets,omitempty"`
	Rule    string         `json:"rule"`
	Reason  string         `json:"reason,omitempty"`
	// Location is each source of location that was tried.
	Location []sdk.Attempt `json:"location,omitempty"`
	Degraded []string      `json:"degraded,omitempty"`
}

func outcomeOf(e host.Explanation) outcome {
	v := e.Verdict
	o := outcome{Service: v.Service, Action: v.Action, Rule: v.Rule, Reason: v.Reason, Degraded: v.Degraded}
	if v.Reply != nil {
		o.Status = v.Reply.Status
	}
	for _, target := range v.Targets {
		if target.Destination != "" {
			o.Targets = append(o.Targets, target.Destination)
		}
	}
	if e.Facts.Location != nil {
		o.Location = e.Facts.Location.Tried
	}
	return o
}

func (o *outcome) decision() string {
	switch {
	case o.Status != 0:
		return fmt.Sprint("reply ", o.Status)
	case len(o.Targets) > 0:
		return strings.Join(o.Targets, ", then ")
	}
	return "pass"
}

// remarks says why the decision may not be the one that a live host would make.
func (o *outcome) remarks() []string {
	var remarks []string
	for _, attempt := range o.Location {
		if attempt.Outcome == "refused" || attempt.Outcome == "failed" {
			remarks = append(remarks, fmt.Sprintf("location by %s %s: %s", attempt.Source, attempt.Outcome, attempt.Detail))
		}
	}
	for _, cause := range o.Degraded {
		remarks = append(remarks, "degraded: "+cause)
	}
	return remarks
}

// summary ends the list.
type summary struct {
	capture.Stats
	tally
}

// printer writes each request as soon as it is known.
type printer interface {
	print(request) error
	end(summary) error
}

type textPrinter struct {
	out     io.Writer
	started bool
}

const (
	requestColumns = "%-24s  %7v  %-9s %-28s  "
	outcomeColumns = "%-26s  %-22s  %s\n"
)

func (p *textPrinter) print(r request) error {
	var lines bytes.Buffer
	if !p.started {
		fmt.Fprintf(&lines, requestColumns+outcomeColumns, "TIME", "PACKET", "METHOD", "CALL-ID", "SERVICE", "RULE", "DECISION")
		p.started = true
	}
	row := func(o *outcome, time, packet, method, callID string) {
		fmt.Fprintf(&lines, requestColumns+outcomeColumns, time, packet, method, callID, cmp.Or(o.Service, "-"), printable(o.Rule), printable(o.decision()))
	}
	row(&r.outcome, r.Time.UTC().Format("2006-01-02T15:04:05.000Z"), strconv.Itoa(r.Packet), r.Method, printable(r.CallID))
	remarks := r.remarks()
	if r.Against != nil {
		row(r.Against, "  against", "", "", strings.Repeat(" ", len([]rune(printable(r.CallID)))))
		remarks = slices.Concat([]string{"differs in " + strings.Join(r.Differences, ", ")}, remarks, r.Against.remarks())
	}
	if r.Incomplete {
		remarks = append(remarks, "the capture lacks the end of this request")
	}
	for _, remark := range slices.Compact(remarks) {
		fmt.Fprintf(&lines, "  %s\n", printable(remark))
	}
	_, err := p.out.Write(lines.Bytes())
	return err
}

func (p *textPrinter) end(summary) error { return nil }

func printable(text string) string { return cli.Printable(cmp.Or(text, "-")) }

// jsonPrinter writes one document, with a request on each line.
type jsonPrinter struct {
	out     io.Writer
	started bool
}

const jsonStart = `{"version":1,"requests":[`

func (p *jsonPrinter) print(r request) error {
	before := ",\n"
	if !p.started {
		before, p.started = jsonStart+"\n", true
	}
	return p.write(before, r, "")
}

func (p *jsonPrinter) end(s summary) error {
	before := "\n],\"summary\":"
	if !p.started {
		before = jsonStart + before
	}
	return p.write(before, s, "}\n")
}

func (p *jsonPrinter) write(before string, value any, after string) error {
	encoded, err := json.Marshal(value)
	if err == nil {
		_, err = fmt.Fprintf(p.out, "%s%s%s", before, encoded, after)
	}
	return err
}
