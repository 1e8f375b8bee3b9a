package session

import (
	"net/netip"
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
	if handset := handsetAddress(m, r.Context.Source); contact.Params.Has("gr") && !r.Context.Trusted && handset != "" {
		s.GRUU = &gruu{Host: contact.Host, Handset: handset}
	}
	return nil
}

// handsetAddress is where the request came from. The port is Via's, which in IMS is the protected server port,
// unless the handset asks for the port that it sent from (RFC 3581).
func handsetAddress(m *sipmsg.Message, source string) string {
	vias := m.List("Via")
	if len(vias) == 0 {
		return ""
	}
	via, params := sipmsg.CutParams(vias[0])
	words := strings.Fields(via[strings.LastIndexByte(via, '/')+1:])
	if len(words) < 2 {
		return ""
	}
	uri := sipmsg.ParseURI("sip:" + strings.Join(words[1:], ""))
	ip, _ := netip.ParseAddr(strings.Trim(source, "[]"))
	if from, err := netip.ParseAddrPort(source); err == nil {
		if ip = from.Addr(); params.Has("rport") {
			uri.Port = strconv.Itoa(int(from.Port()))
		}
	}
	if ip = ip.Unmap(); ip.Is4() {
		uri.Host = ip.String()
	} else if ip.Is6() {
		uri.Host = "[" + ip.String() + "]"
	}
	if transport := strings.ToLower(words[0]); transport != "udp" {
		uri.Params = uri.Params.With("transport", transport)
	}
	if !sipmsg.IsSafeURI(uri.String()) {
		return ""
	}
	return uri.String()
}
