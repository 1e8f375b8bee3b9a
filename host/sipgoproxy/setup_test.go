package sipgoproxy

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/endpoint"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const patience = 20 * time.Second

// inbox keeps what arrives until a test asks for it.
type inbox[T any] struct {
	mu    sync.Mutex
	items []T
}

func (in *inbox[T]) put(item T) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.items = append(in.items, item)
}

func (in *inbox[T]) take(match func(T) bool) (item T, found bool) {
	in.mu.Lock()
	defer in.mu.Unlock()
	at := slices.IndexFunc(in.items, match)
	if at < 0 {
		return item, false
	}
	item, in.items = in.items[at], slices.Concat(in.items[:at], in.items[at+1:])
	return item, true
}

func (in *inbox[T]) await(t *testing.T, what string, match func(T) bool) T {
	t.Helper()
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(2 * time.Millisecond) {
		if item, found := in.take(match); found {
			return item
		}
	}
	require.FailNow(t, "waited in vain for "+what)
	panic("unreachable")
}

// kind is a method, or a status and its method such as "200 BYE".
func kind(m *sipmsg.Message) string {
	if _, method := m.CSeq(); !m.IsRequest() {
		return fmt.Sprint(m.Status, " ", method)
	}
	return m.Method
}

type question struct {
	*sipmsg.Message
	known host.Context
}

// bench is a proxy whose verdicts the test writes.
type bench struct {
	t          *testing.T
	address    string
	tlsAddress string
	trust      *tls.Config
	proxy      *Proxy
	judge      func(*sipmsg.Message) *verdict.Verdict
	asked      inbox[question]
}

func (b *bench) Process(_ context.Context, raw []byte, known host.Context) *verdict.Verdict {
	message, _ := sipmsg.Parse(raw)
	b.asked.put(question{message, known})
	return b.judge(message)
}

func (b *bench) expectQuestion(what string) question {
	b.t.Helper()
	return b.asked.await(b.t, "the host to see "+what, func(q question) bool { return kind(q.Message) == what })
}

// newBench gives the first request this verdict. Each later message loses X-Secret and gains X-Seen.
// Without a next handler, it is Relay.
func newBench(t *testing.T, first *verdict.Verdict, next sipgo.RequestHandler) *bench {
	return newJudgedBench(t, next, func(m *sipmsg.Message) *verdict.Verdict {
		if m.IsRequest() && m.Tag("To") == "" {
			return first
		}
		return &verdict.Verdict{Action: verdict.Forward, Follow: &verdict.Follow{All: true}, Targets: []verdict.Target{
			{Remove: []string{"X-Secret"}, Add: []verdict.Header{{Name: "X-Seen", Value: rand.Text()}}},
		}}
	})
}

func newJudgedBench(t *testing.T, next sipgo.RequestHandler, judge func(*sipmsg.Message) *verdict.Verdict) *bench {
	packets, streams, err := endpoint.ListenLoopback()
	require.NoError(t, err)
	ua, err := sipgo.NewUA(Lenient())
	require.NoError(t, err)
	server, err := sipgo.NewServer(ua)
	require.NoError(t, err)
	secured, trust := listenTLS(t)
	b := &bench{t: t, address: streams.Addr().String(), tlsAddress: secured.Addr().String(), trust: trust, judge: judge}
	b.proxy, err = New(ua, b, Options{
		Address: b.address, TLSAddress: b.tlsAddress, Log: slog.New(slog.DiscardHandler),
		Context: func(sip.Message) host.Context { return host.Context{Registration: sdk.RegistrationEmergency} },
	})
	require.NoError(t, err)
	if next == nil {
		next = b.proxy.Relay
	}
	server.OnNoRoute(b.proxy.Wrap(next))
	go func() { _ = server.ServeUDP(packets) }()
	go func() { _ = server.ServeTCP(streams) }()
	go func() { _ = server.ServeTLS(secured) }()
	require.Eventually(t, func() bool {
		_, err := ua.TransportLayer().GetConnection("udp", b.address)
		return err == nil
	}, patience, time.Millisecond)
	t.Cleanup(func() {
		packets.Close()
		streams.Close()
		secured.Close()
		ua.Close()
	})
	return b
}

func listenTLS(t *testing.T) (listener net.Listener, trust *tls.Config) {
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	template := &x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: time.Now().Add(time.Hour)}
	raw, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	require.NoError(t, err)
	certificate, err := x509.ParseCertificate(raw)
	require.NoError(t, err)
	trust = &tls.Config{RootCAs: x509.NewCertPool()}
	trust.RootCAs.AddCert(certificate)
	listener, err = tls.Listen("tcp", "127.0.0.1:0", &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{raw}, PrivateKey: private}}})
	require.NoError(t, err)
	return listener, trust
}

func routeTo(targets ...verdict.Target) *verdict.Verdict {
	return &verdict.Verdict{Action: verdict.Forward, Targets: targets, Follow: &verdict.Follow{All: true}}
}
