package location

import (
	"bytes"
	"slices"
	"strings"

	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	geolocation        = "Geolocation"
	geolocationRouting = "Geolocation-Routing"
)

// conveyed returns the location that a message carries (RFC 6442): the body parts, those that Geolocation
// names first, and the references. A part counts whether or not a cid: names it.
func conveyed(message *sipmsg.Message) (documents []sipmsg.Part, references []string) {
	var ids []string
	for _, address := range message.Addresses(geolocation) {
		if scheme, id, _ := strings.Cut(address.URI, ":"); strings.EqualFold(scheme, "cid") {
			ids = append(ids[:min(len(ids), 2*maxEach)], id, sipmsg.Unescape(id))
		} else if address.URI != "" && len(references) < maxEach && !slices.Contains(references, address.URI) {
			references = append(references, address.URI)
		}
	}
	rank := func(part sipmsg.Part) int {
		if i := slices.Index(ids, part.ID()); i >= 0 {
			return i
		}
		return len(ids)
	}
	documents = slices.DeleteFunc(message.Parts(), func(part sipmsg.Part) bool { return !isLocation(part) })
	slices.SortStableFunc(documents, func(a, b sipmsg.Part) int { return rank(a) - rank(b) })
	return documents, references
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
