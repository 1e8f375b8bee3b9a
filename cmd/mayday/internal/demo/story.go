package demo

import (
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// style is an ANSI text attribute.
type style string

const (
	bold  style = "1"
	faint style = "2"
	red   style = "31"
	green style = "32"
	cyan  style = "36"
)

// story prints what the parties saw, and nothing that they did not.
type story struct {
	out    io.Writer
	colour bool
}

func newStory(out io.Writer) story {
	file, ok := out.(*os.File)
	return story{out, ok && term.IsTerminal(int(file.Fd())) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"}
}

func (s story) paint(with style, text string) string {
	if !s.colour {
		return text
	}
	return "\x1b[" + string(with) + "m" + text + "\x1b[0m"
}

func (s story) introduce(n *network) {
	processes := 0
	for _, plugin := range n.host.Status().Plugins {
		if plugin.PID != 0 {
			processes++
		}
	}
	fmt.Fprintf(s.out, "%s handset ─> proxy ─> %s (%d plugin processes) ─> PSAPs\n",
		s.paint(bold, "Real SIP on loopback:"), s.paint(cyan, "mayday"), processes)
}

func (s story) tell(number int, sc scene, t take, failure error) {
	fmt.Fprintf(s.out, "\n%s\n", s.paint(bold, fmt.Sprintf("%d  %s", number, sc.title)))
	rulings, again := t.rulings, false
	for _, step := range t.Steps {
		switch m := step.Message; {
		case m == nil || !step.Sent:
		case m.Method == "REGISTER" && strings.Contains(m.Get("Contact"), ";sos"):
			again = true
		case m.Method == "INVITE":
			what := strings.TrimSpace("INVITE " + m.URI + " " + whereabouts(m))
			if again {
				what = "REGISTER for emergency, as the 380 asks, and INVITE again"
			}
			s.line("handset", what, "")
			if len(rulings) > 0 {
				s.line("mayday", outcome(rulings[0]), fmt.Sprintf("rule %q, %.1f ms", rulings[0].Decision.Rule, rulings[0].Timings.Total/1000))
				rulings = rulings[1:]
			}
		}
	}
	switch {
	case len(t.attempts) > 1:
		for _, a := range t.attempts {
			s.line(deskOf(a.Target), fmt.Sprintf(`{"status": %d, "result": %q, "after_ms": %d}`, a.Status, a.Result, a.AfterMillis), "")
		}
	case t.publish != nil:
		s.line(t.desk, "200 OK, then INFO: where are you now?", "")
		s.line("handset", "PUBLISH "+whereabouts(t.publish), "")
	case t.Response != nil && t.Response.Status == 200:
		s.line(t.desk, "200 OK", "")
	}
	if failure != nil {
		fmt.Fprintf(s.out, "   %s\n", s.paint(red, "✗ "+strings.ReplaceAll(failure.Error(), "\n", "; ")))
	} else {
		fmt.Fprintf(s.out, "   %s\n", s.paint(green, "✓ "+sc.moral))
	}
}

func (s story) line(who, what, aside string) {
	if aside == "" {
		fmt.Fprintf(s.out, "   %s %s\n", s.paint(faint, fmt.Sprintf("%-8s", who)), what)
		return
	}
	fmt.Fprintf(s.out, "   %s %s\n", s.paint(cyan, fmt.Sprintf("%-8s %-37s", who, what)), s.paint(faint, aside))
}

func outcome(r ruling) string {
	switch r.Decision.Action {
	case sdk.AlternativeService:
		return fmt.Sprintf("reply %d Alternative Service", r.Status)
	case sdk.Route:
		var desks []string
		for _, target := range r.Decision.Targets {
			desks = append(desks, deskOf(target.URI))
		}
		return "route to " + strings.Join(desks, ", failing that ")
	}
	return string(r.Decision.Action)
}

func deskOf(uri string) string { return sipmsg.ParseURI(uri).User }

// whereabouts says what a request tells of the caller's location.
func whereabouts(m *sipmsg.Message) string {
	for _, part := range m.Parts() {
		if places, _, err := pidf.Parse(part.Content); err == nil && places[0].Shape != nil {
			return describe(places[0].Shape)
		}
	}
	if _, access := sipmsg.CutParams(m.Get("P-Access-Network-Info")); access.Has("utran-cell-id-3gpp") {
		return "from cell " + access.Get("utran-cell-id-3gpp")
	}
	return ""
}

func describe(s *pidf.Shape) string {
	return fmt.Sprintf("at %.4f, %.4f ± %.0f m", s.Center.Lat, s.Center.Lon, s.Radius)
}
