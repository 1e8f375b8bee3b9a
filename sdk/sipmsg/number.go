package sipmsg

import "strings"

// twoDigitCodes are the country codes of that length (ITU-T E.164). 1 and 7 have one digit, and all others three.
const twoDigitCodes = " 20 27 30 31 32 33 34 36 39 40 41 43 44 45 46 47 48 49 51 52 53 54 55 56 57 58 60 61 62 63 64 65 66 81 82 84 86 90 91 92 93 94 95 98 "

// SplitNumber parts a global number, as URI.Number returns it, into its country code and the rest.
// Any other number has no code, and is returned as it is.
func SplitNumber(number string) (countryCode, national string) {
	digits, global := strings.CutPrefix(number, "+")
	length := 3
	switch {
	case !global || len(digits) <= length || digits[0] == '0':
		return "", number
	case digits[0] == '1', digits[0] == '7':
		length = 1
	case strings.Contains(twoDigitCodes, digits[:2]):
		length = 2
	}
	return digits[:length], digits[length:]
}
