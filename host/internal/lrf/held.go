package lrf

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	heldMediaType = "application/held+xml"
	heldNamespace = "urn:ietf:params:xml:ns:geopriv:held"
	idNamespace   = heldNamespace + ":id"
	maxDepth      = 32

	typeAny      = "any"
	typeCivic    = "civic"
	typeGeodetic = "geodetic"
	typeURI      = "locationURI"
)

// heldError is an error of RFC 5985 §6.3, or badIdentifier of RFC 6155. Its message never quotes the request.
type heldError struct{ code, message string }

func (e *heldError) Error() string { return e.code + ": " + e.message }

var (
	// errNoCall is the one answer for a call that is over, private or another PSAP's, so that they look alike.
	// notLocatable would forbid the PSAP to ask about any other call (RFC 5985 §6.3).
	errNoCall       = &heldError{"locationUnknown", "No call of yours has this reference"}
	errNoPlace      = &heldError{"locationUnknown", "The caller's location is not known yet"}
	errWrongType    = &heldError{"cannotProvideLiType", "The location is not known in the form asked for"}
	errStore        = &heldError{"generalLisError", "The call store is unavailable"}
	errNoIdentifier = &heldError{"badIdentifier", "Give the call's reference number as the device's uri"}
	errIdentifier   = &heldError{"requestError", "A request to a location URL takes no device"}
	errNotRequest   = &heldError{"unsupportedMessage", "Only locationRequest is supported"}
	errUnknownType  = &heldError{"xmlError", "locationType must list any, civic, geodetic or locationURI"}
	errTooDeep      = &heldError{"xmlError", fmt.Sprintf("The XML is nested more than %d deep", maxDepth)}
)

// locationRequest is a HELD request. Its responseTime is not read, as every answer comes at once.
type locationRequest struct {
	// types is empty for any.
	types     []string
	exact     bool
	hasDevice bool
	// references are the telephone numbers among the device's identities.
	references []reference
}

// reference is a number as a tel: URI, with the element and the text in which the client gave it.
type reference struct{ number, element, text string }

// parseRequest goes by local names alone, since clients get namespaces wrong.
func parseRequest(body []byte) (request locationRequest, err error) {
	decoder := xml.NewDecoder(bytes.NewReader(bytes.ToValidUTF8(body, []byte("?"))))
	// All that is read is ASCII, so the declared encoding, which is often untrue, does not matter.
	decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	var path []string
	var text []byte
	for {
		token, err := decoder.Token()
		if err != nil {
			message := "The XML is not well-formed"
			if line, _ := decoder.InputPos(); !errors.Is(err, io.EOF) {
				message += fmt.Sprintf(" at line %d", line)
			}
			return request, &heldError{"xmlError", message}
		}
		switch token := token.(type) {
		case xml.StartElement:
			path, text = append(path, token.Name.Local), text[:0]
			if err := request.start(path, token.Attr); err != nil {
				return request, err
			}
		case xml.CharData:
			text = append(text, token...)
		case xml.EndElement:
			if err := request.end(path[1:], strings.TrimSpace(string(text))); err != nil || len(path) == 1 {
				return request, err
			}
			path, text = path[:len(path)-1], text[:0]
		}
	}
}

func (r *locationRequest) start(path []string, attributes []xml.Attr) error {
	switch {
	case path[0] != "locationRequest":
		return errNotRequest
	case len(path) > maxDepth:
		return errTooDeep
	case len(path) == 2 && path[1] == "device":
		r.hasDevice = true
	case len(path) == 2 && path[1] == "locationType":
		r.exact = slices.ContainsFunc(attributes, func(a xml.Attr) bool {
			value := strings.TrimSpace(a.Value)
			return a.Name.Local == "exact" && (value == "true" || value == "1")
		})
	}
	return nil
}

func (r *locationRequest) end(path []string, text string) error {
	switch strings.Join(path, "/") {
	case "locationType":
		r.types = strings.Fields(text)
		for _, name := range r.types {
			if !slices.Contains([]string{typeAny, typeCivic, typeGeodetic, typeURI}, name) {
				return errUnknownType
			}
		}
		if slices.Contains(r.types, typeAny) {
			r.types = nil
		}
	case "device/uri":
		r.addReference(sipmsg.ParseURI(sipmsg.ParseAddress(text).URI).Number(), path[1], text)
	case "device/msisdn", "device/mdn", "device/e164":
		number := sipmsg.URI{Scheme: "tel", User: text}.Number()
		r.addReference(number, path[1], text)
		if path[1] == "mdn" && len(number) == 10 { // North American networks leave out their country code
			r.addReference("1"+number, path[1], text)
		}
	}
	return nil
}

// addReference takes a number with or without its plus sign, which gateways drop.
func (r *locationRequest) addReference(number, element, text string) {
	const most = 4
	if number != "" && len(r.references) < most {
		r.references = append(r.references, reference{"tel:+" + strings.TrimPrefix(number, "+"), element, text})
	}
}

// locationResponse has a URL, a PIDF-LO document, or both.
type locationResponse struct {
	url     string
	expires time.Time
	pidf    []byte
	// used is the identity that the call was found by, if any.
	used reference
}

func (r *locationResponse) marshal() []byte {
	var out bytes.Buffer
	out.WriteString(xml.Header + `<locationResponse xmlns="` + heldNamespace + `">`)
	if r.url != "" {
		out.WriteString(`<locationUriSet expires="` + r.expires.UTC().Format(time.RFC3339) + `"><locationURI>`)
		_ = xml.EscapeText(&out, []byte(r.url)) // A buffer takes every write.
		out.WriteString("</locationURI></locationUriSet>")
	}
	if _, presence, found := bytes.Cut(r.pidf, []byte("?>")); found {
		out.Write(bytes.TrimSpace(presence))
	}
	if r.used.element != "" { // Without it, the client must assume that it was itself located (RFC 6155 §2.2).
		out.WriteString(`<device xmlns="` + idNamespace + `"><` + r.used.element + ">")
		_ = xml.EscapeText(&out, []byte(r.used.text))
		out.WriteString("</" + r.used.element + "></device>")
	}
	out.WriteString("</locationResponse>\n")
	return out.Bytes()
}

func (e *heldError) marshal() []byte {
	var out bytes.Buffer
	out.WriteString(xml.Header + `<error xmlns="` + heldNamespace + `" code="` + e.code + `"><message xml:lang="en">`)
	_ = xml.EscapeText(&out, []byte(e.message))
	out.WriteString("</message>")
	if e == errNoIdentifier {
		out.WriteString(`<requiredIdentifiers xmlns="` + idNamespace + `">uri</requiredIdentifiers>`)
	}
	out.WriteString("</error>\n")
	return out.Bytes()
}
