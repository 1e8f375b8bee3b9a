package textfile

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/unicode/norm"
)

// CodePage finds an encoding by one of its usual names.
func CodePage(name string) (encoding.Encoding, error) {
	page, err := htmlindex.Get(name)
	if err != nil {
		return nil, fmt.Errorf("%.40q is not a code page such as windows-1250, iso-8859-2, shift_jis or gbk", name)
	}
	return page, nil
}

// EncodingAdvice says what to do about a code page that Repair cannot read.
const EncodingAdvice = "save the file as UTF-8, or name its code page in the setting encoding"

// Repair reads the bytes that are not UTF-8 as Windows-1252. It also tells whether the result looks like a Western
// language, in which accented letters stand among plain ones. Other code pages give runs of them, or signs inside words.
func Repair(text string) (repaired string, western bool) {
	var out strings.Builder
	western = true
	var previous rune
	var run, mended, others int
	for len(text) > 0 {
		c, size := utf8.DecodeRuneInString(text)
		first := text[0]
		if text = text[size:]; c == utf8.RuneError && size == 1 {
			c = charmap.Windows1252.DecodeByte(first)
			next := ' '
			if text != "" {
				next = charmap.Windows1252.DecodeByte(text[0])
			}
			run, mended = run+1, mended+1
			western = western && run < 4 && fitsBetween(previous, c, next)
		} else if run = 0; c > ' ' {
			others++
		}
		out.WriteRune(c)
		previous = c
	}
	return out.String(), western && (others > 0 || mended < 2) && mended <= others+1
}

func fitsBetween(previous, c, next rune) bool {
	switch {
	case c == utf8.RuneError, unicode.IsControl(c), strings.ContainsRune("ƒˆ˜‰†‡¤¦¨¬¯¸", c):
		return false
	case unicode.IsUpper(c):
		return !unicode.IsLower(previous) && (!unicode.IsLetter(previous) || !unicode.IsLower(next) || next == 'ß')
	case unicode.IsLetter(c), strings.ContainsRune("’‘–—´·°\u00a0\u00ad", c):
		return true
	}
	return !unicode.IsLetter(previous) || !unicode.IsLetter(next)
}

// Tidy makes a name one line with single spaces, with its accents composed and no control characters.
func Tidy(text string) string {
	if isTidyASCII(text) {
		return text
	}
	return norm.NFC.String(strings.Join(strings.FieldsFunc(text, func(c rune) bool {
		return unicode.IsSpace(c) || unicode.IsControl(c) || c == '\ufeff' || c == '\u200b'
	}), " "))
}

func isTidyASCII(text string) bool {
	for i := range len(text) {
		if c := text[i]; c < ' ' || c > '~' || c == ' ' && (i == 0 || i == len(text)-1 || text[i-1] == ' ') {
			return false
		}
	}
	return true
}

// Key keeps the letters and digits of a heading, in lower case and without accents.
func Key(heading string) string {
	return strings.Map(func(c rune) rune {
		if unicode.IsLetter(c) || unicode.IsDigit(c) {
			return unicode.ToLower(c)
		}
		return -1
	}, norm.NFKD.String(heading))
}

// IsAbsent tells whether a value is empty, or is what databases and spreadsheets write for none.
func IsAbsent(value string) bool {
	if value == "" || len(value) > len("<null>") || value[0] >= '0' && value[0] <= '9' {
		return value == ""
	}
	switch strings.ToLower(value) {
	case "null", "<null>", "(null)", `\n`, "n/a", "#n/a", "#nv", "none", "nan", "-", "–", "—":
		return true
	}
	return false
}
