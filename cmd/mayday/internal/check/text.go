package check

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mayday/mayday/cmd/mayday/internal/cli"
	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

type report struct{ strings.Builder }

func (r *report) line(format string, args ...any) {
	r.WriteString(cli.Printable(fmt.Sprintf(format, args...)) + "\n")
}

func (r *report) section(format string, args ...any) {
	r.WriteString("\n")
	r.line(format, args...)
}

func (r *report) row(label string, parts ...string) {
	r.line("  %-12s %s", label, strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), ", "))
}

func only(holds bool, text string) string {
	if holds {
		return text
	}
	return ""
}

func describe(message *sipmsg.Message, e *host.Explanation) string {
	var r report
	if message.IsRequest() {
		r.line("%s %s", message.Method, message.URI)
	} else {
		r.line("%d %s", message.Status, message.Reason)
	}
	r.facts(&e.Facts)
	v := e.Verdict
	r.section("Decision")
	r.row("action", string(cmp.Or(e.Decision.Action, sdk.Pass)), only(e.Decision.Privacy, "with privacy"))
	r.row("rule", cmp.Or(v.Rule, "none: policy decides only on the first request of a call")+only(v.Reason != "", ": "+v.Reason))
	for _, warning := range v.Warnings {
		r.row("warning", warning)
	}
	for _, failure := range v.Degraded {
		r.row("FAILED", failure)
	}
	switch v.Action {
	case verdict.Pass:
		r.section("The message passes unchanged.")
	case verdict.Respond:
		r.section("Reply")
		for line := range strings.Lines(string(v.Result(message.Bytes()))) {
			r.line("  %s", strings.TrimRight(line, "\r\n"))
		}
	case verdict.Forward:
		for i := range v.Targets {
			r.target(i, &v.Targets[i], message)
		}
	}
	return r.String()
}

func (r *report) facts(f *sdk.Facts) {
	r.section("Facts")
	if e := f.Emergency; e == nil {
		r.row("emergency", "no")
	} else {
		r.row("emergency", e.Service.URN(), only(e.Test, "a test"), only(e.Number != "", "dialled as "+e.Number),
			only(e.Partner, "a roaming partner's number"), only(!e.Recognised, "not recognised by the handset"))
	}
	if f.Callback {
		r.row("callback", "claims to be a PSAP calling back")
	}
	if g := f.Registration; g != nil {
		r.row("registration", "emergency "+g.Kind, "marked by "+g.Marker)
	}
	if a := f.Access; a != nil {
		r.row("access", a.Type, only(a.HandsetType != "", "by the handset "+a.HandsetType),
			only(a.PLMN != "", "network "+a.PLMN+only(a.OtherPLMN != "", " or "+a.OtherPLMN)), only(a.Cell != "", "cell "+a.Cell),
			only(a.Line != "", "line "+a.Line), only(a.NetworkProvided, "provided by the network"))
	}
	if l := f.Location; l != nil {
		r.row("location", append(describePlace(l.Place), only(l.Source != "", "source "+l.Source), only(l.Doubtful, "doubtful"))...)
		for _, attempt := range l.Tried {
			r.row("tried", attempt.Source+": "+attempt.Outcome, attempt.Detail)
		}
		for _, c := range l.Candidates {
			if len(l.Candidates) > 1 { // a lone one repeats the rows above
				r.candidate(c)
			}
		}
		for _, psap := range l.PSAPs {
			r.row("PSAP", psap.URI, psap.Name, "by "+psap.By, only(psap.Overlap > 0, fmt.Sprintf("%.0f%% of the caller's area", 100*psap.Overlap)))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(f.Custom)) {
		r.row(name, string(f.Custom[name]))
	}
}

func (r *report) candidate(c sdk.Candidate) {
	var age string
	if c.Age != nil {
		age = fmt.Sprintf("age %d s", *c.Age)
	}
	r.row("candidate", c.Source, c.Flaw, age, only(c.Uncertainty > 0, fmt.Sprintf("within %d m", c.Uncertainty)),
		only(c.Confidence > 0, fmt.Sprintf("confidence %d%%", c.Confidence)), only(c.PSAP != "", "maps to "+c.PSAP))
}

func describePlace(place *pidf.Location) []string {
	if place == nil {
		return []string{"unknown"}
	}
	return cli.DescribePlace(place)
}

func (r *report) target(index int, t *verdict.Target, message *sipmsg.Message) {
	if t.NextHop == "" {
		r.section("Changes")
	} else {
		r.section("Target %d: %s%s", index+1, t.Destination, only(t.Hop == sdk.HopBGCF || t.Hop == sdk.HopIBCF, " through the "+strings.ToUpper(string(t.Hop))))
	}
	if t.URI != "" {
		r.line("  - Request-URI %s", message.URI)
		r.line("  + Request-URI %s", t.URI)
	}
	for _, h := range message.Headers {
		if slices.ContainsFunc(t.Remove, h.Is) {
			r.line("  - %s: %s", h.Name, h.Value)
		}
	}
	for _, h := range t.Add {
		r.line("  + %s: %s", h.Name, h.Value)
	}
	if edited, err := sipmsg.Parse(t.Apply(message.Bytes())); t.Body != nil && err == nil {
		r.line("  - body: %s", describeBody(message))
		r.line("  + body: %s", describeBody(edited))
	}
}

func describeBody(message *sipmsg.Message) string {
	var parts []string
	for _, part := range message.Parts() {
		parts = append(parts, fmt.Sprintf("%s (%d bytes)", part.MediaType(), len(part.Content)))
	}
	return cmp.Or(strings.Join(parts, ", "), "none")
}
