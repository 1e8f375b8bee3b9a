// Package flat is the encoding of a verdict that the bridges read.
package flat

import (
	"bytes"
	"encoding/base64"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// MediaType asks the host for the encoding of Append.
const MediaType = "application/vnd.mayday.flat"

// Chunk bytes, once in base64, still fit the 64 KB in which both proxies transform a string, and need no padding.
const Chunk = 48000

// MaxSetUp is how long a bridge lets a PSAP ring or queue.
const MaxSetUp = time.Hour

const (
	flatVersion = "mayday1"
	// Neither separator is in base64 or a token, and neither may stand in a URI (RFC 3986 §2).
	flatRecord, flatField = '|', '^'
)

// Append appends the verdict as one line that a proxy's script can take apart with a field selector and a
// base64 decoder: a head, then each target or the reply, then each distinct body. docs/bridge.md has the layout.
func Append(out []byte, v *verdict.Verdict) []byte { return Step{Verdict: v}.Append(out) }

// Step is a verdict for a proxy that lets the host lead its hunt.
type Step struct {
	Verdict *verdict.Verdict
	// Led tells that the host leads. Without it, the rest is not written.
	Led bool
	// WakeMillis is when to ask for the next step, or 0 for only when no branch is open.
	WakeMillis int
	// Branch numbers the first target, if that is to be sent. Rest is the record of the first verdict from which to go
	// on after that one, should the host be gone.
	Branch, Rest int
}

// Append is the function Append, with the step's own fields.
func (s Step) Append(out []byte) []byte {
	v := s.Verdict
	w := flatWriter{out: append(out, flatVersion...), firstBody: 1 + len(v.Targets)}
	if w.head(v); s.Led {
		if v.Registrar == nil {
			w.out = append(w.out, "^^^^"...)
		}
		w.number(flatField, s.WakeMillis)
	}
	for i, target := range v.Targets {
		sent := i == 0 && s.Led && target.NextHop != ""
		if sent {
			target.TimeoutMillis = s.WakeMillis
		}
		if w.target(&target); sent {
			w.number(flatField, s.Branch)
			w.number(flatField, s.Rest)
		}
	}
	if v.Reply != nil {
		w.firstBody++
		w.reply(v.Reply)
	}
	for _, body := range w.bodies {
		cut := min(len(body), Chunk)
		w.out = base64.StdEncoding.AppendEncode(append(w.out, flatRecord), body[:cut])
		w.out = base64.StdEncoding.AppendEncode(append(w.out, flatRecord), body[cut:])
	}
	return w.out
}

type flatWriter struct {
	out []byte
	// bodies are written once each, as two records, from record firstBody on.
	bodies    [][]byte
	firstBody int
}

func (w *flatWriter) head(v *verdict.Verdict) {
	w.text(flatField, string(v.Action))
	w.number(flatField, len(v.Targets))
	w.text(flatField, v.ID)
	w.text(flatField, v.Service)
	w.flag(v.SuppressServices)
	switch {
	case v.Follow == nil:
		w.text(flatField, "")
	case v.Follow.All:
		w.text(flatField, "all")
	default:
		w.list(append([]string{"some"}, v.Follow.Headers...))
	}
	if r := v.Registrar; r != nil {
		w.text(flatField, r.Replace)
		w.number(flatField, r.Expires)
		w.flag(r.ThirdPartyRegister)
		w.flag(r.RegEvent)
	}
}

func (w *flatWriter) target(t *verdict.Target) {
	w.text(flatRecord, t.NextHop)
	w.text(flatField, t.URI)
	w.text(flatField, t.Dialog)
	w.number(flatField, t.TimeoutMillis)
	w.number(flatField, t.RingMillis)
	prefixes := make([]string, len(t.FailoverOn))
	for i, pattern := range t.FailoverOn {
		if prefixes[i] = strings.TrimRight(pattern, "x"); prefixes[i] == "" {
			prefixes = []string{"3", "4", "5", "6"}
			break
		}
	}
	w.list(prefixes)
	w.list(t.Remove)
	w.headers(t.Add)
	w.body(t.Body)
}

func (w *flatWriter) reply(r *verdict.Reply) {
	w.number(flatRecord, r.Status)
	w.encoded(appendLine(nil, r.Reason))
	w.headers(r.Headers)
	w.body(r.Body)
}

// text writes a URI or a name as it is, but for the bytes that may not stand in one.
func (w *flatWriter) text(separator byte, text string) {
	const hex = "0123456789ABCDEF"
	w.out = append(w.out, separator)
	for i := range len(text) {
		if c := text[i]; c <= ' ' || c >= 0x7f || c == flatRecord || c == flatField {
			w.out = append(w.out, '%', hex[c>>4], hex[c&15])
		} else {
			w.out = append(w.out, c)
		}
	}
}

func (w *flatWriter) number(separator byte, n int) {
	w.out = strconv.AppendInt(append(w.out, separator), int64(n), 10)
}

func (w *flatWriter) flag(set bool) {
	digit := byte('0')
	if set {
		digit = '1'
	}
	w.out = append(w.out, flatField, digit)
}

// list writes tokens with commas between them. Anything else names no header and no status, and is left out.
func (w *flatWriter) list(tokens []string) {
	w.out = append(w.out, flatField)
	start := len(w.out)
	for _, token := range tokens {
		if !sipmsg.IsToken(token) {
			continue
		}
		if len(w.out) > start {
			w.out = append(w.out, ',')
		}
		w.out = append(w.out, token...)
	}
}

func (w *flatWriter) encoded(text []byte) {
	w.out = base64.StdEncoding.AppendEncode(append(w.out, flatField), text)
}

// headers writes finished header lines, which the script adds in one step.
func (w *flatWriter) headers(headers []verdict.Header) {
	lines := make([]byte, 0, 1024)
	for _, h := range headers {
		if sipmsg.IsToken(h.Name) {
			lines = append(append(lines, h.Name...), ": "...)
			lines = append(appendLine(lines, h.Value), "\r\n"...)
		}
	}
	w.encoded(lines)
}

// body writes the number of the body's first record and its type: nothing for no change, and 0 for no body.
func (w *flatWriter) body(body *verdict.Body) {
	if body == nil {
		w.out = append(w.out, flatField, flatField)
		return
	}
	record := 0
	if len(body.Content) > 0 {
		at := slices.IndexFunc(w.bodies, func(known []byte) bool { return bytes.Equal(known, body.Content) })
		if at < 0 {
			at, w.bodies = len(w.bodies), append(w.bodies, body.Content)
		}
		record = w.firstBody + 2*at
	}
	w.number(flatField, record)
	w.encoded(appendLine(nil, body.ContentType))
}

// appendLine appends text with a space for each byte that would end a line of SIP or a string in C.
func appendLine(out []byte, text string) []byte {
	start := len(out)
	out = append(out, text...)
	for i := start; i < len(out); i++ {
		if c := out[i]; c == '\r' || c == '\n' || c == 0 {
			out[i] = ' '
		}
	}
	return out
}
