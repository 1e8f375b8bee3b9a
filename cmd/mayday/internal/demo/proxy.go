package demo

import (
	"bytes"
	"cmp"
	"fmt"
	"hash/crc32"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

const contextHeader = "Mayday-Context"

// proxy stands for the operator's own: a registrar and a stateless proxy (RFC 3261 §16.11) over UDP. It knows no
// more of Mayday than its address and one header.
type proxy struct {
	net.PacketConn
	hop string
	// registered has what the registrar knows, by the address of the handset.
	registered map[string]url.Values
}

func (p *proxy) address() string { return p.LocalAddr().String() }

// serve returns when the socket is closed.
func (p *proxy) serve() {
	for buffer := make([]byte, 64<<10); ; {
		size, from, err := p.ReadFrom(buffer)
		if err != nil {
			return
		}
		switch m, err := sipmsg.Parse(bytes.Clone(buffer[:size])); {
		case err != nil:
		case m.Method == "REGISTER":
			p.send(p.register(m, from.String()), from.String())
		case m.IsRequest():
			p.forward(m, from.String())
		default:
			p.relay(m)
		}
	}
}

func (p *proxy) send(m *sipmsg.Message, address string) {
	if to, err := netip.ParseAddrPort(address); err == nil && to.Addr().IsLoopback() {
		_, _ = p.WriteTo(m.Bytes(), net.UDPAddrFromAddrPort(to)) // the sender retransmits
	}
}

// register believes everyone, and takes the user of another domain for a roamer.
func (p *proxy) register(m *sipmsg.Message, source string) *sipmsg.Message {
	user, kind := sipmsg.ParseAddress(m.Get("To")).URI, sdk.RegistrationNormal
	if uriIn(m.Get("Contact")).Params.Has("sos") {
		kind = sdk.RegistrationEmergency
	}
	p.registered[source] = url.Values{
		"source": {source}, "registration": {string(kind)}, "identity": {user},
		"roaming": {strconv.FormatBool(sipmsg.ParseURI(user).Host != homeDomain)},
	}
	response := m.Reply(200, "OK", "registrar")
	response.Add("Contact", m.Get("Contact"))
	response.Add("Path", "<"+pathURI+">")
	response.Add("Content-Length", "0")
	return response
}

func (p *proxy) forward(m *sipmsg.Message, source string) {
	hops, _ := strconv.Atoi(m.Get("Max-Forwards"))
	if hops < 1 {
		return
	}
	m.Set("Max-Forwards", strconv.Itoa(hops-1))
	m.Remove(contextHeader) // only this proxy may say it
	m.RemoveEntries("Route", func(entry string) bool { return addressIn(entry) == p.address() })
	next := addressIn(cmp.Or(append(m.List("Route"), "<"+m.URI+">")...))
	if sos.ParseService(m.URI) != "" || slices.Contains([]string{"112", "911"}, sipmsg.ParseURI(m.URI).Number()) {
		next = p.hop
		m.Add(contextHeader, p.registered[source].Encode())
	}
	if m.Tag("To") == "" {
		m.Add("Record-Route", "<sip:"+p.address()+";lr>")
	}
	vias := m.List("Via")
	own := fmt.Sprintf("SIP/2.0/UDP %s;branch=z9hG4bK%x", p.address(), crc32.ChecksumIEEE([]byte(m.Get("Via"))))
	m.Set("Via", strings.Join(append([]string{own}, vias...), ", "))
	p.send(m, next)
}

func (p *proxy) relay(response *sipmsg.Message) {
	if vias := response.List("Via"); len(vias) > 1 {
		response.Set("Via", strings.Join(vias[1:], ", "))
		sentBy, _ := sipmsg.CutParams(vias[1])
		p.send(response, sentBy[strings.LastIndexByte(sentBy, ' ')+1:])
	}
}

func uriIn(entry string) sipmsg.URI { return sipmsg.ParseURI(sipmsg.ParseAddress(entry).URI) }

func addressIn(entry string) string {
	uri := uriIn(entry)
	return net.JoinHostPort(uri.Host, uri.Port)
}
