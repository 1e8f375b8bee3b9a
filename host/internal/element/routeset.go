package element

import (
	"cmp"
	"encoding/hex"
	"hash/crc32"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// Our Record-Route entry holds all that the dialog's later requests need, so that they outlast a restart.
const (
	// markParameter holds verdict.Target.Dialog.
	markParameter = "mayday"
	// raiseParameter holds what is added to the caller's CSeq, and a digest of the caller's tag.
	raiseParameter = "mayday-cseq"
	// flowParameter holds where a caller's request came from, and the Contact that this stands in for.
	flowParameter = "mayday-flow"
	// serverParameter holds the dispatch.Server.Hint of a target that has a name.
	serverParameter = "mayday-at"
)

func uriOf(entry string) sipmsg.URI { return sipmsg.ParseURI(sipmsg.ParseAddress(entry).URI) }

func markIn(entry string) string { return uriOf(entry).Params.Get(markParameter) }

// recordRoute returns our entry as one side is to use it.
func recordRoute(s *Socket, transport string, sips bool, params string) string {
	scheme, address := "sip:", s.hostPort()
	if s.Portless {
		address = address[:strings.LastIndexByte(address, ':')]
	}
	switch {
	case isSecure(transport) && !s.Secure:
		transport = ";transport=tcp"
	case transport == "TLS" && sips:
		scheme, transport = "sips:", ""
	case transport == "UDP":
		transport = ""
	default:
		transport = ";transport=" + strings.ToLower(transport)
	}
	return "<" + scheme + address + transport + ";lr" + params + ">"
}

// callersEntry is sips: only where the caller's own side has asked for that (RFC 5630 §5.3).
func (x *Exchange) callersEntry(params string) string {
	m := x.Message
	sips := sipmsg.ParseURI(m.URI).Scheme == "sips" || uriOf(m.Get("Route")).Scheme == "sips"
	return recordRoute(x.arrival, x.Request.Transport(), sips, params)
}

// recordRoutes returns our entries for one attempt, the top one first. Each side reaches the proxy by its own
// socket, transport and scheme (RFC 5658).
func (x *Exchange) recordRoutes(a dispatch.Attempt, out *Socket) []string {
	var params string
	if a.Mark != "" {
		params = ";" + markParameter + "=" + a.Mark
	}
	if a.Form.Raise > 0 {
		params += ";" + raiseParameter + "=" + strconv.Itoa(a.Form.Raise) + "." + tagDigest(x.Message)
	}
	if a.Mark != "" && dispatch.Literal(a.NextHop).Host != "" && a.Server.Address.Addr().IsValid() {
		params += ";" + serverParameter + "=" + a.Server.Hint()
	}
	if flow := x.flow(); flow != "" {
		params += ";" + flowParameter + "=" + flow
	}
	far := recordRoute(out, a.Server.Transport, sipmsg.ParseURI(a.NextHop).Scheme == "sips", params)
	return slices.Compact([]string{far, x.callersEntry(params)})
}

func (x *Exchange) serverHint() string {
	if x.Routed() {
		return ""
	}
	return x.own.Params.Get(serverParameter)
}

func digest(text string) string {
	return strconv.FormatUint(uint64(crc32.ChecksumIEEE([]byte(text))), 36)
}

func tagDigest(m *sipmsg.Message) string { return digest(m.Tag("From")) }

// raiseOf returns what the dialog adds to this request's CSeq. Only the caller's are shifted.
func raiseOf(own sipmsg.URI, request *sipmsg.Message) int {
	text, tag, _ := strings.Cut(own.Params.Get(raiseParameter), ".")
	raise, err := strconv.ParseUint(text, 10, 8)
	if err != nil || !strings.EqualFold(tag, tagDigest(request)) {
		return 0
	}
	return int(raise)
}

// raiseCSeq shifts CSeq, and the one that a PRACK names (RFC 3262 §7.2).
func raiseCSeq(m *sipmsg.Message, by int) {
	if by == 0 {
		return
	}
	number, method := m.CSeq()
	m.Set("CSeq", strconv.Itoa(int(number)+by)+" "+method)
	if words := strings.Fields(m.Get("RAck")); len(words) == 3 {
		if number, err := strconv.Atoi(words[1]); err == nil {
			m.Set("RAck", words[0]+" "+strconv.Itoa(number+by)+" "+words[2])
		}
	}
}

// flow describes the way back to a caller who has no proxy before the hop, and whose Contact may lead nowhere:
// one on a stream, or behind a NAT.
func (x *Exchange) flow() string {
	if !x.e.Gated || x.Message.Has("Record-Route") {
		return ""
	}
	source, contact := sourceOf(x.Request), dispatch.Literal(sipmsg.ParseAddress(x.Message.Get("Contact")).URI)
	sentBy, notIP := netip.ParseAddr(x.Request.Via().Host)
	behindNAT := notIP == nil && sentBy != source.Address.Addr() && sentBy == contact.Address.Addr()
	if x.cameThroughProxy() || source.Transport == "UDP" && !behindNAT {
		return ""
	}
	return hex.EncodeToString([]byte(source.Transport + " " + source.Address.String() + " " + contact.HostPort()))
}

// flowTo returns the URI that stands in for the caller's Contact, or "" if the caller has moved or the stream is gone.
func (e *Element) flowTo(own sipmsg.URI, contact string) string {
	decoded, _ := hex.DecodeString(own.Params.Get(flowParameter))
	words := strings.Fields(string(decoded))
	if len(words) != 3 || words[2] != dispatch.Literal(contact).HostPort() {
		return ""
	}
	uri := "sip:" + words[1] + ";transport=" + strings.ToLower(words[0])
	if words[0] != "UDP" && !e.isConnected(dispatch.Literal(uri)) {
		return ""
	}
	return uri
}

// ownRoutes returns how many Route entries at the top are this proxy's (RFC 3261 §16.4), and the one with the mark.
// A hop takes over those of another host, since that is why a proxy sends it their requests.
func (e *Element) ownRoutes(request *sipmsg.Message) (count int, marked sipmsg.URI) {
	for _, route := range request.Addresses("Route") {
		uri := sipmsg.ParseURI(route.URI)
		mark, known := uri.Params.Get(markParameter), marked.Params.Get(markParameter)
		if mark != "" && known != "" && mark != known { // the call has been through here twice, in two roles
			break
		}
		if !e.isOwn(route.URI) && (!e.Gated || mark == "" || count > 0 && mark != known) {
			break
		}
		if count++; mark != "" || known == "" {
			marked = uri
		}
	}
	return count, marked
}

// withoutRoutes drops those of the first so many entries that match.
func withoutRoutes(request *sipmsg.Message, count int, match func(entry string) bool) *sipmsg.Message {
	routes := request.List("Route")
	kept := append(slices.DeleteFunc(slices.Clone(routes[:count]), match), routes[count:]...)
	if len(kept) == len(routes) {
		return request
	}
	request = request.Clone()
	setList(request, "Route", kept)
	return request
}

func setList(m *sipmsg.Message, name string, entries []string) {
	if len(entries) == 0 {
		m.Remove(name)
	} else {
		m.Set(name, strings.Join(entries, ", "))
	}
}

// nextHop returns where a request goes after so many of its Route entries.
func nextHop(request *sipmsg.Message, skipped int) string {
	if routes := request.Addresses("Route"); len(routes) > skipped {
		return routes[skipped].URI
	}
	return request.URI
}

// afterStrictRouter undoes what a strict router has done with our entry (RFC 3261 §16.4).
func (e *Element) afterStrictRouter(request *sipmsg.Message) *sipmsg.Message {
	routes := request.List("Route")
	if len(routes) == 0 || !sipmsg.ParseURI(request.URI).Params.Has("lr") || !e.isOwn(request.URI) {
		return request
	}
	loose, last := request.Clone(), len(routes)-1
	loose.SetURI(sipmsg.ParseAddress(routes[last]).URI)
	setList(loose, "Route", slices.Insert(routes[:last], 0, "<"+request.URI+">"))
	return loose
}

// forStrictRouter prepares a request whose next hop has no "lr" (RFC 3261 §16.6 step 6).
func forStrictRouter(request *sipmsg.Message) *sipmsg.Message {
	routes := request.List("Route")
	if len(routes) == 0 || uriOf(routes[0]).Params.Has("lr") || sipmsg.ParseAddress(routes[0]).Params.Has("lr") {
		return request
	}
	strict := request.Clone()
	strict.SetURI(sipmsg.ParseAddress(routes[0]).URI)
	setList(strict, "Route", append(routes[1:], "<"+request.URI+">"))
	return strict
}

// beyond returns the route from us to the sender of a response, the next hop first, and whether the response has
// our entries at all.
func beyond(response *sipmsg.Message, mark string) (route []string, found bool) {
	entries := response.List("Record-Route")
	at := slices.IndexFunc(entries, func(entry string) bool { return strings.EqualFold(markIn(entry), mark) })
	route = entries[:max(at, 0)]
	slices.Reverse(route)
	return route, at >= 0
}

// nextHopBeyond returns where the caller's requests will go from here.
func nextHopBeyond(response *sipmsg.Message, mark string) string {
	route, _ := beyond(response, mark)
	return sipmsg.ParseAddress(cmp.Or(append(route, response.Get("Contact"))...)).URI
}

// replaceMark rewrites our entries in a response (RFC 3261 §16.7 step 9).
func replaceMark(response *sipmsg.Message, old, replacement string) {
	entries := response.List("Record-Route")
	for i, entry := range entries {
		if address := sipmsg.ParseAddress(entry); strings.EqualFold(markIn(entry), old) {
			uri := sipmsg.ParseURI(address.URI)
			uri.Params = uri.Params.With(markParameter, replacement)
			address.URI = uri.String()
			entries[i] = address.String()
		}
	}
	setList(response, "Record-Route", entries)
}
