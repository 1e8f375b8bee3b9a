// Package lint holds a handset's requests against the emergency clauses of TS 24.229.
//
// Where releases of a clause differ, each form is accepted.
package lint

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

// Registration is the state in which a handset makes its call.
type Registration string

// The registration cases, each with a clause of its own.
const (
	None      Registration = "none"
	Emergency Registration = "emergency"
	Normal    Registration = "normal"
)

// Context is what is known of a handset beyond the request. The zero value leaves all to be worked out.
type Context struct {
	Registration Registration
	// Identities are the public identities that the handset has registered.
	Identities []string
	// GRUU is the public GRUU that the registrar gave it.
	GRUU string
	// Numbers are the network's emergency numbers.
	Numbers sos.Numbers
	// Undetected tells that the handset took this emergency call for an ordinary one (§5.1.6.10).
	Undetected bool

	discovery *discovery // set when the call was seen from its start
}

// Level is how much a finding weighs.
type Level string

// The levels.
const (
	// Error is a broken "shall".
	Error Level = "error"
	// Warning is a "shall" with a condition that the request cannot show, or a likely mistake.
	Warning Level = "warning"
	// Note is an older form that is accepted, or something allowed that is worth knowing.
	Note Level = "note"
)

// Finding is one departure from a clause.
type Finding struct {
	Level Level `json:"level"`
	// Header is the header at fault, or "Request-URI" or "body".
	Header  string `json:"header"`
	Clause  string `json:"clause"`
	Problem string `json:"problem"`
	Remedy  string `json:"remedy"`
}

// Report is the result for one request.
type Report struct {
	// Registration is the case that an INVITE or a REGISTER was held against.
	Registration Registration `json:"registration,omitempty"`
	// Findings has the errors first.
	Findings []Finding `json:"findings"`
}

// Errors returns the findings that are a broken "shall".
func (r Report) Errors() []Finding {
	return slices.DeleteFunc(slices.Clone(r.Findings), func(f Finding) bool { return f.Level != Error })
}

// Covers tells whether any clause here is about messages of this kind.
func Covers(m *sipmsg.Message) bool {
	return slices.Contains([]string{"REGISTER", "INVITE", "UPDATE", "PUBLISH"}, m.Method)
}

// Check holds a request, as the handset sent it, against its clauses. One that it does not cover has no findings.
func Check(m *sipmsg.Message, context Context) Report {
	c := &checker{Message: m, Context: context, report: Report{Findings: []Finding{}}}
	if !Covers(m) {
		return c.report
	}
	c.basics()
	switch {
	case m.Method == "REGISTER":
		c.register()
	case m.Method == "PUBLISH":
		c.publish()
	case m.Method == "UPDATE":
		c.update()
	case m.Tag("To") != "":
		c.reinvite()
	default:
		c.invite()
	}
	order := []Level{Error, Warning, Note}
	slices.SortStableFunc(c.report.Findings, func(a, b Finding) int {
		return cmp.Compare(slices.Index(order, a.Level), slices.Index(order, b.Level))
	})
	return c.report
}

type checker struct {
	*sipmsg.Message
	Context
	report Report
}

func (c *checker) add(level Level, header, clause, problem, remedy string) {
	if finding := (Finding{level, header, clause, problem, remedy}); !slices.Contains(c.report.Findings, finding) {
		c.report.Findings = append(c.report.Findings, finding)
	}
}

// quote makes the handset's text short and safe to print.
func quote(text string) string { return fmt.Sprintf("%.120q", text) }

// basics checks what every request needs.
func (c *checker) basics() {
	for _, name := range []string{"To", "From", "CSeq", "Call-ID", "Max-Forwards", "Via"} {
		if c.Get(name) == "" {
			c.add(Error, name, "RFC 3261 §8.1.1", "is missing", "Add it: every request has one.")
		}
	}
	if c.Get("From") != "" && c.Tag("From") == "" {
		c.add(Error, "From", "RFC 3261 §8.1.1.3", "has no tag", "Add ;tag= with a random value, after the brackets.")
	}
	if c.Truncated {
		c.add(Error, "Content-Length", "RFC 3261 §20.14", fmt.Sprintf("promises more than the %d bytes that came", len(c.Body)),
			"Count the body's bytes, line ends included.")
	}
	if forwarded(c.Message) {
		c.add(Warning, "Via", "RFC 3261 §16.6", "shows that a proxy has forwarded this request, and may have changed it",
			"Take the request between the handset and the P-CSCF.")
	}
}

func forwarded(m *sipmsg.Message) bool { return len(m.List("Via")) > 1 }
