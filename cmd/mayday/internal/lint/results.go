package lint

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"github.com/mayday/mayday/cmd/mayday/internal/capture"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// results is the command's output.
type results struct {
	Version  int       `json:"version"`
	Requests []request `json:"requests"`
	Errors   int       `json:"errors"`
	Warnings int       `json:"warnings"`
}

type request struct {
	File string `json:"file"`
	*capture.Origin
	Method string `json:"method"`
	CallID string `json:"call_id"`
	Report
}

func (r *results) add(file string, origin *capture.Origin, m *sipmsg.Message, report Report) {
	r.Requests = append(r.Requests, request{file, origin, strings.Clone(m.Method), strings.Clone(m.Get("Call-ID")), report})
	for _, finding := range report.Findings {
		switch finding.Level {
		case Error:
			r.Errors++
		case Warning:
			r.Warnings++
		}
	}
}

func (r *results) writeJSON(w io.Writer) error {
	r.Version = 1
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(r)
}

func (r *results) writeText(w io.Writer) error {
	out := bufio.NewWriter(w)
	for _, request := range r.Requests {
		if len(request.Findings) == 0 {
			fmt.Fprintf(out, "%s: ok\n", request.title())
			continue
		}
		fmt.Fprintln(out, request.title())
		for _, f := range request.Findings {
			fmt.Fprintf(out, "  %-8s%s %s (%s)\n  %8s%s\n", f.Level, f.Header, f.Problem, f.Clause, "", f.Remedy)
		}
	}
	fmt.Fprintf(out, "%s, %s, %s\n", count(len(r.Requests), "request"), count(r.Errors, "error"), count(r.Warnings, "warning"))
	return out.Flush()
}

func (r request) title() string {
	title := r.File + ": " + r.Method
	if r.Origin != nil {
		title = fmt.Sprintf("%s: packet %d: %s from %s", r.File, r.Packet, r.Method, r.Source)
	}
	switch r.Registration {
	case "":
		return title
	case None:
		return title + ", no registration"
	}
	return fmt.Sprintf("%s, %s registration", title, r.Registration)
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
