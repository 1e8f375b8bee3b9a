package demo

import (
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"

	"github.com/mayday/mayday/host/verdict"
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
	fmt.Fprintf(s.out, "%s\n\n", s.paint(bold, "Mayday demo: real SIP calls, all on loopback"))
	fmt.Fprintf(s.out, "   handset ───> sipgo proxy ───> test PSAPs west and east\n")
	fmt.Fprintf(s.out, "                     └── %s: a Rego policy and %d plugin processes\n", s.paint(cyan, "mayday"), processes)
}

func (s story) tell(number int, sc scene, t take, failure error) {
	fmt.Fprintf(s.out, "\n%s\n", s.paint(bold, fmt.Sprintf("%d  %s", number, sc.title)))
	rulings := t.rulings
	for _, step := range t.Steps {
		switch m := step.Message; {
		case m == nil || !step.Sent:
		case m.Method == "REGISTER" && strings.Contains(m.Get("Contact"), ";sos"):
			s.line("handset", "REGISTER for emergency, as the 380 asks", "")
		case m.Method == "INVITE":
			s.line("handset", strings.TrimSpace("INVITE "+m.URI+" "+whereabouts(m)), "")
			if len(rulings) > 0 {
				s.line("mayday", outcome(rulings[0].Verdict), fmt.Sprintf("rule %q, %.1f ms", rulings[0].Rule, rulings[0].took.Seconds()*1000))
				rulings = rulings[1:]
			}
		}
	}
	if t.publish != nil {
		s.line(t.desk, "200 OK, then INFO: where are you now?", "")
		s.line("handset", "PUBLISH "+whereabouts(t.publish), "")
	} else if t.Response != nil && t.Response.Status == 200 {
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

func outcome(v *verdict.Verdict) string {
	switch v.Action {
	case verdict.Respond:
		return fmt.Sprintf("reply %d %s", v.Reply.Status, v.Reply.Reason)
	case verdict.Forward:
		var desks []string
		for _, target := range v.Targets {
			desks = append(desks, sipmsg.ParseURI(target.Destination).User)
		}
		return "route to " + strings.Join(desks, ", failing that ")
	}
	return string(v.Action)
}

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
