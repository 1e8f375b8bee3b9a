package hop

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"
	"golang.org/x/time/rate"

	"github.com/mayday/mayday/host/internal/element"
	"github.com/mayday/mayday/host/internal/senders"
	"github.com/mayday/mayday/host/internal/workers"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// receiveBuffer carries a burst of calls over a pause of the process. The kernel may grant less.
const receiveBuffer = 8 << 20

// socket is one address that the hop listens on. One for TLS has no packets.
type socket struct {
	element.Socket
	packets *net.UDPConn
	streams net.Listener
}

// Listen opens the sockets. Nothing is read before Serve, and Close must follow either.
func Listen(options Options) (*Hop, error) {
	element.Widen()
	h, cfg := newHop(options), options.Config()
	var described []element.Socket
	for _, configured := range cfg.SIP.Sockets {
		s, err := open(configured)
		if err != nil {
			h.Close()
			return nil, err
		}
		h.sockets, described = append(h.sockets, s), append(described, s.Socket)
		h.Log.Info("listening", "for", "sip", "address", s.Local, "tls", s.Secure)
	}
	log := slog.New(&stackLog{Handler: h.Log.Handler(), often: rate.Sometimes{Interval: 5 * time.Second}})
	ua, err := sipgo.NewUA(
		element.Lean(sip.WithTransportLayerLogger(log)),
		sipgo.WithUserAgentTransactionLayerOptions(
			sip.WithTransactionLayerLogger(log),
			sip.WithTransactionLayerUnhandledResponseHandler(func(res *sip.Response) { h.element.Stray(res) })),
	)
	if err != nil {
		h.Close()
		return nil, err
	}
	h.ua = ua
	h.element = element.New(ua, element.Options{Sockets: described, Judge: h.Judge, Gated: true, Dial: h.dial, Log: h.Log})
	ua.TransactionLayer().OnRequest(func(req *sip.Request, tx *sip.ServerTx) {
		if h.element.Repeats(req, tx) {
			return
		}
		workers.Go(func() {
			h.handle(req, tx)
			tx.TerminateGracefully()
		})
	})
	h.warnOfSetUp(cfg)
	return h, nil
}

func open(configured config.Socket) (*socket, error) {
	streams, err := net.Listen("tcp", configured.Listen)
	if err != nil {
		return nil, err
	}
	local := streams.Addr().(*net.TCPAddr).AddrPort()
	s := &socket{streams: streams, Socket: element.Socket{
		Host: configured.Host, Port: cmp.Or(configured.Port, int(local.Port())), Secure: configured.TLS,
		Local: netip.AddrPortFrom(local.Addr().Unmap(), local.Port()),
	}}
	_, notIP := netip.ParseAddr(s.Host)
	if s.Portless = configured.Port == 0 && notIP != nil && (s.Port == 5060 && !s.Secure || s.Port == 5061 && s.Secure); s.Secure {
		return s, nil
	}
	if s.packets, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(s.Local)); err != nil {
		return nil, errors.Join(err, streams.Close())
	}
	_ = s.packets.SetReadBuffer(receiveBuffer) // the default will do
	askForStamps(s.packets)
	return s, nil
}

func (h *Hop) warnOfSetUp(cfg *config.Config) {
	onLoopback := !slices.ContainsFunc(h.sockets, func(s *socket) bool { return !s.Local.Addr().IsLoopback() })
	way, _ := cfg.Routing.Resolve(sdk.Target{URI: cfg.Routing.DefaultPSAP}) // loading has checked it
	if onLoopback && !config.IsLoopback(sipmsg.ParseURI(way.Route[0]).Host) {
		h.Log.Warn("the hop listens only on loopback, so a PSAP on another machine cannot hang up; add an address under sip.sockets")
	}
	if !onLoopback && (cfg.Role == sdk.ECSCF || cfg.Role == sdk.SCSCF) && len(cfg.Network.TrustedPeers) == 0 {
		h.Log.Warn("in this role the hop believes the identities that any sender asserts; list your proxies in network.trusted_peers")
	}
}

// Serve handles requests until ctx ends, and then lets those that are under way finish.
func (h *Hop) Serve(ctx context.Context) {
	h.streams.start(h.ua.TransportLayer())
	for _, s := range h.sockets {
		if s.packets != nil {
			h.serveDatagrams(s.packets)
		}
		go h.accept(s)
	}
	h.element.Join(h.Network)
	<-ctx.Done()
	h.drain()
}

// Close frees the sockets.
func (h *Hop) Close() {
	for _, s := range h.sockets {
		if s.streams.Close(); s.packets != nil {
			s.packets.Close()
		}
	}
	if h.ua != nil {
		h.Network.ProbeWith(nil)
		h.streams.stop()
		h.ua.Close()
	}
}

func (h *Hop) accept(s *socket) {
	for {
		conn, err := s.streams.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil { // as when there are no files left
			h.complaints.Do(func() { h.Log.Error("a SIP connection could not be accepted", "cause", err) })
			time.Sleep(50 * time.Millisecond)
			continue
		}
		release, transport := func() {}, "TCP"
		if sender, untrusted := h.Untrusted(remoteOf(conn), ""); untrusted {
			if _, release = h.Senders.Take(sender, senders.Connections, 0); release == nil {
				conn.Close()
				continue
			}
		}
		if s.Secure { // the certificate is looked up for each connection, so that a reload renews it
			conn, transport = tls.Server(conn, h.Config().SIP.TLS.Server), "TLS"
		}
		h.streams.adopt(h.newStream(conn, transport, release))
	}
}

// stackLog passes on that sipgo has had an error, without the details, which quote whole messages.
type stackLog struct {
	slog.Handler
	often rate.Sometimes
}

func (l *stackLog) Enabled(_ context.Context, level slog.Level) bool { return level >= slog.LevelError }
func (l *stackLog) WithAttrs([]slog.Attr) slog.Handler               { return l }

func (l *stackLog) Handle(ctx context.Context, r slog.Record) (err error) {
	l.often.Do(func() {
		err = l.Handler.Handle(ctx, slog.NewRecord(r.Time, slog.LevelWarn, "the SIP stack: "+r.Message, 0))
	})
	return err
}
