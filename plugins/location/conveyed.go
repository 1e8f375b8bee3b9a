package location

import (
	"bytes"
	"encoding/base64"
	"slices"
	"strings"

	"github.com/mayday/mayday/sdk"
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

// isLocation also takes a PIDF-LO under another media type, provided that privacy could remove the part.
func isLocation(part sipmsg.Part) bool {
	switch mediaType := part.MediaType(); {
	case mediaType == pidf.MediaType:
		return true
	case mediaType == "application/sdp", strings.HasPrefix(mediaType, "multipart/"):
		return false
	case part.ID() == "" && !strings.Contains(mediaType, "xml"):
		return false
	}
	document := content(part)
	return bytes.Contains(document, []byte("location-info")) && bytes.Contains(document, []byte("geopriv"))
}

func content(part sipmsg.Part) []byte {
	if strings.EqualFold(part.Get("Content-Transfer-Encoding"), "base64") {
		if decoded, err := base64.StdEncoding.AppendDecode(nil, part.Content); err == nil {
			return decoded
		}
	}
	return part.Content
}

// disguised returns the edits that remove the documents which the standing edit for privacy misses.
func disguised(documents []sipmsg.Part) []sdk.Edit {
	var edits []sdk.Edit
	for _, part := range documents {
		switch id := part.ID(); {
		case part.MediaType() == pidf.MediaType:
		case id != "" && !strings.ContainsAny(id, "\r\x00"):
			edits = append(edits, sdk.RemovePartByID(id))
		case part.MediaType() != "" && !strings.ContainsAny(part.MediaType(), "\r\x00"):
			edits = append(edits, sdk.RemoveParts(part.MediaType()))
		}
	}
	return edits
}
