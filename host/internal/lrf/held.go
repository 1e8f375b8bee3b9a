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
	errNoCall       = &heldError{"notLocatable", "No call of yours has this reference"}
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
	// references are the telephone numbers among the device's identities, as tel: URIs.
	references []string
}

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
		r.addReference(sipmsg.ParseURI(sipmsg.ParseAddress(text).URI).Number())
	case "device/e164", "device/msisdn":
		r.addReference(sipmsg.URI{Scheme: "tel", User: text}.Number())
	}
	return nil
}

// addReference takes a number with or without its plus sign, which gateways drop.
func (r *locationRequest) addReference(number string) {
	const most = 4
	if number != "" && len(r.references) < most {
		r.references = append(r.references, "tel:+"+strings.TrimPrefix(number, "+"))
	}
}

// locationResponse has a URL, a PIDF-LO document, or both.
type locationResponse struct {
	url     string
	expires time.Time
	pidf    []byte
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
