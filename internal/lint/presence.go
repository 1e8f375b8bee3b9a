package lint

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
)

func readPresence(content []byte) (document presence) {
	decoder := xml.NewDecoder(bytes.NewReader(content))
	decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	for inside := false; ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return document
		} else if err != nil {
			return presence{fault: err.Error()}
		}
		switch token := token.(type) {
		case xml.StartElement:
			document.located, inside = document.located || inside, token.Name.Local == "location-info"
		case xml.EndElement:
			inside = false
		}
	}
}
