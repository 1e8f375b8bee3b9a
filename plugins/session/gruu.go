package session

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// gruu ties the caller's GRUU to the handset, as no registrar is on an emergency call's path to resolve it
// (TS 24.229 §5.2.10.4 step 2).
type gruu struct {
	Host    string `json:"host"`
	Handset string `json:"handset"`
}

func (s *state) routeGRUU(r *sdk.Request) []sdk.Edit {
	m := r.Message
	if !m.IsRequest() || !r.Traits.Has(sdk.AsPCSCF) {
		return nil
	}
	if r.Traits.Has(sdk.ToCaller) {
		// Only the host is compared: under privacy the PSAP knows the GRUU without its user and its value.
		if uri := sipmsg.ParseURI(m.URI); s.GRUU != nil && uri.Params.Has("gr") && strings.EqualFold(uri.Host, s.GRUU.Host) {
			return []sdk.Edit{sdk.SetURI(s.GRUU.Handset)}
		}
		return nil
	}
	contact := sipmsg.ParseURI(sipmsg.ParseAddress(m.Get("Contact")).URI)
	if handset := handsetAddress(r); contact.Params.Has("gr") && !r.Context.Trusted && handset != "" {
		s.GRUU = &gruu{Host: contact.Host, Handset: handset}
	}
	return nil
}

// handsetAddress is where the request came from, or "" if that is not known. The port is Via's, which in IMS is the
// protected server port, unless the handset asks for the port that it sent from (RFC 3581).
func handsetAddress(r *sdk.Request) string {
	var vias []via
	for _, text := range r.Message.List("Via") {
		vias = append(vias, parseVia(text))
	}
	source, port := parseIP(r.Context.Source), ""
	if from, err := netip.ParseAddrPort(r.Context.Source); err == nil {
		source, port = from.Addr().Unmap(), strconv.Itoa(int(from.Port()))
	}
	// The handset's Via is the top one, unless a proxy stands before us and has told us the source.
	at := max(slices.IndexFunc(vias, func(v via) bool { return v.seenAt() == source }), 0)
	if !source.IsValid() {
		at = len(vias) - 1
	}
	if len(vias) == 0 || vias[at].sentBy.Host == "" || !source.IsValid() && at > 0 && !r.Traits.Has(sdk.Initial) {
		return ""
	}
	v := vias[at]
	uri := v.sentBy
	if v.params.Has("rport") {
		uri.Port = cmp.Or(port, v.params.Get("rport"), uri.Port)
	}
	if ip := cmp.Or(source, v.seenAt()); ip.Is4() {
		uri.Host = ip.String()
	} else if ip.Is6() {
		uri.Host = "[" + ip.String() + "]"
	}
	if v.transport != "udp" {
		uri.Params = uri.Params.With("transport", v.transport)
	}
	if !sipmsg.IsSafeURI(uri.String()) {
		return ""
	}
	return uri.String()
}

type via struct {
	transport string
	sentBy    sipmsg.URI
	params    sipmsg.Params
}

func parseVia(text string) via {
	value, params := sipmsg.CutParams(text)
	words := strings.Fields(value[strings.LastIndexByte(value, '/')+1:])
	if len(words) < 2 {
		return via{}
	}
	return via{transport: strings.ToLower(words[0]), sentBy: sipmsg.ParseURI("sip:" + strings.Join(words[1:], "")), params: params}
}

// seenAt is the address from which the next hop got the request (RFC 3261 §18.2.1). It is zero for a host name.
func (v via) seenAt() netip.Addr { return parseIP(cmp.Or(v.params.Get("received"), v.sentBy.Host)) }

func parseIP(text string) netip.Addr {
	ip, _ := netip.ParseAddr(strings.Trim(text, "[]"))
	return ip.Unmap()
}
