package soak

import (
	"bufio"
	"bytes"
	"io"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// agent is one SIP address on loopback. It is a bare transport, as sipgo would take the cores that the hosts need.
type agent struct {
	address string
	packets *net.UDPConn
	handle  func(*sipmsg.Message, *way)

	mu      sync.Mutex
	dialled map[netip.AddrPort]*stream
}

type stream struct {
	net.Conn
	broken atomic.Bool
}

// way leads from an agent to a peer.
type way struct {
	*agent
	to netip.AddrPort
	// stream is the one that was last used, if the way is by TCP.
	tcp    bool
	stream *stream
}

// listen opens an agent on a free port of a loopback address. Without tcp, a connection to that port is refused.
func listen(t *testing.T, ip string, tcp bool, handle func(*sipmsg.Message, *way)) *agent {
	a := &agent{handle: handle, dialled: map[netip.AddrPort]*stream{}}
	var err error
	a.packets, err = net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(ip)})
	require.NoError(t, err)
	t.Cleanup(func() { a.packets.Close() })
	require.NoError(t, a.packets.SetReadBuffer(4<<20))
	if a.address = a.packets.LocalAddr().String(); tcp {
		streams, err := net.Listen("tcp", a.address)
		require.NoError(t, err)
		t.Cleanup(func() { streams.Close() })
		go a.accept(streams)
	}
	go a.readPackets()
	return a
}

func (a *agent) readPackets() {
	for buffer := make([]byte, 64<<10); ; {
		size, from, err := a.packets.ReadFromUDPAddrPort(buffer)
		if err != nil {
			return
		}
		if m, err := sipmsg.Parse(bytes.Clone(buffer[:size])); err == nil {
			a.handle(m, &way{agent: a, to: from})
		}
	}
}

func (a *agent) accept(streams net.Listener) {
	for conn, err := streams.Accept(); err == nil; conn, err = streams.Accept() {
		go a.readStream(&stream{Conn: conn})
	}
}

func (a *agent) readStream(s *stream) {
	defer s.Close()
	defer s.broken.Store(true)
	reader := bufio.NewReader(s)
	for m, err := readMessage(reader); err == nil; m, err = readMessage(reader) {
		// Should the stream break, a response goes on a new one to the address in Via (RFC 3261 §18.2.2).
		a.handle(m, &way{agent: a, to: sentBy(m), tcp: true, stream: s})
	}
}

func readMessage(reader *bufio.Reader) (*sipmsg.Message, error) {
	var raw []byte
	for !bytes.HasSuffix(raw, []byte("\r\n\r\n")) {
		line, err := reader.ReadSlice('\n')
		if raw = append(raw, line...); err != nil {
			return nil, err
		}
	}
	head, err := sipmsg.Parse(raw)
	if err != nil {
		return nil, err
	}
	length, _ := strconv.Atoi(head.Get("Content-Length"))
	raw = append(raw, make([]byte, length)...)
	if _, err := io.ReadFull(reader, raw[len(raw)-length:]); err != nil {
		return nil, err
	}
	return sipmsg.Parse(raw)
}

func topVia(m *sipmsg.Message) (string, sipmsg.Params) {
	top, _, _ := strings.Cut(m.Get("Via"), ",")
	return sipmsg.CutParams(top)
}

func sentBy(m *sipmsg.Message) netip.AddrPort {
	via, _ := topVia(m)
	address, _ := netip.ParseAddrPort(via[strings.LastIndexByte(via, ' ')+1:])
	return address
}

func branchOf(m *sipmsg.Message) string {
	_, params := topVia(m)
	return params.Get("branch")
}

// toward returns the way to a URI.
func (a *agent) toward(text string) *way {
	uri := sipmsg.ParseURI(text)
	to, _ := netip.ParseAddrPort(uri.Host + ":" + uri.Port)
	return &way{agent: a, to: to, tcp: strings.EqualFold(uri.Params.Get("transport"), "tcp")}
}

func (a *agent) dial(to netip.AddrPort) *stream {
	a.mu.Lock()
	defer a.mu.Unlock()
	if s := a.dialled[to]; s != nil && !s.broken.Load() {
		return s
	}
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: a.packets.LocalAddr().(*net.UDPAddr).IP}}
	conn, err := dialer.Dial("tcp", to.String())
	if err != nil {
		return nil
	}
	a.dialled[to] = &stream{Conn: conn}
	go a.readStream(a.dialled[to])
	return a.dialled[to]
}

// send reports no failure: the sender repeats what gets no response, and the judge sees what never does.
func (w *way) send(message []byte) {
	switch {
	case !w.to.Addr().IsLoopback():
	case !w.tcp:
		_, _ = w.packets.WriteToUDPAddrPort(message, w.to)
	default:
		if !w.reliable() {
			w.stream = w.dial(w.to)
		}
		if w.stream != nil {
			_, _ = w.stream.Write(message)
		}
	}
}

// reliable tells that what was sent needs no retransmission.
func (w *way) reliable() bool { return w.stream != nil && !w.stream.broken.Load() }

func (w *way) transport() string {
	if w.tcp {
		return "TCP"
	}
	return "UDP"
}
