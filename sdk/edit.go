package sdk

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	pb "github.com/mayday/mayday/sdk/internal/pluginpb"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// Edit is one change to a message.
type Edit struct {
	op          pb.Edit_Op
	name, value string
	content     []byte
	target      uint32 // counted from 1; 0 means every target
}

// AddHeader appends a header.
func AddHeader(name, value string) Edit {
	return Edit{op: pb.Edit_ADD_HEADER, name: name, value: value}
}

// SetHeader replaces all headers of this name with one.
func SetHeader(name, value string) Edit {
	return Edit{op: pb.Edit_SET_HEADER, name: name, value: value}
}

// RemoveHeader deletes all headers of this name.
func RemoveHeader(name string) Edit { return Edit{op: pb.Edit_REMOVE_HEADER, name: name} }

// RemoveToken takes a token, such as an option tag, out of the comma list in all headers of this name.
// A header that is left empty goes.
func RemoveToken(header, token string) Edit {
	return Edit{op: pb.Edit_REMOVE_TOKEN, name: header, value: token}
}

// KeepEntries takes out of the comma list in all headers of this name each entry that begins with none of
// the prefixes, in any case. A header that is left empty goes.
func KeepEntries(header string, prefixes ...string) Edit {
	return Edit{op: pb.Edit_KEEP_ENTRIES, name: header, content: []byte(strings.Join(prefixes, "\n"))}
}

// Anonymize takes the identity out of From, To or Contact, and keeps what the dialog needs (RFC 3323 §4.1.1).
func Anonymize(name string) Edit { return Edit{op: pb.Edit_ANONYMIZE, name: name} }

// SetURI replaces the Request-URI of a request that policy does not route.
func SetURI(uri string) Edit { return Edit{op: pb.Edit_SET_URI, value: uri} }

// AddPart appends a body part that the receiver may ignore. The id, without brackets, may be empty.
func AddPart(mediaType, id string, content []byte) Edit {
	return Edit{op: pb.Edit_ADD_PART, name: id, value: mediaType, content: content}
}

// RemoveParts deletes the body parts of this media type, at any depth.
func RemoveParts(mediaType string) Edit { return Edit{op: pb.Edit_REMOVE_PARTS, value: mediaType} }

// RemovePartsContaining deletes the body parts that hold this text, whatever type they claim. SDP stays.
func RemovePartsContaining(text string) Edit {
	return Edit{op: pb.Edit_REMOVE_PARTS, content: []byte(text)}
}

// For confines the edit to one of Decision.Targets, by its index.
func (e Edit) For(target int) Edit {
	e.target = uint32(target) + 1
	return e
}

// protectedHeaders belong to the transaction, to the host's routing or to the body.
var protectedHeaders = []string{
	"Via", "Call-ID", "CSeq", "Route", "Record-Route", "Max-Forwards", "Content-Length", "Content-Type",
}

// Check says why the edit may not be made to the message, or returns nil.
func (e Edit) Check(message *sipmsg.Message) error {
	if strings.ContainsAny(e.name, "\r\n\x00") || strings.ContainsAny(e.value, "\r\n\x00") {
		return fmt.Errorf("edit of %.40q: a name or value must not hold CR, LF or NUL", e.name)
	}
	switch e.op {
	case pb.Edit_ADD_HEADER, pb.Edit_SET_HEADER, pb.Edit_REMOVE_HEADER, pb.Edit_ANONYMIZE, pb.Edit_KEEP_ENTRIES:
		return e.checkHeader(message)
	case pb.Edit_REMOVE_TOKEN:
		if !sipmsg.IsToken(e.value) {
			return fmt.Errorf("edit of %.40q: %.40q is not a token", e.name, e.value)
		}
		return e.checkHeader(message)
	case pb.Edit_SET_URI:
		if !sipmsg.IsSafeURI(e.value) {
			return errors.New("edit of the Request-URI: the value is not a URI")
		}
	case pb.Edit_ADD_PART:
		if !strings.Contains(e.value, "/") || strings.ContainsAny(e.name, "<> ") {
			return errors.New("edit of the body: a part needs a media type, and an id without brackets or spaces")
		}
		if message.Truncated {
			return errors.New("edit of the body: only a piece of it has arrived")
		}
	case pb.Edit_REMOVE_PARTS:
		if len(e.content) == 0 && e.value == "" {
			return errors.New("edit of the body: no media type or text says which parts to remove")
		}
	default:
		return fmt.Errorf("edit %d is not known to this release", e.op)
	}
	return nil
}

func (e Edit) checkHeader(message *sipmsg.Message) error {
	header := sipmsg.NewHeader(e.name, "")
	party := header.Is("From") || header.Is("To")
	switch {
	case !sipmsg.IsToken(e.name):
		return fmt.Errorf("edit of %.40q: that is not a header name", e.name)
	case slices.ContainsFunc(protectedHeaders, header.Is):
		return fmt.Errorf("edit of %s: plugins may not change this header", e.name)
	case e.op == pb.Edit_ANONYMIZE:
		if !party && !header.Is("Contact") {
			return fmt.Errorf("edit of %s: only From, To and Contact can be anonymized", e.name)
		}
	case party && (e.op != pb.Edit_SET_HEADER || sipmsg.ParseAddress(e.value).Params.Get("tag") != message.Tag(e.name)):
		return fmt.Errorf("edit of %s: it can only be set, and must keep its tag", e.name)
	}
	return nil
}

// Apply makes a checked edit to the copy of the message that goes to this target.
func (e Edit) Apply(message *sipmsg.Message, target int) {
	if e.target != 0 && int(e.target) != target+1 {
		return
	}
	switch e.op {
	case pb.Edit_ADD_HEADER:
		message.Add(e.name, e.value)
	case pb.Edit_SET_HEADER:
		message.Set(e.name, e.value)
	case pb.Edit_REMOVE_HEADER:
		message.Remove(e.name)
	case pb.Edit_REMOVE_TOKEN:
		message.RemoveEntries(e.name, func(entry string) bool {
			token, _ := sipmsg.CutParams(entry)
			return strings.EqualFold(token, e.value)
		})
	case pb.Edit_KEEP_ENTRIES:
		message.RemoveEntries(e.name, func(entry string) bool { return !e.keeps(entry) })
	case pb.Edit_ANONYMIZE:
		anonymize(message, e.name)
	case pb.Edit_SET_URI:
		message.SetURI(e.value)
	case pb.Edit_ADD_PART:
		headers := sipmsg.Headers{sipmsg.NewHeader("Content-Type", e.value)}
		if e.name != "" {
			headers = append(headers, sipmsg.NewHeader("Content-ID", "<"+e.name+">"))
		}
		headers = append(headers, sipmsg.NewHeader("Content-Disposition", "render;handling=optional"))
		message.AddPart(sipmsg.Part{Headers: headers, Content: e.content})
	case pb.Edit_REMOVE_PARTS:
		message.RemoveParts(e.removes)
	}
}

func (e Edit) keeps(entry string) bool {
	for prefix := range strings.SplitSeq(string(e.content), "\n") {
		if prefix != "" && len(entry) >= len(prefix) && strings.EqualFold(entry[:len(prefix)], prefix) {
			return true
		}
	}
	return false
}

func (e Edit) removes(part sipmsg.Part) bool {
	const sdp = "application/sdp"
	mediaType, sign := part.MediaType(), e.content
	if strings.HasPrefix(mediaType, "multipart/") {
		// It could not be opened, and may hide what must not pass. The session description is worth more.
		if e.value != "" {
			sign = []byte(e.value)
		}
		content := bytes.ToLower(part.Content)
		return bytes.Contains(content, bytes.ToLower(sign)) && !bytes.Contains(content, []byte(sdp))
	}
	if e.value != "" {
		return strings.EqualFold(mediaType, e.value)
	}
	return mediaType != sdp && bytes.Contains(part.Decoded(), sign)
}

func anonymize(message *sipmsg.Message, name string) {
	if !message.Has(name) {
		return
	}
	address := sipmsg.ParseAddress(message.Get(name))
	if sipmsg.NewHeader(name, "").Is("Contact") {
		uri := sipmsg.ParseURI(address.URI)
		if uri.User != "" {
			uri.User = "anonymous"
		}
		// A public GRUU names the user and holds the IMEI. The bare parameter still marks it as a GRUU.
		if uri.Params.Has("gr") {
			uri.Params = append(uri.Params.Without("gr"), sipmsg.Param{Name: "gr"})
		}
		address = sipmsg.Address{URI: uri.String(), Params: address.Params.Without("+sip.instance", "pub-gruu")}
	} else {
		tag := address.Params.Get("tag")
		address = sipmsg.Address{Display: `"Anonymous"`, URI: "sip:anonymous@anonymous.invalid"}
		if tag != "" {
			address.Params = address.Params.With("tag", tag)
		}
	}
	message.Set(name, address.String())
}
