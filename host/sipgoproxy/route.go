package sipgoproxy

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// markParameter is the parameter of the Record-Route URI that holds verdict.Target.Dialog.
const markParameter = "mayday"

type address struct {
	host string // an IPv6 address has no brackets
	port int
}

func parseAddress(text string) (address, error) {
	host, port, err := sip.ParseAddr(text)
	if err != nil || host == "" || port < 1 || port > 65535 || net.ParseIP(host).IsUnspecified() {
		return address{}, fmt.Errorf("want the host:port at which peers reach this proxy, not %q", text)
	}
	return address{host, port}, nil
}

func (a address) String() string { return net.JoinHostPort(a.host, strconv.Itoa(a.port)) }

// locate returns where a SIP URI leads, and the transport in upper case.
func locate(uri sipmsg.URI) (to address, transport string) {
	transport = strings.ToUpper(cmp.Or(uri.Params.Get("transport"), "UDP"))
	if uri.Scheme == "sips" {
		transport = "TLS"
	}
	port, _ := strconv.Atoi(uri.Port)
	host := strings.Trim(cmp.Or(uri.Params.Get("maddr"), uri.Host), "[]")
	return address{host, cmp.Or(port, sip.DefaultPort(transport))}, transport
}

func (p *Proxy) addressFor(transport string) address {
	if transport == "TLS" {
		return p.secure
	}
	return p.plain
}

func (p *Proxy) isOwn(uri sipmsg.URI) bool {
	to, transport := locate(uri)
	own := p.addressFor(transport)
	return to.port == own.port && strings.EqualFold(to.host, own.host)
}

// markOf returns the dialog mark from the Route entries at the top that name this proxy.
func (p *Proxy) markOf(request *sipmsg.Message) string {
	for _, route := range request.Addresses("Route") {
		uri := sipmsg.ParseURI(route.URI)
		if !p.isOwn(uri) {
			break
		}
		if mark := uri.Params.Get(markParameter); mark != "" {
			return mark
		}
	}
	return ""
}

// withoutOwnRoutes drops those of the same entries that match (RFC 3261 §16.4).
func (p *Proxy) withoutOwnRoutes(request *sipmsg.Message, match func(sipmsg.URI) bool) *sipmsg.Message {
	routes, own := request.List("Route"), true
	var kept []string
	for _, route := range routes {
		uri := sipmsg.ParseURI(sipmsg.ParseAddress(route).URI)
		if own = own && p.isOwn(uri); !own || !match(uri) {
			kept = append(kept, route)
		}
	}
	if len(kept) == len(routes) {
		return request
	}
	request = request.Clone()
	if len(kept) == 0 {
		request.Remove("Route")
	} else {
		request.Set("Route", strings.Join(kept, ", "))
	}
	return request
}

func nextHop(request *sipmsg.Message) string {
	if routes := request.Addresses("Route"); len(routes) > 0 {
		return routes[0].URI
	}
	return request.URI
}

func (p *Proxy) recordRoute(transport, mark string) sip.Header {
	own := p.addressFor(transport)
	params := sip.NewParams()
	if transport != "UDP" {
		params.Add("transport", strings.ToLower(transport))
	}
	params.Add("lr", "")
	if mark != "" {
		params.Add(markParameter, mark)
	}
	return &sip.RecordRouteHeader{Address: sip.Uri{Scheme: "sip", Host: own.host, Port: own.port, UriParams: params}}
}

// outgoing makes the copy of the request that goes to one target (RFC 3261 §16.6).
func (p *Proxy) outgoing(x *exchange, a *attempt) (*sip.Request, error) {
	req, err := parseRequest(a.message)
	if err != nil {
		return nil, err
	}
	to, transport := locate(sipmsg.ParseURI(a.NextHop))
	if to.host == "" {
		return nil, errors.New("the next hop is not a SIP URI")
	}
	req.SetTransport(transport)
	req.SetDestination(to.String())
	if transport == "UDP" {
		req.Laddr = p.udpListener()
	}

	if hops := req.MaxForwards(); hops != nil {
		hops.Dec()
	} else {
		req.RemoveHeader("Max-Forwards")
		req.AppendHeader(new(sip.MaxForwardsHeader(70)))
	}
	if !x.inDialog() && !req.IsAck() && req.Method != sip.REGISTER {
		req.PrependHeader(p.recordRoute(x.request.Transport(), a.Dialog))
		if transport != x.request.Transport() { // each side reaches the proxy by its own transport (RFC 5658)
			req.PrependHeader(p.recordRoute(transport, a.Dialog))
		}
	}
	noteSource(req.Via(), x.request.Source())
	own := p.addressFor(transport)
	req.PrependHeader(&sip.ViaHeader{
		ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: transport, Host: own.host, Port: own.port,
		Params: sip.HeaderParams{{K: "branch", V: sip.GenerateBranch()}},
	})
	return req, nil
}

// noteSource adds received and rport (RFC 3261 §18.2.1, RFC 3581 §4).
func noteSource(via *sip.ViaHeader, source string) {
	host, port, err := net.SplitHostPort(source)
	if via == nil || err != nil {
		return
	}
	if via.Params.Has("rport") {
		via.Params.Add("rport", port)
	} else if via.Host == host {
		return
	}
	via.Params.Add("received", host)
}

// udpListener finds the socket that the proxy listens on, since sipgo would open a new one for each peer.
func (p *Proxy) udpListener() sip.Addr {
	for _, host := range []string{p.plain.host, "0.0.0.0", "::"} {
		local := address{host, p.plain.port}
		if conn, err := p.ua.TransportLayer().GetConnection("udp", local.String()); err == nil {
			_, _ = conn.TryClose()
			return sip.Addr{IP: net.ParseIP(host), Port: local.port}
		}
	}
	return sip.Addr{}
}
