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
// language, in which accented letters stand among plain ones. Other scripts come out as runs of them.
func Repair(text string) (repaired string, western bool) {
	var out strings.Builder
	western, run := true, 0
	for len(text) > 0 {
		c, size := utf8.DecodeRuneInString(text)
		if c == utf8.RuneError && size == 1 {
			c = charmap.Windows1252.DecodeByte(text[0])
			western = western && c != utf8.RuneError && !unicode.IsControl(c)
		}
		if run++; c < utf8.RuneSelf || unicode.IsSpace(c) {
			run = 0
		}
		western = western && (run < 4 || size > 1)
		out.WriteRune(c)
		text = text[size:]
	}
	repaired = out.String()
	plain := strings.ContainsFunc(repaired, func(c rune) bool { return c > ' ' && c < utf8.RuneSelf })
	return repaired, western && (plain || utf8.RuneCountInString(repaired) == 1)
}

// Tidy makes a name one line with single spaces, with its accents composed and no control characters.
func Tidy(text string) string {
	return norm.NFC.String(strings.Join(strings.FieldsFunc(text, func(c rune) bool {
		return unicode.IsSpace(c) || unicode.IsControl(c) || c == '\ufeff' || c == '\u200b'
	}), " "))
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
