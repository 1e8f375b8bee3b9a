package identity

import (
	"bytes"
	"regexp"
	"slices"
	"strings"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// This file keeps the owner's details in additional data (RFC 7852) from a PSAP that privacy applies to.

const (
	callInfo     = "Call-Info"
	providerInfo = "ProviderInfo"
	// maxOwnBlocks bounds the blocks that are removed one by one. With more, the providers' go too.
	maxOwnBlocks = 4
)

// callURNs name the call, its incident or a message of a chat, and not the caller.
var callURNs = []string{"<urn:emergency:", "<urn:nena:", "<urn:dec112:uid:callid:", "<urn:dec112:uid:msg"}

// withholdOwnersData leaves in Call-Info no link to the caller's card, picture or data. One to a body part, such
// as a vehicle's data, stays.
var withholdOwnersData = append(removeBlocks("SubscriberInfo", "DeviceInfo", "Comment"),
	sdk.RemoveParts("text/vcard"), sdk.RemoveParts("text/x-vcard"), sdk.RemoveParts("application/vcard+xml"),
	sdk.RemoveParts("application/vcard+json"), sdk.RemoveParts("text/directory"),
	sdk.KeepEntries(callInfo, slices.Concat(callURNs, []string{"<cid:", "cid:"})...))

// removeBlocks goes by the media type, and by the namespace for a block that claims another.
func removeBlocks(names ...string) (edits []sdk.Edit) {
	for _, name := range names {
		edits = append(edits, sdk.RemoveParts(blockType(name)), sdk.RemovePartsContaining(blockNamespace(name)))
	}
	return edits
}

func blockType(name string) string      { return "application/EmergencyCallData." + name + "+xml" }
func blockNamespace(name string) string { return "urn:ietf:params:xml:ns:EmergencyCallData:" + name }

// withData matches the private messages that may have a block or point to one.
var withData = []sdk.Filter{
	{All: sdk.Private, None: sdk.ToCaller, Headers: []string{callInfo}},
	{All: sdk.Private, None: sdk.ToCaller, Headers: []string{"Content-Type"}, Containing: "multipart"},
	{All: sdk.Private, None: sdk.ToCaller, Headers: []string{"Content-Type"}, Containing: "xml"},
}

// byProvider finds a TypeOfProvider other than Client, which is the device and so its user (RFC 7852 §4.1.4).
var (
	byProvider = regexp.MustCompile(`(?i)TypeOfProvider[^<>]*>[^<]*(provider|translation)`)
	byClient   = regexp.MustCompile(`(?i)TypeOfProvider[^<>]*>\s*client`)
)

// withholdBlocks removes each ProviderInfo that is not a provider's, and the pointers to parts that are gone.
func withholdBlocks(r *sdk.Request) []sdk.Edit {
	var edits []sdk.Edit
	for _, part := range r.Message.Parts() {
		content := part.Decoded()
		isBlock := strings.EqualFold(part.MediaType(), blockType(providerInfo)) || bytes.Contains(content, []byte(blockNamespace(providerInfo)))
		if !isBlock || byProvider.Match(content) && !byClient.Match(content) {
			continue
		}
		if len(edits) == maxOwnBlocks || len(content) == 0 {
			edits = removeBlocks(providerInfo)
			break
		}
		edits = append(edits, sdk.RemovePartsContaining(string(content)))
	}
	if r.Message.Has(callInfo) {
		edits = append(edits, keepPointers(r.Message, edits))
	}
	return toPrivateTargets(r, edits)
}

// keepPointers keeps the entries of Call-Info whose part is left after these edits and the standing ones.
func keepPointers(message *sipmsg.Message, edits []sdk.Edit) sdk.Edit {
	left := message.Clone()
	for _, edit := range slices.Concat(withholdOwnersData, edits) {
		edit.Apply(left, 0)
	}
	gone := map[string]bool{}
	for _, part := range message.Parts() {
		gone[part.ID()] = true
	}
	for _, part := range left.Parts() {
		delete(gone, part.ID())
	}
	kept := slices.Clone(callURNs)
	for _, entry := range left.List(callInfo) {
		if uri := sipmsg.ParseURI(sipmsg.ParseAddress(entry).URI); uri.Scheme == "cid" && !gone[uri.User] && !gone[sipmsg.Unescape(uri.User)] {
			kept = append(kept, entry)
		}
	}
	return sdk.KeepEntries(callInfo, kept...)
}

func toPrivateTargets(r *sdk.Request, edits []sdk.Edit) (confined []sdk.Edit) {
	for i, target := range r.Decision.Targets {
		for _, edit := range edits {
			if r.Decision.Withholds(target) {
				confined = append(confined, edit.For(i))
			}
		}
	}
	return confined
}
