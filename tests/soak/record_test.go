package soak

import (
	"bufio"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// line has what the judge reads of either record.
type line struct {
	ID      string `json:"id"`
	CallID  string `json:"call_id"`
	Revises string `json:"revises"`

	Degraded []string `json:"degraded"`
	Decision struct {
		Targets []struct {
			URI string `json:"uri"`
		} `json:"targets"`
	} `json:"decision"`

	Attempts []struct {
		Target string `json:"target"`
		Status int    `json:"status"`
	} `json:"attempts"`
	AnsweredBy string    `json:"answered_by"`
	Status     int       `json:"status"`
	Cause      string    `json:"cause"`
	EndedAt    time.Time `json:"ended_at"`

	writer *hop
}

func (l line) hungUp() bool { return strings.HasSuffix(l.Cause, "_hung_up") }

func (l line) targets() (uris []string) {
	for _, target := range l.Decision.Targets {
		uris = append(uris, target.URI)
	}
	return uris
}

// readRecord returns the lines that all hops have in a record and its rotated files, by the call's number.
func (n *network) readRecord(t *testing.T, name string) map[int][]line {
	lines := map[int][]line{}
	for _, h := range n.hops {
		paths, _ := filepath.Glob(filepath.Join(h.state, name+"*")) // the pattern is well formed
		for _, path := range paths {
			file, err := os.Open(path)
			require.NoError(t, err)
			scanner := bufio.NewScanner(file)
			for scanner.Scan() {
				// A line that is cut short or broken shows as one that is missing.
				l := line{writer: h}
				if json.Unmarshal(scanner.Bytes(), &l) == nil && l.Revises == "" {
					lines[numberIn(l.CallID)] = append(lines[numberIn(l.CallID)], l)
				}
			}
			require.NoError(t, scanner.Err())
			file.Close()
		}
	}
	return lines
}

// judgeRecord holds a call's lines in calls.jsonl against what its ends saw.
func (j *judge) judgeRecord(c *call) (faults []fault) {
	complain := func(detail string) []fault { return []fault{{misfiled, detail}} }
	decisions, ends := j.decisions[c.number], j.ends[c.number]
	ends = slices.DeleteFunc(slices.Clone(ends), func(l line) bool { return isEcho(l, j.ends[c.number]) })
	ofDecision := map[string]int{}
	for _, l := range ends {
		ofDecision[l.ID]++
	}
	killed := j.metKill(c)
	switch {
	case c.ordinary && len(decisions)+len(ends) > 0:
		return complain("an ordinary call is in the record")
	case c.ordinary:
		return nil
	case len(ends) == 0 && len(c.callees) == 0 && len(decisions) == 0: // it was cancelled before it came to a host
		return nil
	case j.atKill(c): // what the host had not yet written is lost: a line, the call, or the news that it has its line
		return nil
	case len(ends) == 0, slices.ContainsFunc(decisions, func(l line) bool { return ofDecision[l.ID] == 0 }):
		return complain("a line is missing")
	case len(ends) > len(decisions):
		return complain("it has more than one line")
	case killed: // the line of a hunt that a kill has ended comes at call_ttl, without the attempts
		return nil
	case j.metStoreOutage(c) && slices.ContainsFunc(ends, func(l line) bool { return l.Cause == "expired" }):
		return nil // its BYE went through the other host, which could not know it
	}
	// A proxy that has given up on one hop brings the call to the other, and each has a line of its own hunt.
	if !slices.ContainsFunc(ends, func(l line) bool { return j.agrees(c, l) }) {
		return complain("no line says what became of it")
	}
	legs, attempts := 0, 0
	for _, p := range c.callees {
		for _, l := range p.legs {
			if slices.ContainsFunc(j.hops, func(h *hop) bool { return h.sip == sentBy(l.invite).String() }) { // and not the proxy alone
				legs++
			}
		}
	}
	for _, l := range ends {
		attempts += len(l.Attempts)
	}
	if attempts < legs {
		return complain("an attempt is missing")
	}
	return nil
}

// isEcho tells a line that the other host has written too, with the same id. A proxy sends a BYE that stays
// unanswered through both hosts, and while Redis is away or slow neither can know of the other.
func isEcho(l line, all []line) bool {
	return slices.ContainsFunc(all, func(first line) bool {
		return first.ID == l.ID && first.writer != l.writer && first.EndedAt.Before(l.EndedAt) && first.hungUp() && l.hungUp()
	})
}

func (j *judge) agrees(c *call, l line) bool {
	u := c.caller
	hungUp := l.hungUp()
	switch {
	case u.final == nil:
		return true // which is a fault of another kind
	case len(u.dialogs) > 1 || len(u.dialogs) == 1 && !u.talked():
		return l.Cause == "cancelled" && !u.gaveUp.IsZero() ||
			hungUp && slices.ContainsFunc(u.dialogs, func(d *dialog) bool { return j.uri(deskIn(tagOf(d.remote))) == l.AnsweredBy })
	case u.talked():
		return hungUp && l.AnsweredBy == j.uri(deskIn(u.final.Tag("To"))) && l.Status == 200 &&
			(c.ender == byBoth || l.Cause == string(c.ender)+"_hung_up")
	case !u.gaveUp.IsZero(): // its CANCEL may have crossed the failure
		return l.AnsweredBy == "" && (l.Cause == "cancelled" || l.Cause == "unanswered")
	}
	return l.AnsweredBy == "" && l.Cause == "unanswered" && l.Status >= 300
}
