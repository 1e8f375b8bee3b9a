package sdk

import (
	"slices"
	"strings"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// Traits is a set of conditions that the host has established for a message.
type Traits uint64

// The traits. The position of each bit is its number in the protocol.
const (
	// Initial is a request outside a dialog, other than ACK and CANCEL.
	Initial Traits = 2 << iota
	// InDialog is a request inside a dialog.
	InDialog
	// Response is a response.
	Response
	// ToCaller is a message that travels toward the party who sent the first request.
	ToCaller

	// Emergency is an emergency request, a test of one, or a later message of such a call.
	Emergency
	// Undetected is an emergency call that the handset did not recognise as one.
	Undetected
	// EmergencyRegistration is a message with a Registration fact, or the response to one.
	EmergencyRegistration

	// AsPCSCF holds in the roles pcscf and standalone.
	AsPCSCF
	// AsECSCF holds in the roles ecscf and standalone.
	AsECSCF
	// AsSCSCF holds in the role scscf.
	AsSCSCF
	// Trusted is Context.Trusted.
	Trusted
	// Identified tells that the proxy named the sender's registered identities.
	Identified

	// Forwarded tells that the message goes on, and is not answered here.
	Forwarded
	// Redirected tells that policy decided on AlternativeService.
	Redirected
	// ViaPSAP tells that the call's next hop is the PSAP itself.
	ViaPSAP
	// ViaBGCF tells that the call's next hop is a BGCF.
	ViaBGCF
	// ViaIBCF tells that the call's next hop is an IBCF.
	ViaIBCF
	// ViaECSCF tells that the call's next hop is an E-CSCF.
	ViaECSCF
	// Private tells that privacy applies toward the target.
	Private
	// Marked tells that the decision has Callback, AssertService, ResourcePriority or NENAIdentifiers.
	Marked
	// Numbered tells that the target has a Reference, or the decision has CallbackNumber or StandIn.
	Numbered
	// Timed tells that the decision has SessionExpires.
	Timed
	// TakesPublish tells that the decision has TakePublish.
	TakesPublish

	// Saved tells that this plugin has state for the call.
	Saved
	// Requested tells that this plugin's Inspect asked for Apply.
	Requested
	// Failed tells that this plugin was called for the message and gave no usable answer.
	Failed
)

// Has tells whether all of these traits are in the set.
func (t Traits) Has(traits Traits) bool { return t&traits == traits }

// Filter describes messages. Each field that is set must match.
type Filter struct {
	// All of these traits hold, and None of those.
	All, None Traits
	// Methods has the method of the request, or of the request that the response answers.
	Methods []string
	// Headers has the name of a header that is present.
	Headers []string
	// Containing narrows Headers to those whose value has this text, in any case.
	Containing string
}

// Matches tells whether a message with these traits is one that the filter describes.
func (f *Filter) Matches(message *sipmsg.Message, traits Traits) bool {
	if !traits.Has(f.All) || traits&f.None != 0 {
		return false
	}
	if len(f.Methods) > 0 {
		if _, method := message.CSeq(); !slices.Contains(f.Methods, method) {
			return false
		}
	}
	return len(f.Headers) == 0 || slices.ContainsFunc(f.Headers, func(name string) bool {
		return slices.ContainsFunc(message.Values(name), func(value string) bool {
			return f.Containing == "" || strings.Contains(strings.ToLower(value), strings.ToLower(f.Containing))
		})
	})
}
