// Package sipmsg is a lossless view of a SIP message.
//
// It indexes the start line, the headers and the body parts and interprets a value only when asked,
// so a malformed header costs nothing but itself. What is not edited is written back byte for byte.
package sipmsg

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Message is one request or response. Change it only through its methods, on a Clone.
type Message struct {
	// Method and URI are set on a request.
	Method, URI string
	// Status and Reason are set on a response.
	Status int
	Reason string

	Headers
	Body []byte
	// Truncated tells that Content-Length promises more bytes than arrived.
	Truncated bool

	startLine string
	raw       []byte // nil once edited
}

// Parse indexes a message, which it keeps and which must not change afterwards.
// It fails only when the first line is neither a request line nor a status line.
func Parse(raw []byte) (*Message, error) {
	head, body := cutHead(bytes.TrimLeft(raw, "\r\n"))
	line, fields, _ := strings.Cut(string(head), "\n")
	m := &Message{raw: raw, startLine: strings.TrimSuffix(line, "\r"), Body: body}
	if err := m.readStartLine(); err != nil {
		return nil, err
	}
	m.Headers = parseHeaders(fields)
	if length, err := strconv.Atoi(m.Get("Content-Length")); err == nil && length >= 0 {
		m.Truncated = length > len(body)
		m.Body = body[:min(length, len(body))]
	}
	return m, nil
}

// cutHead splits at the first empty line, whichever line end it has.
func cutHead(data []byte) (head, body []byte) {
	for at := 0; at < len(data); {
		switch rest := data[at:]; {
		case rest[0] == '\n':
			return data[:at], rest[1:]
		case bytes.HasPrefix(rest, []byte("\r\n")):
			return data[:at], rest[2:]
		}
		end := bytes.IndexByte(data[at:], '\n')
		if end < 0 {
			break
		}
		at += end + 1
	}
	return data, nil
}

func (m *Message) readStartLine() error {
	line := trim(m.startLine)
	if line == "" {
		return errors.New("the message is empty")
	}
	first, rest := line, ""
	if gap := strings.IndexAny(line, " \t"); gap >= 0 {
		first, rest = line[:gap], trim(line[gap:])
	}
	if isVersion(first) {
		code, reason, _ := strings.Cut(rest, " ")
		status, err := strconv.Atoi(code)
		if err != nil || status < 100 || status > 699 {
			return fmt.Errorf("line 1: %.20q is not a status code", code)
		}
		m.Status, m.Reason = status, reason
		return nil
	}
	gap := strings.LastIndexAny(rest, " \t")
	if gap < 0 || !isVersion(rest[gap+1:]) || !IsToken(first) {
		return errors.New(`line 1: want "METHOD URI SIP/2.0" or "SIP/2.0 CODE REASON"`)
	}
	m.Method, m.URI = first, trim(rest[:gap])
	return nil
}

func isVersion(word string) bool { return len(word) > 4 && strings.EqualFold(word[:4], "SIP/") }

// IsRequest tells a request from a response.
func (m *Message) IsRequest() bool { return m.Status == 0 }

// CSeq returns the sequence number and the method of the message's transaction.
func (m *Message) CSeq() (number uint32, method string) {
	value := m.Get("CSeq")
	if gap := strings.IndexAny(value, " \t"); gap >= 0 {
		n, _ := strconv.ParseUint(value[:gap], 10, 32)
		number, method = uint32(n), trim(value[gap:])
	}
	if m.IsRequest() {
		method = m.Method
	}
	return number, method
}

// Tag returns the tag of the From or the To header.
func (m *Message) Tag(header string) string {
	value := m.Get(header)
	if !strings.Contains(value, ";") {
		return ""
	}
	if open := indexOutside(value, '<'); open >= 0 { // the common form needs no list of parameters
		if _, params, _ := strings.Cut(value[open:], ">"); strings.HasPrefix(params, ";tag=") && IsToken(params[len(";tag="):]) {
			return params[len(";tag="):]
		}
	}
	return ParseAddress(value).Params.Get("tag")
}

// AsksPrivacy tells whether the Privacy header asks to withhold the sender's identity (RFC 3323, RFC 3325).
func (m *Message) AsksPrivacy() bool {
	for _, value := range m.List("Privacy") {
		if kinds := ParseParams(value); kinds.Has("id") || kinds.Has("user") || kinds.Has("header") {
			return true
		}
	}
	return false
}

// Bytes returns the message as it arrived or, once edited, with a Content-Length that is true.
func (m *Message) Bytes() []byte {
	if m.raw != nil {
		return m.raw
	}
	headers := m.Headers
	if length := strconv.Itoa(len(m.Body)); !slices.Equal(m.Values("Content-Length"), []string{length}) {
		headers = slices.Clone(headers).set("Content-Length", length)
	}
	out := make([]byte, 0, 1024+len(m.Body))
	out = append(append(out, m.startLine...), "\r\n"...)
	return append(headers.appendTo(out), m.Body...)
}

// Clone returns a copy that can be edited.
func (m *Message) Clone() *Message {
	clone := *m
	clone.Headers = append(make(Headers, 0, len(m.Headers)+4), m.Headers...)
	return &clone
}

// SetURI replaces the Request-URI.
func (m *Message) SetURI(uri string) {
	if m.IsRequest() && uri != m.URI {
		m.URI, m.startLine, m.raw = uri, m.Method+" "+uri+" SIP/2.0", nil
	}
}

// Add appends a header.
func (m *Message) Add(name, value string) {
	m.Headers, m.raw = append(m.Headers, NewHeader(name, value)), nil
}

// Set replaces all headers of this name with one, in the place of the first.
func (m *Message) Set(name, value string) {
	if !slices.Equal(m.Values(name), []string{value}) {
		m.Headers, m.raw = m.set(name, value), nil
	}
}

// Remove deletes all headers of this name.
func (m *Message) Remove(name string) {
	if m.Has(name) {
		m.Headers, m.raw = slices.DeleteFunc(m.Headers, func(h Header) bool { return h.Is(name) }), nil
	}
}

// RemoveEntries takes the entries that match out of the comma list in each header of this name. A header that
// is left empty goes, and one without such an entry stays as it arrived.
func (m *Message) RemoveEntries(name string, match func(entry string) bool) {
	if !slices.ContainsFunc(m.List(name), match) {
		return
	}
	kept := make(Headers, 0, len(m.Headers))
	for _, h := range m.Headers {
		if entries := (Headers{h}).List(name); slices.ContainsFunc(entries, match) {
			if entries = slices.DeleteFunc(entries, match); len(entries) == 0 {
				continue
			}
			h = NewHeader(h.Name, strings.Join(entries, ", "))
		}
		kept = append(kept, h)
	}
	m.Headers, m.raw = kept, nil
}

// Reply starts a response to the request (RFC 3261 §8.2.6.2). The tag goes into a To header that has none.
func (m *Message) Reply(status int, reason, tag string) *Message {
	reply := &Message{Status: status, Reason: reason, startLine: fmt.Sprintf("SIP/2.0 %d %s", status, reason)}
	for _, h := range m.Headers {
		switch {
		case h.Is("To") && m.Tag("To") == "":
			reply.Add(h.Name, h.Value+";tag="+tag)
		case h.Is("Via"), h.Is("From"), h.Is("To"), h.Is("Call-ID"), h.Is("CSeq"):
			reply.Headers = append(reply.Headers, h)
		}
	}
	return reply
}
