package pidf

import (
	"bytes"
	"errors"
	"html"
	"iter"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

const (
	maxDepth    = 32
	maxElements = 8192
)

// element is an entry of a flat index over a document. Namespaces are not resolved: senders get them wrong,
// and the local names of PIDF-LO do not collide.
type element struct {
	name       string // without its prefix
	attributes string
	content    string // all between the tags, unread
	size       int    // the count of its descendants, which follow it in the index
	closed     bool
}

// node is an element followed by its descendants. It is empty where an element was not found.
type node []element

// decode returns the document in UTF-8. It goes by the bytes, as the declared encoding is often untrue.
func decode(document []byte) string {
	var decoded []byte
	switch {
	case bytes.HasPrefix(document, []byte("\xff\xfe")), bytes.HasPrefix(document, []byte("<\x00")):
		decoded, _ = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Bytes(document)
	case bytes.HasPrefix(document, []byte("\xfe\xff")), bytes.HasPrefix(document, []byte("\x00<")):
		decoded, _ = unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().Bytes(document)
	case utf8.Valid(document):
		decoded = document
	default:
		for len(document) > 0 {
			c, size := utf8.DecodeRune(document)
			if size == 1 {
				c = charmap.Windows1252.DecodeByte(document[0]) // a superset of ISO-8859-1
			}
			decoded, document = utf8.AppendRune(decoded, c), document[size:]
		}
	}
	return string(decoded)
}

var (
	errMalformed = errors.New("the XML is not well-formed")
	errTooDeep   = errors.New("the XML is nested more than 32 deep")
	errTooMany   = errors.New("the XML has more than 8192 elements")
)

// scan indexes a document in one pass, under a nameless root. After an error the index holds what came before.
func scan(text string, index node) (node, error) {
	var open [maxDepth + 1]struct{ element, content int }
	depth, err := 0, error(nil)
	index = append(index, element{})
	for at := 0; err == nil; {
		skipped := strings.IndexByte(text[at:], '<')
		if skipped < 0 {
			break
		}
		start := at + skipped
		length := markupLength(text[start:])
		if length < 3 {
			err = errMalformed
			break
		}
		at = start + length
		switch tag := text[start+1 : at-1]; {
		case tag[0] == '!' || tag[0] == '?':
		case tag[0] == '/':
			top := &index[open[depth].element]
			if name, _ := cutName(tag[1:]); depth == 0 || !top.is(name) {
				err = errMalformed
				break
			}
			top.content, top.size, top.closed = text[open[depth].content:start], len(index)-open[depth].element-1, true
			depth--
		case len(index) > maxElements:
			err = errTooMany
		case depth == maxDepth:
			err = errTooDeep
		default:
			tag, empty := strings.CutSuffix(tag, "/")
			name, attributes := cutName(tag)
			if !empty {
				depth++
				open[depth].element, open[depth].content = len(index), at
			}
			index = append(index, element{name: name, attributes: attributes, closed: empty})
		}
	}
	if err == nil && (depth > 0 || len(index) == 1) {
		err = errMalformed
	}
	for _, unclosed := range open[:depth+1] {
		index[unclosed.element].size = len(index) - unclosed.element - 1
	}
	return index, err
}

// markupLength measures the tag, comment or declaration that the text begins with, or returns 0.
// A document type is stepped over one declaration at a time, and defines nothing.
func markupLength(text string) int {
	if len(text) > 1 && (text[1] == '!' || text[1] == '?') {
		for _, pair := range [...][2]string{{"<!--", "-->"}, {"<![CDATA[", "]]>"}, {"<?", ">"}} {
			if rest, ok := strings.CutPrefix(text, pair[0]); ok {
				if end := strings.Index(rest, pair[1]); end >= 0 {
					return len(pair[0]) + end + len(pair[1])
				}
				return 0
			}
		}
	}
	for i := 1; i < len(text); i++ {
		switch c := text[i]; c {
		case '>':
			return i + 1
		case '"', '\'':
			end := strings.IndexByte(text[i+1:], c)
			if end < 0 {
				return 0
			}
			i += end + 1
		}
	}
	return 0
}

func cutName(tag string) (local, attributes string) {
	start := 0
	for i := range len(tag) {
		if tag[i] <= ' ' {
			return tag[start:i], tag[i:]
		} else if tag[i] == ':' {
			start = i + 1
		}
	}
	return tag[start:], ""
}

func (e *element) is(name string) bool {
	return len(e.name) == len(name) && strings.EqualFold(e.name, name)
}

func (n node) children() iter.Seq[node] {
	return func(yield func(node) bool) {
		for i := 1; i < len(n) && yield(n.at(i)); {
			i += n[i].size + 1
		}
	}
}

func (n node) at(i int) node { return n[i : i+n[i].size+1] }

// child returns the first child of this name.
func (n node) child(name string) node {
	for child := range n.children() {
		if child[0].is(name) {
			return child
		}
	}
	return nil
}

// find returns the first descendant of this name.
func (n node) find(name string) node {
	for i := 1; i < len(n); i++ {
		if n[i].is(name) {
			return n.at(i)
		}
	}
	return nil
}

func (n node) attribute(name string) string {
	if len(n) == 0 {
		return ""
	}
	for rest := n[0].attributes; ; {
		key, value, _ := strings.Cut(rest, "=")
		if value = strings.TrimSpace(value); value == "" || value[0] != '"' && value[0] != '\'' {
			return ""
		}
		value, rest, _ = strings.Cut(value[1:], value[:1])
		if key, _ = cutName(strings.TrimSpace(key)); strings.EqualFold(key, name) {
			return strings.TrimSpace(value)
		}
	}
}

// maxToken bounds a text that is kept, in bytes.
const maxToken = 512

// token returns the text as an xs:token that does not keep the document alive, or "" if it is too long.
func (n node) token() string {
	text := n.text()
	if len(text) > maxToken {
		return ""
	}
	if strings.ContainsAny(text, " \t\r\n") {
		text = strings.Join(strings.Fields(text), " ")
	}
	return strings.Clone(text)
}

// text returns the character data, trimmed, with comments dropped and character references replaced.
func (n node) text() string {
	if len(n) == 0 {
		return ""
	}
	content := n[0].content
	if strings.IndexByte(content, '<') < 0 {
		return strings.TrimSpace(html.UnescapeString(content))
	}
	var out strings.Builder
	for {
		start := strings.IndexByte(content, '<')
		if start < 0 {
			return strings.TrimSpace(out.String() + html.UnescapeString(content))
		}
		end := start + max(markupLength(content[start:]), 1)
		out.WriteString(html.UnescapeString(content[:start]))
		if data, ok := strings.CutPrefix(content[start:end], "<![CDATA["); ok {
			out.WriteString(strings.TrimSuffix(data, "]]>"))
		}
		content = content[end:]
	}
}

// ownText returns the character data that lies in none of the element's children.
func (n node) ownText() string {
	if len(n) == 0 {
		return ""
	}
	var out strings.Builder
	for content, depth := n[0].content, 0; ; {
		text, _, more := strings.Cut(content, "<")
		if depth == 0 {
			out.WriteString(text + " ")
		}
		if !more {
			return strings.TrimSpace(html.UnescapeString(out.String()))
		}
		content = content[len(text):]
		tag := content[:max(markupLength(content), 1)]
		switch {
		case strings.HasPrefix(tag, "</"):
			depth--
		case !strings.HasPrefix(tag, "<!") && !strings.HasPrefix(tag, "<?") && !strings.HasSuffix(tag, "/>"):
			depth++
		}
		content = content[len(tag):]
	}
}
