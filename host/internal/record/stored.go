package record

import (
	"bytes"
	"encoding/json"
	"slices"
)

// DecisionLine is the stored form of an Entry, for those who read it back.
type DecisionLine = line

// CallLine is that of a Call.
type CallLine = callLine

// Encode returns the line as it would be written.
func Encode(l Line, redact []string) []byte {
	var out bytes.Buffer
	l.encode(&out, redact)
	return out.Bytes()
}

// DecodeDecision returns nil for damage or another version. It takes out what an older line has too much of.
func DecodeDecision(text []byte, redact []string) *DecisionLine {
	l := &line{}
	if text == nil || json.Unmarshal(text, l) != nil || l.Version != formatVersion {
		return nil
	}
	if all := union(l.Redacted, redact); len(all) > len(l.Redacted) {
		digest, hasDigest := l.CallID, len(l.Redacted) > 0
		if l.redact(all); hasDigest {
			l.CallID = digest
		}
	}
	return l
}

// DecodeCall does the same for the call record.
func DecodeCall(text []byte, redact []string) *CallLine {
	l := &callLine{}
	if json.Unmarshal(text, l) != nil || l.Version != callVersion {
		return nil
	}
	if len(redact) > 0 && len(l.Redacted) == 0 {
		l.redact(redact)
	}
	return l
}

func union(a, b []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b))))
}

// These read one field of a whole line without decoding it, or return nil. No text in a line can pass for a key,
// since its quotes are escaped.

// IDOf returns the id.
func IDOf(text []byte) []byte { return field(text, `"id":"`) }

// RevisedBy returns the id of the decision that this one revises.
func RevisedBy(text []byte) []byte {
	if end := bytes.Index(text, []byte(`"time":"`)); end >= 0 && bytes.Contains(text[:end], []byte(`"revises":"`)) {
		return field(text, `"revises":"`)
	}
	return nil
}

// StartOf returns when a call began.
func StartOf(text []byte) []byte { return field(text, `"started_at":"`) }

// StampOf returns the time by which the record's lines are in order, but for a few seconds.
func (k Kind) StampOf(text []byte) []byte { return field(text, k.timeKey) }

// FirstChoiceAnswered tells that a located call was answered by its first target, as nearly all are.
func FirstChoiceAnswered(decision, call []byte) bool {
	// A custom fact may have the same keys, but comes earlier.
	at := bytes.LastIndex(decision, []byte(`"decision":{`))
	by := field(call, `"answered_by":"`)
	return at >= 0 && by != nil && bytes.Equal(by, field(decision[at:], `"targets":[{"uri":"`)) && bytes.Contains(decision[at:], []byte(`"default_psap":false`))
}

func field(text []byte, key string) []byte {
	_, rest, found := bytes.Cut(text, []byte(key))
	value, _, ends := bytes.Cut(rest, []byte(`"`))
	if !found || !ends || !bytes.HasSuffix(text, []byte("}")) && !bytes.HasSuffix(text, []byte("}\n")) {
		return nil
	}
	return value
}
