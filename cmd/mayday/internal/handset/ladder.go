package handset

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/mayday/mayday/cmd/mayday/internal/cli"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// ladderWidth is the room between the two rails.
const ladderWidth = 62

// ladder draws the steps of a call as they happen.
type ladder struct {
	out     io.Writer
	proxy   string
	verbose bool
	begun   bool
}

func (l *ladder) draw(step Step) {
	if !l.begun {
		l.begun = true
		fmt.Fprintf(l.out, "%7s  handset%*s\n", "ms", ladderWidth-3, l.proxy)
	}
	if step.Message == nil {
		for _, line := range wrap(cli.Printable(step.Note), ladderWidth-4) {
			fmt.Fprintf(l.out, "%11s│  %-*s│\n", "", ladderWidth-2, line)
		}
		return
	}
	text := " " + shorten(cli.Printable(label(step.Message)), ladderWidth-8) + " "
	rest := strings.Repeat("─", ladderWidth-3-utf8.RuneCountInString(text))
	if step.Sent {
		fmt.Fprintf(l.out, "%7d    ├──%s%s>│\n", step.At.Milliseconds(), text, rest)
	} else {
		fmt.Fprintf(l.out, "%7d    │<%s%s──┤\n", step.At.Milliseconds(), rest, text)
	}
	if l.verbose {
		for line := range strings.Lines(strings.TrimSpace(string(withoutSecrets(step.Message).Bytes()))) {
			fmt.Fprintf(l.out, "%11s│    %s\n", "", cli.Printable(strings.TrimRight(line, "\r\n")))
		}
	}
}

// withoutSecrets hides a digest response, from which a weak password can be worked out.
func withoutSecrets(message *sipmsg.Message) *sipmsg.Message {
	message = message.Clone()
	for _, name := range []string{"Authorization", "Proxy-Authorization"} {
		if message.Has(name) && !strings.Contains(message.Get(name), `response=""`) {
			message.Set(name, "(hidden)")
		}
	}
	return message
}

func label(m *sipmsg.Message) string {
	if !m.IsRequest() {
		return statusOf(m)
	}
	text, marks := m.Method, []string(nil)
	if m.Method == "INVITE" && m.Tag("To") == "" {
		text += " " + shorten(cmp.Or(sipmsg.ParseURI(m.URI).Number(), m.URI), 34)
	}
	mark := func(holds bool, word string) {
		if holds {
			marks = append(marks, word)
		}
	}
	located := slices.ContainsFunc(m.Parts(), func(p sipmsg.Part) bool {
		_, _, err := pidf.Parse(p.Content)
		return p.MediaType() == pidf.MediaType && err == nil
	})
	mark(m.Method == "REGISTER" && strings.Contains(m.Get("Contact"), ";sos"), "emergency")
	mark(m.Method == "REGISTER" && m.Get("Expires") == "0", "end")
	mark(m.Has("Proxy-Authorization") || m.Has("Authorization") && !strings.Contains(m.Get("Authorization"), `response=""`), "digest")
	mark(located, "position")
	mark(m.Method == "PUBLISH" && !located, "no position")
	mark(slices.ContainsFunc(m.List("Geolocation"), func(v string) bool { return !strings.HasPrefix(v, "<cid:") }), "reference")
	mark(slices.ContainsFunc(m.Parts(), asksForLocation), "location request")
	if len(marks) > 0 {
		text += " (" + strings.Join(marks, ", ") + ")"
	}
	return text
}

func shorten(text string, width int) string {
	if runes := []rune(text); len(runes) > width {
		return string(runes[:width-1]) + "…"
	}
	return text
}

func wrap(text string, width int) []string {
	var lines []string
	for _, word := range strings.Fields(text) {
		if last := len(lines) - 1; last >= 0 && utf8.RuneCountInString(lines[last]+" "+word) <= width {
			lines[last] += " " + word
		} else {
			lines = append(lines, shorten(word, width))
		}
	}
	return lines
}
