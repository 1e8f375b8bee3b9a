package rig

import (
	"bufio"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// Peer plays a handset, a PSAP or any other end of a call. It sends and records bytes as they are, on UDP and
// TCP, and does nothing by itself.
type Peer struct {
	Address string
	// TCP has the peer send its requests over TCP.
	TCP bool
	// Private, if set, is the address that the peer writes into Via and Contact, as behind a NAT.
	Private string

	t       testing.TB
	packets *net.UDPConn
	// stream, if set, is the transport that TCP stands for.
	stream string

	mu      sync.Mutex
	inbox   []*Received
	seen    map[string]bool
	streams map[string]net.Conn
}

// Received is a message that reached a peer.
type Received struct {
	*sipmsg.Message
	// TCP tells that it came over TCP.
	TCP bool

	peer   *Peer
	answer func([]byte) error
}

// NewPeer listens on a free address.
func NewPeer(t testing.TB) *Peer {
	t.Helper()
	listener, packets := listen(t)
	p := &Peer{Address: listener.Addr().String(), t: t, seen: map[string]bool{}, streams: map[string]net.Conn{}}
	p.packets = packets.(*net.UDPConn)
	require.NoError(t, p.packets.SetReadBuffer(1<<20))
	t.Cleanup(func() {
		packets.Close()
		listener.Close()
		p.mu.Lock()
		defer p.mu.Unlock()
		for _, conn := range p.streams {
			conn.Close()
		}
	})
	go p.readPackets()
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			p.adopt(conn)
		}
	}()
	return p
}

// URI returns a SIP URI at the peer.
func (p *Peer) URI(user string) string { return "sip:" + user + "@" + p.Address }

func (p *Peer) readPackets() {
	buffer := make([]byte, 1<<16)
	for {
		n, from, err := p.packets.ReadFrom(buffer)
		if err != nil {
			return
		}
		p.receive(slices.Clone(buffer[:n]), false, func(raw []byte) error {
			_, err := p.packets.WriteTo(raw, from)
			return err
		})
	}
}

func (p *Peer) adopt(conn net.Conn) {
	p.mu.Lock()
	p.streams[conn.RemoteAddr().String()] = conn
	p.mu.Unlock()
	go func() {
		reader := bufio.NewReader(conn)
		for raw, err := readFrame(reader); err == nil; raw, err = readFrame(reader) {
			p.receive(raw, true, func(raw []byte) error {
				_, err := conn.Write(raw)
				return err
			})
		}
	}()
}

func readFrame(reader *bufio.Reader) ([]byte, error) {
	var raw []byte
	for line := ""; line != "\r\n"; raw = append(raw, line...) {
		var err error
		if line, err = reader.ReadString('\n'); err != nil {
			return nil, err
		}
	}
	head, err := sipmsg.Parse(raw)
	if err != nil {
		return nil, err
	}
	length, _ := strconv.Atoi(head.Get("Content-Length"))
	body := make([]byte, length)
	_, err = io.ReadFull(reader, body)
	return append(raw, body...), err
}

// receive keeps a message, unless it is a retransmission.
func (p *Peer) receive(raw []byte, tcp bool, answer func([]byte) error) {
	message, err := sipmsg.Parse(raw)
	p.mu.Lock()
	defer p.mu.Unlock()
	if err == nil && !p.seen[string(raw)] {
		p.seen[string(raw)] = true
		p.inbox = append(p.inbox, &Received{Message: message, TCP: tcp, peer: p, answer: answer})
	}
}

// Forget has the peer keep the next copy of each message that it has had before.
func (p *Peer) Forget() {
	p.mu.Lock()
	defer p.mu.Unlock()
	clear(p.seen)
}

// Send sends bytes to an address.
func (p *Peer) Send(address string, raw []byte) {
	p.t.Helper()
	if !p.TCP {
		to, err := net.ResolveUDPAddr("udp", address)
		require.NoError(p.t, err)
		_, err = p.packets.WriteTo(raw, to)
		require.NoError(p.t, err)
		return
	}
	p.mu.Lock()
	conn := p.streams[address]
	p.mu.Unlock()
	if conn == nil {
		var err error
		conn, err = net.Dial("tcp", address)
		require.NoError(p.t, err)
		p.adopt(conn)
	}
	_, err := conn.Write(raw)
	require.NoError(p.t, err)
}

// Take removes and returns the first message that matches, or nil.
func (p *Peer) Take(match func(*sipmsg.Message) bool) *Received {
	p.mu.Lock()
	defer p.mu.Unlock()
	at := slices.IndexFunc(p.inbox, func(r *Received) bool { return match(r.Message) })
	if at < 0 {
		return nil
	}
	found := p.inbox[at]
	p.inbox = slices.Delete(p.inbox, at, at+1)
	return found
}

// Await is Take that waits, and fails the test when nothing comes.
func (p *Peer) Await(what string, match func(*sipmsg.Message) bool) *Received {
	p.t.Helper()
	for deadline := time.Now().Add(Patience); time.Now().Before(deadline); time.Sleep(2 * time.Millisecond) {
		if found := p.Take(match); found != nil {
			return found
		}
	}
	var others []string
	p.Take(func(m *sipmsg.Message) bool {
		others = append(others, fmt.Sprint(m.Method, m.URI, " ", m.Status, " ", m.Get("CSeq")))
		return false
	})
	p.t.Fatalf("%s got no %s, only %q", p.Address, what, others)
	return nil
}

// Expect waits for a request of a call.
func (p *Peer) Expect(method string, call *Call) *Received {
	p.t.Helper()
	return p.Await(method, func(m *sipmsg.Message) bool { return m.Method == method && m.Get("Call-ID") == call.ID })
}

// Got tells whether a request of the call has arrived and not been taken.
func (p *Peer) Got(method string, call *Call) bool {
	return p.Take(func(m *sipmsg.Message) bool { return m.Method == method && m.Get("Call-ID") == call.ID }) != nil
}

func unique() string { return rand.Text()[:16] }
