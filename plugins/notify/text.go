package notify

import (
	"cmp"
	"fmt"
	"strings"
)

// causes explain why a call had no answer.
var causes = map[string]string{
	"cancelled":    "The caller hung up before anyone answered.",
	"unanswered":   "No answering point took the call.",
	"turned_away":  "The network's policy turned the call away. The phone may try another way.",
	"expired":      "No answer was seen, and neither was the end of the call.",
	"host_stopped": "Mayday was stopped while the call was being set up.",
}

// subject is whole by itself, as a pager or a lock screen shows no more.
func (n *notice) subject() string {
	c, what := &n.Call, "Emergency call"
	if c.Method != "INVITE" {
		what = "Emergency message"
	}
	if c.Test {
		what = "TEST: " + what
	}
	what += map[string]string{answered: " answered", unanswered: " NOT ANSWERED"}[n.Type]
	return join(": ", what, join(", ", c.Site, labelled("floor ", c.Location.Floor), labelled("unit ", c.Location.Unit),
		labelled("room ", c.Location.Room), c.CallbackNumber))
}

func labelled(label, value string) string {
	if value == "" {
		return ""
	}
	return label + value
}

func (n *notice) text() string {
	var out strings.Builder
	line := func(label, value string) {
		if value != "" {
			out.WriteString(label + value + "\n")
		}
	}
	c, l := &n.Call, &n.Call.Location
	if c.Test {
		line("", "This is a test. There is no emergency.")
	}
	switch n.Type {
	case started:
		line("", "Someone has called for help. A second notice will say whether the call was answered.")
	case answered:
		line("", "The call was answered"+labelled(" by ", c.AnsweredBy)+".")
	default:
		line("", cmp.Or(causes[c.Cause], "The call ended without an answer."))
	}
	out.WriteString("\n")
	line("Time: ", c.StartedAt.Local().Format("2006-01-02 15:04:05 MST"))
	line("Dialled: ", cmp.Or(c.Dialled, c.Service))
	if c.Private {
		line("", "Privacy applies to this call, so the caller and the location are withheld.")
	} else {
		line("Caller: ", cmp.Or(c.Caller.Identity, "not verified"))
		line("The phone calls itself: ", join(" ", c.Caller.Name, c.Caller.From))
		line("Callback number: ", cmp.Or(c.CallbackNumber, "not known"))
		line("Site: ", c.Site)
		line("Name of the place: ", l.Civic["NAM"])
		line("Address: ", l.Address)
		line("Floor: ", l.Floor)
		line("Unit: ", l.Unit)
		line("Room: ", l.Room)
		line("Seat: ", l.Civic["SEAT"])
		line("Where: ", l.Civic["LOC"])
		line("Position: ", l.Position.text())
		if len(l.Civic) == 0 && l.Position == nil {
			line("Location: ", "not known")
		} else if strings.EqualFold(l.Method, "Default") {
			line("", "This is the network's default location. The caller may be elsewhere.")
		}
	}
	line("Reference: ", c.ID)
	return out.String()
}

func (p *position) text() string {
	switch {
	case p == nil:
		return ""
	case p.Radius > 0:
		return fmt.Sprintf("%.5f, %.5f, within %.0f m", p.Lat, p.Lon, p.Radius)
	}
	return fmt.Sprintf("%.5f, %.5f", p.Lat, p.Lon)
}
