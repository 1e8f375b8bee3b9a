package element

import (
	"crypto/rand"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/host/internal/mark"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// branchID is the branch of an attempt of a first request. It holds what it takes to relay a response without the
// transaction. Other branches hold nothing, since the caller sees those of the PSAP's requests.
type branchID struct {
	mark, search   string
	attempt, raise int
}

func newBranchID() string { return sip.RFC3261BranchMagicCookie + rand.Text() }

func (id branchID) String() string {
	return fmt.Sprintf("%s.%s.%s.%d.%d", sip.RFC3261BranchMagicCookie, id.mark, id.search, id.attempt, id.raise)
}

func parseBranchID(text string) (branchID, bool) {
	parts := strings.Split(text, ".")
	if len(parts) != 5 || parts[0] != sip.RFC3261BranchMagicCookie {
		return branchID{}, false
	}
	attempt, badAttempt := strconv.ParseUint(parts[3], 10, 16)
	raise, badRaise := strconv.ParseUint(parts[4], 10, 8)
	return branchID{parts[1], parts[2], int(attempt), int(raise)}, badAttempt == nil && badRaise == nil
}

func (id branchID) sameSigner(other string) bool {
	a, _ := mark.Parse(id.mark)
	b, _ := mark.Parse(other)
	return a.SameSigner(b)
}

// outgoing is a request that lacks only our Via, which depends on the transport.
type outgoing struct {
	e       *Element
	message *sipmsg.Message
	socket  *Socket
	branch  string
	// recordRoutes are our entries, the top one first.
	recordRoutes []string
}

// outgoing makes a copy of the request fit for one attempt (RFC 3261 §16.6).
func (x *Exchange) outgoing(a dispatch.Attempt, message *sipmsg.Message, branch string) *outgoing {
	out := &outgoing{e: x.e, message: message, socket: x.e.socketFor(a.Server), branch: branch}
	message.Set("Max-Forwards", strconv.Itoa(x.HopsLeft()-1))
	if x.InDialog() && !x.Routed() {
		raiseCSeq(message, raiseOf(x.own, message)+x.Link.Raise+a.Form.Raise)
	} else if raiseCSeq(message, a.Form.Raise); !x.Request.IsAck() && x.Request.Method != sip.REGISTER {
		out.recordRoutes = x.recordRoutes(a, out.socket)
	}
	if top := slices.IndexFunc(message.Headers, func(h sipmsg.Header) bool { return h.Is("Via") }); top >= 0 {
		message.Headers[top] = sipmsg.NewHeader("Via", withSource(message.Headers[top].Value, x.Request.Source()))
	}
	return out
}

// withSource adds received and rport (RFC 3261 §18.2.1, RFC 3581 §4), in place of any that the sender wrote.
func withSource(via, source string) string {
	host, port, err := net.SplitHostPort(source)
	sentBy, params := sipmsg.CutParams(via)
	if err != nil || !params.Has("rport") && !params.Has("received") && viaServer(via).Address.Addr().String() == host {
		return via
	}
	if params.Has("rport") {
		params = params.With("rport", port)
	}
	return sentBy + append(params.Without("received"), sipmsg.Param{Name: "received", Raw: host}).String()
}

// ReplyAddress returns where the response to a datagram goes (RFC 3261 §18.2.2, RFC 3581 §4).
func ReplyAddress(request *sipmsg.Message, source netip.AddrPort) netip.AddrPort {
	top, _, _ := strings.Cut(request.Get("Via"), ",")
	if _, params := sipmsg.CutParams(top); params.Has("rport") {
		return source
	}
	return netip.AddrPortFrom(source.Addr(), viaServer(top).Address.Port())
}

// viaServer returns the transport and the address that a Via names.
func viaServer(via string) dispatch.Server {
	sentBy, _ := sipmsg.CutParams(via)
	transport, address, _ := strings.Cut(strings.Join(strings.Fields(sentBy[strings.LastIndexByte(sentBy, '/')+1:]), " "), " ")
	return dispatch.Literal("sip:" + strings.ReplaceAll(address, " ", "") + ";transport=" + transport)
}

// over returns the request for one transport to the server.
func (o *outgoing) over(to dispatch.Server) *sip.Request {
	own := []sip.Header{&sip.ViaHeader{
		ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: to.Transport, Host: o.socket.Host, Port: o.socket.Port,
		Params: sip.HeaderParams{{K: "branch", V: o.branch}, {K: "rport"}},
	}}
	for _, entry := range o.recordRoutes {
		own = append(own, sip.NewHeader("Record-Route", entry))
	}
	req := toRequest(o.message, own...)
	o.e.aim(req, to, o.socket)
	return req
}

// follower returns a request without a body that goes with this one: its CANCEL, or an ACK or a BYE.
func (o *outgoing) follower(method, uri, to string, cseq uint32, route []string) *outgoing {
	m := newRequest(method, uri, o.message.Get("From"), to, o.message.Get("Call-ID"), cseq)
	setList(m, "Route", route)
	return &outgoing{e: o.e, message: m, socket: o.socket, branch: o.branch}
}

// hopByHop returns the CANCEL of an INVITE, or the ACK to its failure (RFC 3261 §9.1, §17.1.1.3).
func (o *outgoing) hopByHop(method, to string) *outgoing {
	cseq, _ := o.message.CSeq()
	return o.follower(method, o.message.URI, to, cseq, o.message.List("Route"))
}

func newRequest(method, uri, from, to, callID string, cseq uint32) *sipmsg.Message {
	m := &sipmsg.Message{Method: method, URI: uri}
	m.Add("Max-Forwards", "70")
	m.Add("From", from)
	m.Add("To", to)
	m.Add("Call-ID", callID)
	m.Add("CSeq", fmt.Sprint(cseq, " ", method))
	return m
}

// size returns the length of a request on the wire.
func size(req *sip.Request) int {
	var counted counter
	writeHead(&counted, req)
	return int(counted) + len(req.Body())
}

type counter int

func (c *counter) WriteString(text string) (int, error) {
	*c += counter(len(text))
	return len(text), nil
}
