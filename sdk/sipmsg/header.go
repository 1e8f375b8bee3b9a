package sipmsg

import (
	"cmp"
	"slices"
	"strings"
)

// Header is one header field of a message or a body part.
type Header struct {
	// Name is spelt as it arrived. It is empty for a line that has no colon.
	Name string
	// Value is unfolded and trimmed.
	Value string

	raw string
}

// NewHeader makes a header.
func NewHeader(name, value string) Header {
	return Header{Name: name, Value: value, raw: name + ": " + value}
}

// Is tells whether the header has this name, in any case and in full or compact form.
func (h Header) Is(name string) bool {
	own, name := fullName(h.Name), fullName(name)
	return len(own) == len(name) && strings.EqualFold(own, name)
}

// FullName is Name, with a compact form written out.
func (h Header) FullName() string { return fullName(h.Name) }

// String returns the header as it stands in the message, without its line end.
func (h Header) String() string { return h.raw }

// compactForms is IANA's registry of one-letter header names.
var compactForms = map[string]string{
	"a": "Accept-Contact", "b": "Referred-By", "c": "Content-Type", "d": "Request-Disposition", "e": "Content-Encoding",
	"f": "From", "i": "Call-ID", "j": "Reject-Contact", "k": "Supported", "l": "Content-Length", "m": "Contact",
	"o": "Event", "r": "Refer-To", "s": "Subject", "t": "To", "u": "Allow-Events", "v": "Via", "x": "Session-Expires",
	"y": "Identity",
}

func fullName(name string) string {
	if len(name) != 1 {
		return name
	}
	return writtenOut(name)
}

func writtenOut(letter string) string { return cmp.Or(compactForms[strings.ToLower(letter)], letter) }

// Headers is a list of headers in their order of arrival.
type Headers []Header

func parseHeaders(block string) Headers {
	headers := make(Headers, 0, strings.Count(block, "\n")+1)
	for block != "" {
		end, folded := endOfField(block)
		raw := strings.TrimSuffix(block[:end], "\r")
		block = block[min(end+1, len(block)):]
		if raw == "" {
			continue // written back, it would end the headers early
		}
		h := Header{raw: raw}
		if folded {
			raw = unfold(raw)
		}
		if name, value, ok := strings.Cut(raw, ":"); ok {
			h.Name, h.Value = trim(name), trim(value)
		}
		headers = append(headers, h)
	}
	return headers
}

// endOfField finds the line end that no continuation line follows (RFC 3261 §7.3.1).
func endOfField(block string) (end int, folded bool) {
	for {
		next := strings.IndexByte(block[end:], '\n')
		if next < 0 {
			return len(block), folded
		}
		end += next
		if end+1 == len(block) || block[end+1] != ' ' && block[end+1] != '\t' {
			return end, folded
		}
		end, folded = end+1, true
	}
}

func unfold(field string) string {
	lines := strings.Split(field, "\n")
	for i, line := range lines {
		lines[i] = trim(line)
	}
	return strings.Join(lines, " ")
}

// Has tells whether there is a header of this name.
func (hs Headers) Has(name string) bool { return hs.index(name) >= 0 }

// Get returns the value of the first header of this name, or "".
func (hs Headers) Get(name string) string {
	if i := hs.index(name); i >= 0 {
		return hs[i].Value
	}
	return ""
}

func (hs Headers) index(name string) int {
	name = fullName(name)
	for i := range hs {
		if own := fullName(hs[i].Name); len(own) == len(name) && strings.EqualFold(own, name) {
			return i
		}
	}
	return -1
}

// Values returns the whole value of each header of this name.
func (hs Headers) Values(name string) []string {
	var values []string
	for i := hs.index(name); i >= 0; i = hs.index(name) {
		values, hs = append(values, hs[i].Value), hs[i+1:]
	}
	return values
}

// List returns the comma-separated entries of all headers of this name.
func (hs Headers) List(name string) []string {
	var entries []string
	for i := hs.index(name); i >= 0; i = hs.index(name) {
		entries, hs = appendPieces(entries, hs[i].Value, ','), hs[i+1:]
	}
	return entries
}

// Lists tells whether a header such as Supported or Allow names this token, in any case.
func (hs Headers) Lists(name, token string) bool {
	return slices.ContainsFunc(hs.List(name), func(entry string) bool {
		value, _ := CutParams(entry)
		return strings.EqualFold(value, token)
	})
}

// Addresses returns the entries of a header such as Contact or Route.
func (hs Headers) Addresses(name string) []Address {
	var addresses []Address
	// These two have no parameters of their own, so any that follow a bare URI are the URI's (RFC 3325 §9.1).
	isIdentity := strings.EqualFold(name, "P-Asserted-Identity") || strings.EqualFold(name, "P-Preferred-Identity")
	for _, entry := range hs.List(name) {
		address := ParseAddress(entry)
		if isIdentity && indexOutside(entry, '<') < 0 {
			address = Address{URI: address.URI + address.Params.String()}
		}
		addresses = append(addresses, address)
	}
	return addresses
}

func (hs Headers) set(name, value string) Headers {
	first := hs.index(name)
	if first < 0 {
		return append(hs, NewHeader(name, value))
	}
	hs = slices.DeleteFunc(hs, func(h Header) bool { return h.Is(name) })
	return slices.Insert(hs, first, NewHeader(name, value))
}

// appendTo writes the headers and the empty line after them.
func (hs Headers) appendTo(out []byte) []byte {
	for i := range hs {
		out = append(append(out, hs[i].raw...), "\r\n"...)
	}
	return append(out, "\r\n"...)
}
