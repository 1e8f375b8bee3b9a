package sipmsg

import (
	"slices"
	"strings"
)

// Param is one "name=value" or bare "name".
type Param struct {
	Name string
	// Raw is the value as written, quotes included. It is empty for a bare name.
	Raw string
}

// Params is a list of parameters in their order of arrival. Names compare in any case.
type Params []Param

// ParseParams reads parameters that semicolons separate.
func ParseParams(text string) Params {
	entries := appendPieces(make([]string, 0, 8), text, ';')
	params := slices.Grow(Params(nil), len(entries))
	for _, entry := range entries {
		name, raw, _ := strings.Cut(entry, "=")
		params = append(params, Param{Name: trim(name), Raw: trim(raw)})
	}
	return params
}

// CutParams splits "value;a=b" into the value and its parameters.
func CutParams(text string) (string, Params) {
	end := indexOutside(text, ';')
	if end < 0 {
		return trim(text), nil
	}
	return trim(text[:end]), ParseParams(text[end+1:])
}

// Has tells whether the parameter is there, with or without a value.
func (ps Params) Has(name string) bool { return ps.index(name) >= 0 }

// Get returns the parameter's value without its quotes, or "".
func (ps Params) Get(name string) string {
	if i := ps.index(name); i >= 0 {
		return Unquote(ps[i].Raw)
	}
	return ""
}

func (ps Params) index(name string) int {
	return slices.IndexFunc(ps, func(p Param) bool { return strings.EqualFold(p.Name, name) })
}

// Without returns a copy that lacks these parameters.
func (ps Params) Without(names ...string) Params {
	return slices.DeleteFunc(slices.Clone(ps), func(p Param) bool {
		return slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(p.Name, name) })
	})
}

// With returns a copy in which the parameter has this value, quoted if it is not a token.
func (ps Params) With(name, value string) Params {
	if !IsToken(value) {
		value = Quote(value)
	}
	at := ps.index(name)
	if at < 0 {
		at = len(ps)
	}
	return slices.Insert(ps.Without(name), at, Param{Name: name, Raw: value})
}

// String writes each parameter after a semicolon.
func (ps Params) String() string {
	var out strings.Builder
	for _, p := range ps {
		out.WriteString(";" + p.Name)
		if p.Raw != "" {
			out.WriteString("=" + p.Raw)
		}
	}
	return out.String()
}

// Split cuts at each separator outside quotes and angle brackets. It trims the pieces and drops empty ones.
func Split(text string, separator byte) []string { return appendPieces(nil, text, separator) }

func appendPieces(pieces []string, text string, separator byte) []string {
	for text != "" {
		end := indexOutside(text, separator)
		if end < 0 {
			end = len(text)
		}
		if piece := trim(text[:end]); piece != "" {
			pieces = append(pieces, piece)
		}
		text = text[min(end+1, len(text)):]
	}
	return pieces
}

// indexOutside finds a byte outside quotes and angle brackets. One that is never closed hides all that follows.
func indexOutside(text string, wanted byte) int {
	var closer byte
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case closer == '"' && c == '\\':
			i++
		case closer != 0:
			if c == closer {
				closer = 0
			}
		case c == wanted:
			return i
		case c == '"':
			closer = '"'
		case c == '<':
			closer = '>'
		}
	}
	return -1
}

// IsToken tells whether the text is a token (RFC 3261 §25.1).
func IsToken(text string) bool {
	for i := range len(text) {
		c := text[i]
		if (c|0x20 < 'a' || c|0x20 > 'z') && (c < '0' || c > '9') && strings.IndexByte("-.!%*_+`'~", c) < 0 {
			return false
		}
	}
	return text != ""
}

var quoter = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\r", " ", "\n", " ", "\x00", " ")

// Quote writes the text as a quoted string. Line ends, which one cannot hold, become spaces.
func Quote(text string) string { return `"` + quoter.Replace(text) + `"` }

// Unquote returns the content of a quoted string, and any other text as it is.
func Unquote(text string) string {
	if !strings.HasPrefix(text, `"`) {
		return text
	}
	var out strings.Builder
	for i := 1; i < len(text) && text[i] != '"'; i++ {
		if text[i] == '\\' && i+1 < len(text) {
			i++
		}
		out.WriteByte(text[i])
	}
	return out.String()
}

func trim(text string) string {
	isSpace := func(c byte) bool { return c == ' ' || c == '\t' || c == '\r' }
	for text != "" && isSpace(text[0]) {
		text = text[1:]
	}
	for text != "" && isSpace(text[len(text)-1]) {
		text = text[:len(text)-1]
	}
	return text
}
