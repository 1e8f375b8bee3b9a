package location

import (
	"bytes"
	"errors"
	"slices"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/geouri"
	"github.com/mayday/mayday/plugins/location/internal/msd"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	geolocation        = "Geolocation"
	geolocationRouting = "Geolocation-Routing"
)

// conveyed returns the location that a message carries (RFC 6442): what it holds, in order of precedence, and the
// references. Body parts that Geolocation names come first, but a part counts whether or not a cid: names it.
func conveyed(message *sipmsg.Message) (values []finding, references []string) {
	var ids []string
	var inHeader, inMSD []finding
	for _, address := range geolocations(message) {
		switch scheme, id, _ := strings.Cut(address.URI, ":"); {
		case strings.EqualFold(scheme, "cid"):
			ids = append(ids[:min(len(ids), 2*maxEach)], id, sipmsg.Unescape(id))
		case strings.EqualFold(scheme, "geo"):
			if len(inHeader) < maxEach {
				place, err := geouri.Read(address)
				inHeader = append(inHeader, read(fromGeoURI, []pidf.Location{place}, []string{"a geo: URI stands in for a PIDF-LO"}, err))
			}
		case address.URI != "" && len(references) < maxEach && !slices.Contains(references, address.URI):
			references = append(references, address.URI)
		}
	}
	var documents []sipmsg.Part
	for _, part := range message.Parts() {
		if isLocation(part) {
			documents = append(documents, part)
		} else if msd.Is(part.MediaType()) && len(inMSD) < maxEach {
			place, err := msd.Read(part.Decoded())
			inMSD = append(inMSD, read(fromECall, []pidf.Location{place}, []string{"the position in the vehicle's MSD"}, err))
		}
	}
	rank := func(part sipmsg.Part) int {
		if i := slices.Index(ids, part.ID()); i >= 0 {
			return i
		}
		return len(ids)
	}
	slices.SortStableFunc(documents, func(a, b sipmsg.Part) int { return rank(a) - rank(b) })
	for _, part := range documents[:min(len(documents), maxEach)] {
		places, repairs, err := pidf.Parse(part.Decoded())
		values = append(values, read(fromValue, places, repairs, err))
	}
	return append(append(values, inHeader...), inMSD...), references
}

func geolocations(message *sipmsg.Message) (addresses []sipmsg.Address) {
	for _, value := range message.Values(geolocation) {
		if strings.Contains(strings.ToLower(value), "geo:") {
			value = geouri.Bracket(value)
		}
		for _, entry := range sipmsg.Split(value, ',') {
			addresses = append(addresses, sipmsg.ParseAddress(entry))
		}
	}
	return addresses
}

// read is the finding of a source inside the message.
func read(source string, places []pidf.Location, repairs []string, err error) finding {
	if err == nil {
		return success(source, places, repairs)
	}
	f := failure(source, err)
	if f.Outcome = unreadable; errors.Is(err, pidf.ErrNoLocation) || errors.Is(err, msd.ErrNoPosition) {
		f.Outcome = unknown
	}
	return f
}

// pidfSign is in the namespace of every PIDF-LO, so privacy removes whatever isLocation takes.
const pidfSign = "geopriv"

// isLocation also takes a PIDF-LO under another media type, or none.
func isLocation(part sipmsg.Part) bool {
	switch mediaType := part.MediaType(); {
	case mediaType == pidf.MediaType:
		return true
	case mediaType == "application/sdp", strings.HasPrefix(mediaType, "multipart/"):
		return false
	}
	document := part.Decoded()
	return bytes.Contains(document, []byte("location-info")) && bytes.Contains(document, []byte(pidfSign))
}
