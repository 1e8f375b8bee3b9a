package psap

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/mayday/mayday/cmd/mayday/internal/cli"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// screen prints one event at a time, with the callers' text made harmless.
type screen struct {
	out     io.Writer
	verbose bool

	mu sync.Mutex
}

type row struct{ label, text string }

func (s *screen) Note(event string, request *sipmsg.Message) { s.show(event, request, nil) }

func (s *screen) First(event string, request *sipmsg.Message) {
	s.show(event, request, firstRows(request))
}

func (s *screen) Later(label string, request *sipmsg.Message) {
	if rows := locationRows(request); len(rows) > 0 {
		s.show(fmt.Sprintf("%s: a location by %s", label, request.Method), request, rows)
	}
}

func (s *screen) show(event string, request *sipmsg.Message, rows []row) {
	lines := []string{time.Now().Format(time.TimeOnly) + " " + event}
	for _, r := range rows {
		lines = append(lines, fmt.Sprintf("  %-9s %s", r.label, r.text))
	}
	if s.verbose && request != nil {
		for line := range strings.Lines(string(request.Bytes())) {
			lines = append(lines, "  | "+strings.TrimRight(line, "\r\n"))
		}
	}
	for i, line := range lines {
		lines[i] = cli.Printable(line)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	fmt.Fprintln(s.out, strings.Join(lines, "\n"))
}

// firstRows describe the request that begins a call, or a message.
func firstRows(request *sipmsg.Message) []row {
	var identities []string
	for _, address := range request.Addresses("P-Asserted-Identity") {
		identities = append(identities, address.URI)
	}
	rows := []row{
		{"service", request.URI},
		{"caller", cmp.Or(strings.Join(identities, ", "), sipmsg.ParseAddress(request.Get("From")).URI+", not asserted")},
	}
	for _, access := range request.List("P-Access-Network-Info") {
		rows = append(rows, row{"access", access})
	}
	locations := locationRows(request)
	if len(locations) == 0 {
		locations = []row{{"location", "none"}}
	}
	rows = append(rows, locations...)
	for _, part := range request.Parts() {
		if part.MediaType() == "text/plain" {
			rows = append(rows, row{"text", strings.TrimSpace(string(part.Decoded()))})
		}
	}
	return rows
}

// locationRows has each location in the body, then each reference. A reference is not fetched, as any caller can write one.
func locationRows(request *sipmsg.Message) (rows []row) {
	for _, part := range request.Parts() {
		if part.MediaType() != pidf.MediaType {
			continue
		}
		places, _, err := pidf.Parse(part.Decoded())
		if err != nil {
			rows = append(rows, row{"location", "unreadable: " + err.Error()})
		}
		for _, place := range places {
			parts := cli.DescribePlace(&place)
			if place.Method != "" {
				parts = append(parts, "method "+place.Method)
			}
			rows = append(rows, row{"location", strings.Join(parts, ", ")})
		}
	}
	for _, address := range request.Addresses("Geolocation") {
		if !strings.HasPrefix(strings.ToLower(address.URI), "cid:") {
			rows = append(rows, row{"location", "at " + address.URI})
		}
	}
	return rows
}
