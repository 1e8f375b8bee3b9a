package dispatch

import (
	"bytes"
	"encoding/xml"
	"io"
	"slices"
	"strings"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// acknowledgesData tells whether a response says that a vehicle's data has arrived (RFC 8147 §9.1.1).
func acknowledgesData(request, response *sipmsg.Message) bool {
	carriesData := func(p sipmsg.Part) bool {
		return strings.HasPrefix(p.MediaType(), "application/emergencycalldata.ecall.") || p.MediaType() == "application/emergencycalldata.veds+xml"
	}
	return slices.ContainsFunc(response.Parts(), hasPositiveAck) && slices.ContainsFunc(request.Parts(), carriesData)
}

func hasPositiveAck(part sipmsg.Part) bool {
	if part.MediaType() != "application/emergencycalldata.control+xml" {
		return false
	}
	decoder := xml.NewDecoder(bytes.NewReader(part.Decoded()))
	decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil } // the names are ASCII
	for {
		token, err := decoder.Token()
		if err != nil {
			return false
		}
		if element, ok := token.(xml.StartElement); ok && element.Name.Local == "ack" && slices.ContainsFunc(element.Attr, func(a xml.Attr) bool {
			value := strings.TrimSpace(a.Value)
			return a.Name.Local == "received" && (strings.EqualFold(value, "true") || value == "1")
		}) {
			return true
		}
	}
}
