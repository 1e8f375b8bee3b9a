// Package endpoint gives the test handset and the test PSAP sipgo's transports and transactions, in terms of
// sipmsg messages.
package endpoint

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"math"
	"net"
	"strings"
	"sync"

	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/sdk/sipmsg"
)

func init() {
	// A request with a location is over sipgo's limit of 1,300 bytes for UDP.
	sip.UDPMTUSize = math.MaxUint16 + 200
	sip.TransportBufferReadSize = math.MaxUint16
	// sipgo warns of each connection that closes under a transaction, and would do so in the middle of a ladder.
	sip.SetDefaultLogger(slog.New(slog.DiscardHandler))
}

// Peer is the next hop.
type Peer struct {
	// Transport is "UDP", "TCP" or "TLS".
	Transport string
	// Address is host:port.
	Address string
}

// URI returns the peer's address as a SIP URI with this user part, which may be empty.
func (p Peer) URI(user string) string {
	uri := "sip:" + strings.TrimPrefix(user+"@", "@") + p.Address
	if p.Transport != "UDP" {
		uri += ";transport=" + strings.ToLower(p.Transport)
	}
	return uri
}

// Config is what an endpoint needs. Only Handle is required.
type Config struct {
	// Handle gets each new request but CANCEL, on a goroutine of its own, and must answer before it returns.
	Handle func(*Incoming)
	// Trace sees each message in the order of the wire, retransmissions from the peer included.
	Trace func(message *sipmsg.Message, sent bool)
	TLS   *tls.Config
}

// Endpoint is one SIP address.
type Endpoint struct {
	// Address is the ip:port that the endpoint sends from and is reached at.
	Address string

	config       Config
	transport    *sip.TransportLayer
	transactions *sip.TransactionLayer
	closed       context.Context
	stop         context.CancelFunc
	packets      net.PacketConn

	mu      sync.Mutex
	pending map[string]*Transaction
}

// parser types only the headers that transactions need, so that sipgo re-spells no other.
var parser = func() *sip.Parser {
	typed := map[string]sip.HeaderParser{}
	for _, name := range []string{"via", "v", "from", "f", "to", "t", "call-id", "i", "cseq", "content-length", "l"} {
		typed[name] = sip.DefaultHeadersParser()[name]
	}
	return sip.NewParser(sip.WithHeadersParsers(typed))
}()

func start(config Config) *Endpoint {
	e := &Endpoint{config: config, pending: map[string]*Transaction{}}
	e.closed, e.stop = context.WithCancel(context.Background())
	e.transport = sip.NewTransportLayer(net.DefaultResolver, parser, config.TLS)
	e.transport.OnMessage(e.received) // before the transaction layer, which loses the order
	e.transactions = sip.NewTransactionLayer(e.transport, sip.WithTransactionLayerTerminateOnConnClose())
	e.transactions.OnRequest(e.serve)
	return e
}

// Dial opens an endpoint that talks to one peer. Over TCP and TLS it is reached through its own connection.
func Dial(ctx context.Context, peer Peer, config Config) (*Endpoint, error) {
	if peer.Transport == "UDP" {
		// This sends nothing, and finds the local address that has a route to the peer.
		route, err := new(net.Dialer).DialContext(ctx, "udp", peer.Address)
		if err != nil {
			return nil, err
		}
		host, _, _ := net.SplitHostPort(route.LocalAddr().String())
		route.Close()
		packets, err := net.ListenPacket("udp", net.JoinHostPort(host, "0"))
		if err != nil {
			return nil, err
		}
		e := start(config)
		e.serveUDP(packets)
		return e, nil
	}
	e := start(config)
	probe := sip.NewRequest(sip.OPTIONS, sip.Uri{Scheme: "sip"}) // never sent
	probe.AppendHeader(&sip.ViaHeader{})
	probe.SetTransport(peer.Transport)
	probe.SetDestination(peer.Address)
	conn, err := e.transport.ClientRequestConnection(ctx, probe)
	if err != nil {
		e.Close()
		return nil, err
	}
	e.Address = conn.LocalAddr().String()
	return e, nil
}

// firstRead tells when sipgo begins to read a socket. Only from then on does it also send from it.
type firstRead struct {
	net.PacketConn
	begun func()
}

func (r firstRead) ReadFrom(buffer []byte) (int, net.Addr, error) {
	r.begun()
	return r.PacketConn.ReadFrom(buffer)
}

func (e *Endpoint) serveUDP(packets net.PacketConn) {
	e.Address, e.packets = packets.LocalAddr().String(), packets
	context.AfterFunc(e.closed, func() { packets.Close() })
	reading, begun := context.WithCancel(context.Background())
	go func() {
		defer begun()
		_ = e.transport.ServeUDP(firstRead{packets, begun})
	}()
	<-reading.Done()
}

// Close ends the endpoint's transactions and closes its sockets.
func (e *Endpoint) Close() {
	e.stop()
	e.transactions.Close()
	_ = e.transport.Close()
}

// Host returns the IP address of the endpoint.
func (e *Endpoint) Host() string {
	host, _, _ := net.SplitHostPort(e.Address)
	return host
}

func (e *Endpoint) trace(message *sipmsg.Message, sent bool) {
	if e.config.Trace != nil {
		e.config.Trace(message, sent)
	}
}

func (e *Endpoint) received(msg sip.Message) {
	message, err := sipmsg.Parse([]byte(msg.String()))
	if err != nil {
		return
	}
	e.trace(message, false)
	if message.IsRequest() || message.Status >= 300 {
		return
	}
	key, _ := sip.ClientTxKeyMake(msg)
	e.mu.Lock()
	defer e.mu.Unlock()
	if t := e.pending[key]; t != nil {
		t.deliver(message)
	}
}

func (e *Endpoint) toSipgo(message *sipmsg.Message, to Peer) (sip.Message, error) {
	msg, err := parser.ParseSIP(message.Bytes())
	if err != nil {
		return nil, fmt.Errorf("sipgo cannot send this message: %w", err)
	}
	msg.SetTransport(to.Transport)
	msg.SetDestination(to.Address)
	if req, ok := msg.(*sip.Request); ok && to.Transport == "UDP" {
		host, port, _ := sip.ParseAddr(e.Address)
		req.Laddr = sip.Addr{IP: net.ParseIP(host), Port: port}
	}
	return msg, nil
}
