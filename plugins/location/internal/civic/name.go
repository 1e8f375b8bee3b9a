package civic

import (
	"strings"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

var (
	// Unicode does not part these letters from their strokes.
	unstroked  = strings.NewReplacer("ø", "o", "ł", "l", "đ", "d", "ð", "d", "ħ", "h", "ı", "i", "æ", "ae", "œ", "oe", "þ", "th")
	spelledOut = strings.NewReplacer("ä", "ae", "ö", "oe", "ü", "ue", "ø", "oe", "å", "aa")
)

// titles are the words around a name that only say what kind of place it is.
var titles = map[string]struct{ before, after []string }{
	"A1": {before: []string{"state of ", "province of ", "commonwealth of "}},
	"A2": {
		before: []string{"county of ", "parish of ", "county ", "co ", "landkreis ", "kreis ", "bezirk "},
		after:  []string{" county", " co", " parish", " borough"},
	},
	"A3": {before: []string{"city of ", "town of ", "village of "}},
}

// NameKeys returns the forms in which the name of a county or the like compares: one without its accents, and one
// with them spelt out, as in Muellendorf.
func NameKeys(name string) [2]string { return elementKeys("A2", cases.Fold().String(name)) }

func sameKeys(a, b [2]string) bool { return a[0] == b[0] || a[1] == b[1] }

func (a Address) keys() map[string][2]string {
	keys := make(map[string][2]string, len(a))
	for element, value := range a {
		keys[element] = elementKeys(element, value)
	}
	return keys
}

func elementKeys(element, folded string) [2]string {
	return [2]string{bare(element, folded), bare(element, spelledOut.Replace(norm.NFC.String(folded)))}
}

func bare(element, name string) string {
	name = strings.Join(strings.Fields(strings.Map(func(c rune) rune {
		switch {
		case c >= '\u0300' && c <= '\u036f', c == '\'', c == '’': // the marks of other scripts are parts of their letters
			return -1
		case c == '.', c == ',', unicode.Is(unicode.Pd, c):
			return ' '
		}
		return c
	}, unstroked.Replace(norm.NFKD.String(name)))), " ")
	for _, title := range titles[element].before {
		if rest, cut := strings.CutPrefix(name, title); cut {
			return rest
		}
	}
	for _, title := range titles[element].after {
		if rest, cut := strings.CutSuffix(name, title); cut {
			return rest
		}
	}
	return name
}
