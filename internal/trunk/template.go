// Package trunk writes a request's addresses and further headers in the form that one next hop needs.
package trunk

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/mayday/mayday/sdk/pidf"
)

// The names of a call's facts. The elements of a civic address, such as FLR, are names too.
const (
	Caller         = "caller"
	CallerDigits   = "caller_digits"
	CallerNational = "caller_national"
	Dialled        = "dialled"
	Service        = "service"
	Target         = "target"
	Reference      = "reference"
	Site           = "site"
	Lat            = "lat"
	Lon            = "lon"
	Radius         = "radius"
	ID             = "id"
)

var (
	ownNames = []string{Caller, CallerDigits, CallerNational, Dialled, Service, Target, Reference, Site, Lat, Lon, Radius, ID}
	names    = slices.Concat(ownNames, pidf.CivicElements())

	placeholder = regexp.MustCompile(`\{[^{}]*\}`)
	word        = regexp.MustCompile(`^[A-Za-z_][A-Za-z_0-9]*$`)
	// fixed is a choice that stands for itself: a number, or text in single quotes.
	fixed = regexp.MustCompile(`^([+-]?[0-9][0-9A-Za-z.*#-]*|'.*')$`)
)

// maxValueBytes keeps a caller's text from making a request too large for its next hop.
const maxValueBytes = 200

// Facts are a call's, by name. One that is not known is empty.
type Facts map[string]string

// Template is text with placeholders such as {caller}, or {caller|+12025550100}, where the first that has a value counts.
type Template string

func (t Template) check() error {
	if strings.ContainsFunc(string(t), unicode.IsControl) {
		return errors.New("it holds a line end or another control character")
	}
	if strings.ContainsAny(placeholder.ReplaceAllString(string(t), ""), "{}") {
		return errors.New("its braces do not pair")
	}
	for _, found := range placeholder.FindAllString(string(t), -1) {
		for _, choice := range choices(found) {
			if !fixed.MatchString(choice) && !slices.Contains(names, choice) {
				return fmt.Errorf("%.40q is no fact; there are %s, and the elements of an address, such as FLR; a fixed number has no spaces, and other text needs single quotes",
					choice, strings.Join(ownNames, ", "))
			}
		}
	}
	return nil
}

func choices(found string) []string {
	list := strings.Split(found[1:len(found)-1], "|")
	for i := range list {
		list[i] = strings.TrimSpace(list[i])
	}
	return list
}

// fill returns "" if a placeholder has no value. Each value is escaped for the place where it stands.
func (t Template) fill(facts Facts, isURI bool) string {
	var out strings.Builder
	text, done := string(t), 0
	inQuotes, inBrackets := false, false
	for _, at := range placeholder.FindAllStringIndex(text, -1) {
		for i := done; i < at[0]; i++ {
			switch c := text[i]; {
			case inQuotes && c == '\\':
				i++
			case c == '"':
				inQuotes = !inQuotes
			case !inQuotes && (c == '<' || c == '>'):
				inBrackets = c == '<'
			}
		}
		out.WriteString(text[done:at[0]])
		value, known := facts.first(choices(text[at[0]:at[1]]))
		switch done = at[1]; {
		case !known:
			return ""
		case inQuotes:
			out.WriteString(quotable.Replace(value))
		case isURI || inBrackets:
			out.WriteString(escape(value, func(c byte) bool { return !isAlphanumeric(c) && !strings.ContainsRune("+-._~*", rune(c)) }))
		default:
			out.WriteString(escape(value, func(c byte) bool { return strings.ContainsRune(`";,<>\%`, rune(c)) }))
		}
	}
	return out.String() + text[done:]
}

func (f Facts) first(choices []string) (value string, known bool) {
	for _, choice := range choices {
		if !word.MatchString(choice) {
			return strings.Trim(choice, "'"), true
		}
		value = strings.ToValidUTF8(f[choice][:min(len(f[choice]), maxValueBytes)], "")
		if value = strings.Join(strings.FieldsFunc(value, func(c rune) bool { return unicode.IsControl(c) || unicode.IsSpace(c) }), " "); value != "" {
			return value, true
		}
	}
	return "", false
}

var quotable = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

func isAlphanumeric(c byte) bool { return c >= '0' && c <= '9' || c|0x20 >= 'a' && c|0x20 <= 'z' }

func escape(text string, isSpecial func(byte) bool) string {
	var out strings.Builder
	for i := range len(text) {
		if c := text[i]; isSpecial(c) {
			fmt.Fprintf(&out, "%%%02X", c)
		} else {
			out.WriteByte(c)
		}
	}
	return out.String()
}
