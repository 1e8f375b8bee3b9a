// Package held fetches locations over HELD: by reference (RFC 6753) and by identity (RFC 5985, RFC 6155).
package held

import (
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/mayday/mayday/plugins/location/internal/web"
	"github.com/mayday/mayday/sdk/pidf"
)

const (
	mediaType = "application/held+xml"
	// MaxSize limits an answer, in bytes.
	MaxSize = 256 << 10
)

// The errors that are not the server's fault.
var (
	ErrUnknown    = errors.New("the server does not know the caller")
	ErrUnreadable = errors.New("the answer is unreadable")
)

// codeError is any other error of HELD's.
type codeError string

func (c codeError) Error() string { return "the server answered " + string(c) }

// Answer is what pidf.Parse made of a server's document.
type Answer struct {
	Locations []pidf.Location
	Repairs   []string
}

func request(device string) []byte {
	return []byte(xml.Header + `<locationRequest xmlns="urn:ietf:params:xml:ns:geopriv:held" responseTime="emergencyRouting">` +
		`<locationType exact="false">geodetic civic</locationType>` + device + `</locationRequest>`)
}

// Dereference fetches a location URI.
func Dereference(ctx context.Context, client *web.Client, uri string) (Answer, error) {
	body, err := client.Fetch(ctx, uri, request(""), mediaType)
	// Some servers offer only the GET of RFC 6753 §3.2.
	notHELD := []web.StatusError{http.StatusMethodNotAllowed, http.StatusNotAcceptable, http.StatusUnsupportedMediaType, http.StatusNotImplemented}
	if status, ok := errors.AsType[web.StatusError](err); ok && slices.Contains(notHELD, status) {
		body, err = client.Fetch(ctx, uri, nil, mediaType, pidf.MediaType)
	}
	if errors.Is(err, web.StatusError(http.StatusNotFound)) || errors.Is(err, web.StatusError(http.StatusGone)) {
		return Answer{}, fmt.Errorf("%w: %w", ErrUnknown, err)
	} else if err != nil {
		return Answer{}, err
	}
	answer, _, err := read(body)
	return answer, err
}

// ReadPIDF reads a document that came by another protocol.
func ReadPIDF(document []byte) (Answer, error) {
	answer, _, err := read(document)
	return answer, err
}

// read judges by the body, as errors come with HTTP 200 (RFC 5985 §8).
func read(body []byte) (answer Answer, references []string, err error) {
	if answer.Locations, answer.Repairs, err = pidf.Parse(body); err == nil {
		return answer, nil, nil
	}
	var document struct {
		XMLName    xml.Name
		Code       string   `xml:"code,attr"`
		References []string `xml:"locationUriSet>locationURI"`
	}
	_ = web.Decode(body, &document) // pidf.Parse has already named the fault
	switch isError := document.XMLName.Local == "error"; {
	case isError && slices.Contains([]string{"locationUnknown", "notLocatable", "badIdentifier"}, document.Code):
		err = fmt.Errorf("%w: %s", ErrUnknown, document.Code)
	case isError:
		err = codeError(web.Code(document.Code))
	case errors.Is(err, pidf.ErrNoLocation) && (document.XMLName.Local == "locationResponse" || document.XMLName.Local == "presence"):
		err = fmt.Errorf("%w: %w", ErrUnknown, err)
	default:
		err = fmt.Errorf("%w: %w", ErrUnreadable, err)
	}
	return Answer{}, document.References, err
}
