package element

import (
	"bytes"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// Readable returns a whole message in a form that sipgo can parse, or false. sipgo closes a stream at the first
// message that it cannot, and with it go the calls of others.
func Readable(message []byte) ([]byte, bool) {
	message = repair(message, true)
	_, size, err := leanParser.Parse(message, true)
	return message, err == nil && size == len(message)
}

// repair mends what sipgo would drop a message for, and what can be mended without guessing: the request line,
// line ends, lines that are no header, and the Content-Length of a message that is whole.
func repair(message []byte, whole bool) []byte {
	if isSound(message, whole) {
		return message
	}
	m, err := sipmsg.Parse(message)
	if err != nil {
		return message
	}
	out := []byte("SIP/2.0 " + strconv.Itoa(m.Status) + " " + m.Reason)
	if m.IsRequest() {
		out = []byte(m.Method + " " + repairURI(m.URI) + " SIP/2.0")
	}
	for _, h := range m.Headers {
		if h.Name != "" && (!whole || !h.Is("Content-Length")) {
			out = append(out, "\r\n"+strings.ReplaceAll(h.Name+": "+h.Value, "\r", " ")...)
		}
	}
	if whole {
		out = append(out, "\r\nContent-Length: "+strconv.Itoa(len(m.Body))...)
	}
	return append(append(out, endOfHead...), m.Body...)
}

func isSound(message []byte, whole bool) bool {
	head, body, found := bytes.Cut(message, endOfHead)
	lineEnds := bytes.Count(head, endOfHead[:2])
	if !found || bytes.Count(head, []byte("\n")) != lineEnds || bytes.Count(head, []byte("\r")) != lineEnds {
		return false
	}
	start, fields, _ := bytes.Cut(head, endOfHead[:2])
	words := strings.SplitN(string(start), " ", 4)
	if isResponse := strings.HasPrefix(words[0], "SIP/"); len(words) < 3 || !isResponse && (len(words) > 3 || !parses(words[1])) {
		return false
	}
	hasLength := false
	for line := range bytes.Lines(fields) {
		name, value, isHeader := bytes.Cut(line, []byte(":"))
		if !isHeader && line[0] != ' ' && line[0] != '\t' {
			return false
		}
		if name = bytes.TrimRight(name, " \t"); bytes.EqualFold(name, []byte("Content-Length")) || bytes.EqualFold(name, []byte("l")) {
			length, err := strconv.Atoi(string(bytes.TrimSpace(value)))
			if hasLength = true; whole && (err != nil || length != len(body)) {
				return false
			}
		}
	}
	return hasLength || !whole
}

func parses(uri string) bool { return sip.ParseUri(uri, &sip.Uri{}) == nil }

// repairURI takes the scheme, brackets or escapes off a URN, and gives a scheme to a number that has none.
// The host judges what is left.
func repairURI(uri string) string {
	uri = strings.ReplaceAll(uri, " ", "%20")
	if parses(uri) {
		return uri
	}
	bare := strings.Trim(uri, "<>")
	urn := strings.TrimPrefix(strings.TrimPrefix(strings.ToLower(sipmsg.Unescape(bare)), "sips:"), "sip:")
	switch {
	case strings.HasPrefix(urn, "urn:") && sipmsg.IsSafeURI(urn):
		return urn
	case parses(bare):
		return bare
	case strings.Contains(bare, "@"):
		return "sip:" + bare
	case !strings.Contains(bare, ":"):
		return "tel:" + bare
	}
	return uri
}
