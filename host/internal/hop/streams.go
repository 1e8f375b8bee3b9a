package hop

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
	"golang.org/x/sync/singleflight"

	"github.com/mayday/mayday/host/internal/dispatch"
)

// dialTimeout holds for the connection itself. Each caller waits for it only as long as it can.
const dialTimeout = 10 * time.Second

// streams gives sipgo the connections that we accept and those that we open, all as if it had accepted them.
// So we choose the address, the name on the certificate and the deadlines.
type streams struct {
	// handOver has a listener for each transport.
	handOver map[string]*listener
	open     sync.Map // of *stream by streamKey
	dialling singleflight.Group
}

type streamKey struct {
	transport string
	remote    netip.AddrPort
}

func remoteOf(conn net.Conn) netip.AddrPort {
	remote := conn.RemoteAddr().(*net.TCPAddr).AddrPort()
	return netip.AddrPortFrom(remote.Addr().Unmap(), remote.Port())
}

func (ss *streams) start(layer *sip.TransportLayer) {
	ss.handOver = map[string]*listener{}
	for transport, serve := range map[string]func(net.Listener) error{"TCP": layer.ServeTCP, "TLS": layer.ServeTLS} {
		l := &listener{streams: make(chan net.Conn), closed: make(chan struct{})}
		ss.handOver[transport] = l
		go func() { _ = serve(l) }() // until it is closed
	}
}

func (ss *streams) stop() {
	for _, l := range ss.handOver {
		l.Close()
	}
}

// adopt returns when sipgo has the stream in its pool.
func (ss *streams) adopt(s *stream) {
	l := ss.handOver[s.key.transport]
	select {
	case l.streams <- s:
		<-s.reading
		ss.open.Store(s.key, s)
	case <-l.closed:
		s.Close()
	}
	select {
	case <-s.closed: // before it was stored
		ss.open.CompareAndDelete(s.key, s)
	default:
	}
}

// dial is the element's Dial.
func (h *Hop) dial(ctx context.Context, to dispatch.Server, from netip.Addr) (<-chan struct{}, error) {
	key := streamKey{to.Transport, to.Address}
	if h.streams.handOver[to.Transport] == nil {
		return nil, fmt.Errorf("the hop has no transport %.10s", to.Transport)
	}
	if s, found := h.streams.open.Load(key); found {
		return s.(*stream).closed, nil
	}
	opened := h.streams.dialling.DoChan(fmt.Sprint(key), func() (any, error) {
		if s, found := h.streams.open.Load(key); found {
			return s, nil
		}
		conn, err := h.connect(to, from)
		if err != nil {
			return nil, err
		}
		s := h.newStream(conn, to.Transport, func() {})
		h.streams.adopt(s)
		return s, nil
	})
	select {
	case result := <-opened:
		if result.Err != nil {
			return nil, result.Err
		}
		return result.Val.(*stream).closed, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (h *Hop) connect(to dispatch.Server, from netip.Addr) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(context.Background(), dialTimeout)
	defer cancel()
	var dialer net.Dialer
	if from.IsValid() && !from.IsUnspecified() { // the address that the peer's firewall knows
		dialer.LocalAddr = &net.TCPAddr{IP: from.AsSlice()}
	}
	conn, err := dialer.DialContext(ctx, "tcp", to.Address.String())
	if err != nil || to.Transport != "TLS" {
		return conn, err
	}
	settings := h.Config().SIP.TLS.Client.Clone()
	settings.ServerName = to.Domain // RFC 5922 §7.3
	secured := tls.Client(conn, settings)
	if err := secured.HandshakeContext(ctx); err != nil {
		h.tlsComplaints.Do(func() { h.Log.Warn("TLS to a next hop has failed", "address", to.Address, "cause", err) })
		return nil, errors.Join(err, conn.Close())
	}
	return secured, nil
}

// listener is what sipgo takes streams from.
type listener struct {
	streams chan net.Conn
	closed  chan struct{}
	once    sync.Once
}

func (l *listener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.streams:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *listener) Close() error {
	l.once.Do(func() { close(l.closed) })
	return nil
}

func (l *listener) Addr() net.Addr { return &net.TCPAddr{IP: net.IPv4zero} }
