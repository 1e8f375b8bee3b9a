package history

import (
	"bytes"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/mayday/mayday/host/internal/record"
	"github.com/mayday/mayday/internal/oversight"
)

// filter tells the calls that a query asks for.
type filter struct {
	words    []word
	outcomes []oversight.Outcome
	lowered  []byte
}

type word struct {
	// text is in lower case, and digest is what a Call-ID of this very spelling becomes when it is redacted.
	text, digest []byte
	// digits is set for a telephone number.
	digits []byte
	// escaped tells that JSON spells the word otherwise, so that only a decoded line can tell.
	escaped bool
}

// spacedNumber is a telephone number as people write it.
var spacedNumber = regexp.MustCompile(`^\+?\(?\d[\d ()./-]{4,}\d$`)

func newFilter(q *oversight.Query) *filter {
	f := &filter{outcomes: q.Outcomes}
	words := strings.Fields(q.Text)
	if len(words) > 1 && withoutSpacing(q.Text) != "" {
		words = []string{q.Text}
	}
	for _, text := range words {
		f.words = append(f.words, word{
			text: []byte(strings.ToLower(text)), digest: []byte(record.Digest(text)), digits: []byte(withoutSpacing(text)),
			escaped: strings.ContainsFunc(text, func(r rune) bool { return r == '"' || r == '\\' || unicode.IsControl(r) }),
		})
	}
	return f
}

// withoutSpacing returns the digits of a telephone number, or "".
func withoutSpacing(text string) string {
	if text = strings.TrimSpace(text); !spacedNumber.MatchString(text) {
		return ""
	}
	return strings.Map(func(r rune) rune {
		if r == '+' || unicode.IsDigit(r) {
			return r
		}
		return -1
	}, text)
}

// mayMatch spares most lines the decoding.
func (f *filter) mayMatch(d *decided) bool {
	if len(f.words) == 0 {
		return true
	}
	f.lowered = appendLower(appendLower(f.lowered[:0], d.line), d.revision)
	return !slices.ContainsFunc(f.words, func(w word) bool { return !w.escaped && !w.isIn(f.lowered) })
}

func (w *word) isIn(text []byte) bool {
	return bytes.Contains(text, w.text) || bytes.Contains(text, w.digest) || len(w.digits) > 0 && bytes.Contains(text, w.digits)
}

// appendLower allocates nothing for ASCII, unlike bytes.ToLower.
func appendLower(to, text []byte) []byte {
	from := len(to)
	to = append(to, text...)
	for i, c := range text {
		if c >= utf8.RuneSelf {
			return append(to[:from], bytes.ToLower(text)...)
		} else if c-'A' < 26 {
			to[from+i] = c + 'a' - 'A'
		}
	}
	return to
}

// matchesText looks at the redacted lines, so that no search can confirm what the record leaves out.
func (f *filter) matchesText(c *call) bool {
	if len(f.words) == 0 {
		return true
	}
	text := bytes.ToLower([]byte(strings.Join(slices.Concat(searchable(c.decision), searchable(c.revision)), "\n")))
	return !slices.ContainsFunc(f.words, func(w word) bool { return !w.isIn(text) })
}

func (f *filter) matchesOutcome(outcome oversight.Outcome) bool {
	return slices.Contains(f.outcomes, outcome) || len(f.outcomes) == 0 && outcome != oversight.Registration
}

func searchable(d *record.DecisionLine) []string {
	if d == nil {
		return nil
	}
	texts := slices.Concat([]string{d.ID, d.CallID, d.Method, d.From, d.Context.Source, d.Decision.Rule, d.Decision.StandIn, d.Decision.Retarget},
		d.Asserted, d.Context.Identities)
	for _, target := range d.Decision.Targets {
		texts = append(texts, target.URI, target.Reference)
	}
	if e := d.Facts.Emergency; e != nil {
		texts = append(texts, string(e.Service), e.Number)
	}
	if back := d.Facts.ReturnCall; back != nil {
		texts = append(texts, back.Number, back.Site)
	}
	if a := d.Facts.Access; a != nil {
		texts = append(texts, a.Cell, a.Line, a.PLMN)
	}
	if l := d.Facts.Location; l != nil {
		for _, psap := range l.PSAPs {
			texts = append(texts, psap.Name, psap.URI)
		}
		if texts = append(texts, l.Site); l.Place != nil {
			texts = slices.AppendSeq(texts, maps.Values(l.Place.Civic))
		}
	}
	return texts
}
