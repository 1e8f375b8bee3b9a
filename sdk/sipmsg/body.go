package sipmsg

import (
	"bytes"
	"crypto/rand"
	"encoding/base64"
	"slices"
	"strings"
)

// maxDepth is how far multipart bodies are opened. One nested deeper stays a single part.
const maxDepth = 8

// Part is a body part that holds no further parts, or a whole body that is not multipart.
type Part struct {
	Headers
	Content []byte
}

// MediaType returns the part's type in lower case, without parameters.
func (p Part) MediaType() string {
	mediaType, _, _ := strings.Cut(p.Get("Content-Type"), ";")
	return strings.ToLower(trim(mediaType))
}

// ID returns the part's Content-ID without brackets.
func (p Part) ID() string { return strings.Trim(p.Get("Content-ID"), "<> ") }

// Decoded returns the content with a base64 transfer encoding undone.
func (p Part) Decoded() []byte {
	if strings.EqualFold(p.Get("Content-Transfer-Encoding"), "base64") {
		if decoded, err := base64.StdEncoding.AppendDecode(nil, p.Content); err == nil {
			return decoded
		}
	}
	return p.Content
}

// span places a part in its multipart body: its delimiter line begins at start, and the next one at end.
type span struct{ start, content, end int }

// split finds the parts of a multipart body (RFC 2046 §5.1.1), and none in any other.
// It takes bare LF line ends, a missing close delimiter, and a boundary parameter that is missing or wrong.
func (p Part) split() (spans []span, delimiter []byte) {
	if !strings.HasPrefix(p.MediaType(), "multipart/") {
		return nil, nil
	}
	_, params := CutParams(p.Get("Content-Type"))
	if delimiter = []byte("--" + params.Get("boundary")); len(delimiter) > 2 {
		if spans = findSpans(p.Content, delimiter); len(spans) > 0 {
			return spans, delimiter
		}
	}
	for line := range bytes.Lines(p.Content) {
		if delimiter = bytes.TrimRight(line, " \t\r\n"); len(delimiter) > 2 && bytes.HasPrefix(delimiter, []byte("--")) {
			return findSpans(p.Content, delimiter), delimiter
		}
	}
	return nil, nil
}

func findSpans(body, delimiter []byte) (spans []span) {
	for next := 0; next < len(body); {
		found := bytes.Index(body[next:], delimiter)
		if found < 0 {
			break
		}
		start := next + found
		tail, _, _ := bytes.Cut(body[start+len(delimiter):], []byte("\n"))
		next = min(start+len(delimiter)+len(tail)+1, len(body))
		tail = bytes.TrimRight(tail, " \t\r")
		closes := string(tail) == "--"
		if start > 0 && body[start-1] != '\n' || len(tail) > 0 && !closes {
			continue
		}
		if len(spans) > 0 {
			spans[len(spans)-1].end = start
		}
		if closes {
			break
		}
		spans = append(spans, span{start: start, content: next, end: len(body)})
	}
	return spans
}

// child reads the part at s, and tells where its content begins.
func (p Part) child(s span) (child Part, offset int) {
	head, content := cutHead(p.Content[s.content:s.end])
	offset = s.end - len(content)
	if s.end < len(p.Content) { // the line end before a delimiter belongs to the delimiter
		content = bytes.TrimSuffix(bytes.TrimSuffix(content, []byte("\n")), []byte("\r"))
	}
	return Part{Headers: parseHeaders(string(head)), Content: content}, offset
}

func (m *Message) wholeBody() Part { return Part{Headers: m.Headers, Content: m.Body} }

// Parts returns the parts of the body in order, with nested multiparts opened to a depth of 8.
func (m *Message) Parts() []Part {
	if len(m.Body) == 0 {
		return nil
	}
	return m.wholeBody().leaves(nil, 0)
}

func (p Part) leaves(found []Part, depth int) []Part {
	spans, _ := p.split()
	if len(spans) == 0 || depth == maxDepth {
		return append(found, p)
	}
	for _, s := range spans {
		child, _ := p.child(s)
		found = child.leaves(found, depth+1)
	}
	return found
}

// contentHeaders describe the body, so they go where it goes.
var contentHeaders = []string{
	"Content-Type", "Content-ID", "Content-Disposition", "Content-Encoding", "Content-Language",
	"Content-Transfer-Encoding",
}

// SetBody replaces the body and the headers that describe it.
func (m *Message) SetBody(contentType string, body []byte) {
	for _, name := range contentHeaders {
		m.Remove(name)
	}
	if len(body) > 0 {
		m.Add("Content-Type", contentType)
	}
	m.Body, m.raw = body, nil
}

// RemoveParts deletes the parts that match, and leaves the bytes of all others as they are.
func (m *Message) RemoveParts(match func(Part) bool) {
	if len(m.Body) == 0 {
		return
	}
	switch content, stays := m.wholeBody().prune(match, 0); {
	case !stays:
		m.SetBody("", nil)
	case len(content) != len(m.Body):
		m.Body, m.raw = content, nil
	}
}

func (p Part) prune(match func(Part) bool, depth int) (content []byte, stays bool) {
	spans, _ := p.split()
	if len(spans) == 0 || depth == maxDepth {
		return p.Content, !match(p)
	}
	copied := 0
	cut := func(from, to int, replacement []byte) {
		content, copied = append(append(content, p.Content[copied:from]...), replacement...), to
	}
	for _, s := range spans {
		child, offset := p.child(s)
		pruned, childStays := child.prune(match, depth+1)
		stays = stays || childStays
		if !childStays {
			cut(s.start, s.end, nil)
		} else if len(pruned) != len(child.Content) {
			cut(offset, offset+len(child.Content), pruned)
		}
	}
	if copied == 0 {
		return p.Content, stays
	}
	return append(content, p.Content[copied:]...), stays
}

// AddPart appends a part. A body that is not yet multipart/mixed becomes the first part of one.
func (m *Message) AddPart(part Part) {
	whole := m.wholeBody()
	spans, delimiter := whole.split()
	if len(spans) > 0 && whole.MediaType() == "multipart/mixed" && !bytes.Contains(part.Content, delimiter) {
		// Others must find the new part too, so a boundary that had to be guessed is declared.
		if mediaType, params := CutParams(m.Get("Content-Type")); params.Get("boundary") != string(delimiter[2:]) {
			m.Set("Content-Type", mediaType+params.With("boundary", string(delimiter[2:])).String())
		}
		end := spans[len(spans)-1].end
		body, closing := slices.Clone(m.Body[:end]), m.Body[end:]
		if len(closing) == 0 {
			body, closing = append(body, "\r\n"...), slices.Concat(delimiter, []byte("--\r\n"))
		}
		m.Body, m.raw = append(part.appendTo(body, delimiter), closing...), nil
		return
	}
	boundary := "mayday-" + rand.Text()
	delimiter = []byte("--" + boundary)
	var body []byte
	if len(m.Body) > 0 {
		whole.Headers = nil
		for _, name := range contentHeaders {
			if m.Has(name) {
				whole.Headers = append(whole.Headers, NewHeader(name, m.Get(name)))
			}
		}
		body = whole.appendTo(body, delimiter)
	}
	m.SetBody("multipart/mixed;boundary="+boundary, slices.Concat(part.appendTo(body, delimiter), delimiter, []byte("--\r\n")))
}

func (p Part) appendTo(out, delimiter []byte) []byte {
	out = append(append(out, delimiter...), "\r\n"...)
	return append(append(p.Headers.appendTo(out), p.Content...), "\r\n"...)
}
