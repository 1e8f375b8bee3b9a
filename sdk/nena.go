package sdk

import (
	"crypto/sha256"
	"fmt"
	"strings"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// NENAIdentifiers returns the URNs of the call and of its incident in a NENA i3 network: those in a trusted
// sender's Call-Info, or else ones made in this network's name. Every plugin gets the same for one request.
func (r *Request) NENAIdentifiers(network string) (call, incident string) {
	return r.nenaIdentifier("CallId", network), r.nenaIdentifier("IncidentId", network)
}

func (r *Request) nenaIdentifier(kind, network string) string {
	m := r.Message
	if r.Context.Trusted {
		for _, info := range m.Addresses("Call-Info") {
			if strings.EqualFold(info.Params.Get("purpose"), "emergency-"+kind) && sipmsg.IsSafeURI(info.URI) {
				return info.URI
			}
		}
	}
	digest := sha256.Sum256(fmt.Appendln(nil, kind, r.Context.Time.UnixNano(), m.Get("Call-ID"), m.Get("From"), m.Get("Via")))
	return fmt.Sprintf("urn:emergency:uid:%s:%X:%s", strings.ToLower(kind), digest[:16], network)
}
