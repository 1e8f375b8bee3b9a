package flat

import "errors"

// Twice is a Content-Transfer-Encoding for a script that can post no NUL, and no large message in base64. The
// message is sent twice over, with one byte for each NUL in the first copy and another in the second.
const Twice = "x-mayday-twice"

// FromTwice returns the message, in the body's own memory.
func FromTwice(body []byte) ([]byte, error) {
	if len(body)%2 != 0 {
		return nil, errors.New("the two copies differ in length")
	}
	first, second := body[:len(body)/2], body[len(body)/2:]
	for i := range first {
		if first[i] != second[i] {
			first[i] = 0
		}
	}
	return first, nil
}
