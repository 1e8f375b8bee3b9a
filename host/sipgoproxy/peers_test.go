package sipgoproxy

import (
	"bufio"
	"crypto/rand"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/textproto"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/endpoint"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// peer sends and keeps bytes as they are, and does nothing by itself.
type peer struct {
	t         *testing.T
	transport string
	address   string
	write     func([]byte) error
	received  inbox[*sipmsg.Message]
}

func (p *peer) keep(raw []byte) {
	if message, err := sipmsg.Parse(slices.Clone(raw)); err == nil {
		p.received.put(message)
	}
}

// newPeer listens on UDP, and sends to the bench that connect names.
func newPeer(t *testing.T) (p *peer, connect func(*bench)) {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close() })
	p = &peer{t: t, transport: "UDP", address: conn.LocalAddr().String()}
	return p, func(b *bench) {
		to, err := net.ResolveUDPAddr("udp", b.address)
		require.NoError(t, err)
		p.write = func(raw []byte) error {
			_, err := conn.WriteTo(raw, to)
			return err
		}
		go func() {
			for buffer := make([]byte, 1<<16); ; {
				size, from, err := conn.ReadFrom(buffer)
				if err != nil {
					return
				}
				if from.String() == b.address { // as a firewall would have it
					p.keep(buffer[:size])
				}
			}
		}()
	}
}

func (b *bench) caller(transport string) *peer {
	if transport == "UDP" {
		p, connect := newPeer(b.t)
		connect(b)
		return p
	}
	dial, address := net.Dial, b.address
	if transport == "TLS" {
		dial, address = (&tls.Dialer{Config: b.trust}).Dial, b.tlsAddress
	}
	conn, err := dial("tcp", address)
	require.NoError(b.t, err)
	b.t.Cleanup(func() { conn.Close() })
	p := &peer{t: b.t, transport: transport, address: conn.LocalAddr().String(), write: func(raw []byte) error {
		_, err := conn.Write(raw)
		return err
	}}
	go func() {
		for reader := textproto.NewReader(bufio.NewReader(conn)); ; {
			var raw []byte
			for line := "-"; line != ""; raw = append(raw, line+"\r\n"...) {
				if line, err = reader.ReadLine(); err != nil {
					return
				}
			}
			head, _ := sipmsg.Parse(raw)
			length, _ := strconv.Atoi(head.Get("Content-Length"))
			body := make([]byte, length)
			if _, err := io.ReadFull(reader.R, body); err == nil {
				p.keep(append(raw, body...))
			}
		}
	}()
	return p
}

func (p *peer) uri() string {
	return endpoint.Peer{Transport: p.transport, Address: p.address}.URI("peer")
}

func (p *peer) target(mark string) verdict.Target {
	return verdict.Target{
		NextHop: p.uri() + ";lr", Destination: p.uri(), Dialog: mark, Remove: []string{"Route"},
		Add: []verdict.Header{{Name: "Route", Value: "<" + p.uri() + ";lr>"}, {Name: "X-Target", Value: mark}},
	}
}

func (p *peer) send(m *sipmsg.Message) *sipmsg.Message {
	p.t.Helper()
	require.NoError(p.t, p.write(m.Bytes()))
	return m
}

func (p *peer) expect(what string) *sipmsg.Message {
	p.t.Helper()
	return p.received.await(p.t, what, func(m *sipmsg.Message) bool { return kind(m) == what })
}

func (p *peer) got(what string) bool {
	_, found := p.received.take(func(m *sipmsg.Message) bool { return kind(m) == what })
	return found
}

func (p *peer) request(method, uri string, lines ...string) *sipmsg.Message {
	m, err := sipmsg.Parse(fmt.Appendf(nil, "%s %s SIP/2.0\r\nVia: SIP/2.0/%s %s;branch=z9hG4bK%s;rport\r\nMax-Forwards: 70\r\n"+
		"From: <sip:alice@example.net>;tag=caller\r\nTo: <%[2]s>\r\nCall-ID: call\r\nCSeq: 1 %[1]s\r\nContact: <%[6]s>\r\n%[7]s\r\n",
		method, uri, p.transport, p.address, rand.Text(), p.uri(), strings.Join(append(lines, "Content-Length: 0\r\n"), "\r\n")))
	require.NoError(p.t, err)
	return m
}

func (p *peer) reply(request *sipmsg.Message, status int) *sipmsg.Message {
	response := request.Reply(status, "Reason", "at"+strings.ReplaceAll(p.address, ":", "."))
	for _, route := range request.Values("Record-Route") {
		response.Add("Record-Route", route)
	}
	response.Add("Contact", "<"+p.uri()+">")
	response.Add("X-Secret", "1")
	return p.send(response)
}

// within makes a request in the dialog that the caller knows by its 200, and the callee by its INVITE.
func (p *peer) within(known *sipmsg.Message, method string) *sipmsg.Message {
	request, routes := p.request(method, known.Addresses("Contact")[0].URI, "X-Secret: 1"), known.List("Record-Route")
	if request.Set("To", known.Get("To")); known.IsRequest() {
		request.Set("From", known.Get("To")+";tag=at"+strings.ReplaceAll(p.address, ":", "."))
		request.Set("To", known.Get("From"))
	} else {
		slices.Reverse(routes)
	}
	request.Add("Route", strings.Join(routes, ", "))
	return request
}

// hop makes the CANCEL or the ACK that belongs to an INVITE's transaction.
func (p *peer) hop(method string, invite *sipmsg.Message, to string) *sipmsg.Message {
	request := p.request(method, invite.URI)
	request.Set("Via", invite.Get("Via"))
	request.Set("To", to)
	return request
}
