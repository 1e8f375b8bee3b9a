package pidf

import (
	"cmp"
	"strings"
	"time"
)

// This file reads what a document says about its locations: when, how surely, and under which rules.

const zonelessLayout = "2006-01-02T15:04:05.999"

// readTime returns "" for what is no time.
func readTime(n node) string {
	text := strings.Replace(strings.ToUpper(n.text()), " ", "T", 1)
	if text == "" {
		return ""
	}
	for _, zone := range [...]string{"Z07:00", "Z0700", "Z07"} {
		if t, err := time.Parse(zonelessLayout+zone, text); err == nil {
			return t.UTC().Format(zonelessLayout + "Z")
		}
	}
	if t, err := time.Parse(zonelessLayout, text); err == nil {
		return t.Format(zonelessLayout)
	}
	return ""
}

// readConfidence takes what is no percentage for unknown, since none at all would mean 95.
func readConfidence(n node) *Confidence {
	if n.text() == "" {
		return nil
	}
	confidence := &Confidence{}
	if percent, ok := finite(strings.TrimRight(n.text(), "% ")); ok && percent > 0 && percent <= 100 {
		confidence.Percent = min(percent, 99.9) // the schema excludes 100
	}
	if pdf := strings.ToLower(n.attribute("pdf")); pdf == "normal" || pdf == "rectangular" {
		confidence.PDF = strings.Clone(pdf)
	}
	return confidence
}

func readRules(geopriv node) *UsageRules {
	n := geopriv.child("usage-rules")
	if len(n) < 2 {
		return nil
	}
	allowed := strings.ToLower(n.find("retransmission-allowed").text())
	return &UsageRules{
		RetransmissionAllowed: allowed == "true" || allowed == "yes" || allowed == "1",
		// RFC 4119 has two spellings of each of these, one in its text and one in its schema.
		RetentionExpiry: cmp.Or(readTime(n.find("retention-expiry")), readTime(n.find("retention-expires"))),
		ExternalRuleset: cmp.Or(n.find("external-ruleset").token(), n.find("ruleset-reference").token()),
		NoteWell:        geopriv.find("note-well").token(),
	}
}
