package console

import (
	"fmt"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// change is a line that the verdict takes out of the message or puts in.
type change struct {
	Added bool   `json:"added"`
	Text  string `json:"text"`
}

// changes are those for the first target, or what a reply has of its own.
func changes(m *sipmsg.Message, v *verdict.Verdict) []change {
	all := []change{}
	result, err := sipmsg.Parse(v.Result(m.Bytes()))
	if err != nil {
		return all
	}
	before, after := lines(m), lines(result)
	if v.Action != verdict.Respond {
		for _, line := range without(before, after) {
			all = append(all, change{Text: line})
		}
	}
	for _, line := range without(after, before) {
		all = append(all, change{Added: true, Text: line})
	}
	return all
}

// lines gives the start line, each header, and a line about each body part.
func lines(m *sipmsg.Message) []string {
	all := []string{m.Method + " " + m.URI}
	if !m.IsRequest() {
		all[0] = fmt.Sprint(m.Status, " ", m.Reason)
	}
	for _, h := range m.Headers {
		if !h.Is("Content-Length") && (m.IsRequest() || !h.Is("To")) { // every reply adds a tag to To
			all = append(all, h.Name+": "+h.Value)
		}
	}
	for _, part := range m.Parts() {
		all = append(all, fmt.Sprintf("body: %s, %d bytes", part.MediaType(), len(part.Content)))
	}
	return all
}

func without(lines, others []string) []string {
	count := map[string]int{}
	for _, line := range others {
		count[line]++
	}
	var rest []string
	for _, line := range lines {
		if count[line]--; count[line] < 0 {
			rest = append(rest, line)
		}
	}
	return rest
}
