package locate

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"
	"github.com/stretchr/testify/require"
)

const patience = 10 * time.Second

// fault may change a reply. It returns false to drop it.
type fault func(query, reply *dns.Msg) bool

// nameServer is a real name server on loopback, for UDP and TCP.
type nameServer struct {
	t       testing.TB
	address string

	mu      sync.Mutex
	records []dns.RR
	fault   fault
	asked   []string
}

func startNameServer(t testing.TB, zone string) *nameServer {
	s := &nameServer{t: t}
	s.serve(zone)
	var packets net.PacketConn
	var stream net.Listener
	for try := 0; stream == nil; try++ {
		var err error
		packets, err = net.ListenPacket("udp", "127.0.0.1:0")
		require.NoError(t, err)
		s.address = packets.LocalAddr().String()
		if stream, err = net.Listen("tcp", s.address); err != nil {
			require.NoError(t, packets.Close())
			require.Less(t, try, 20, err)
		}
	}
	for _, server := range []*dns.Server{{PacketConn: packets}, {Listener: stream}} {
		started := make(chan struct{})
		server.Handler, server.NotifyStartedFunc = s, func() { close(started) }
		go func() { _ = server.ActivateAndServe() }()
		<-started
		t.Cleanup(func() { _ = server.Shutdown() })
	}
	return s
}

// serve replaces the zone, whose origin is "test." and whose default TTL is 0.
func (s *nameServer) serve(zone string) {
	var lines []string
	for line := range strings.Lines(zone) {
		lines = append(lines, strings.TrimSpace(line))
	}
	parser := dns.NewZoneParser(strings.NewReader(strings.Join(lines, "\n")+"\n"), "test.", "")
	parser.SetDefaultTTL(0)
	var records []dns.RR
	for record, ok := parser.Next(); ok; record, ok = parser.Next() {
		records = append(records, record)
	}
	require.NoError(s.t, parser.Err())
	s.mu.Lock()
	defer s.mu.Unlock()
	s.records = records
}

func (s *nameServer) misbehave(f fault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.fault = f
}

// questions returns those asked so far that contain the text, each as "A psap.test".
func (s *nameServer) questions(text string) []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	var matching []string
	for _, q := range s.asked {
		if strings.Contains(q, text) {
			matching = append(matching, q)
		}
	}
	return matching
}

func (s *nameServer) ServeDNS(w dns.ResponseWriter, query *dns.Msg) {
	q := query.Question[0]
	reply := new(dns.Msg).SetRcode(query, dns.RcodeNameError)
	reply.Authoritative = true
	s.mu.Lock()
	s.asked = append(s.asked, question{q.Name, q.Qtype}.String())
	for _, record := range s.records {
		if h := record.Header(); strings.EqualFold(h.Name, q.Name) {
			reply.Rcode = dns.RcodeSuccess
			if h.Rrtype == q.Qtype || h.Rrtype == dns.TypeCNAME {
				reply.Answer = append(reply.Answer, dns.Copy(record))
			}
		}
	}
	fault := s.fault
	s.mu.Unlock()
	if fault != nil && !fault(query, reply) {
		return
	}
	if w.LocalAddr().Network() == "udp" {
		size := dns.MinMsgSize
		if edns := query.IsEdns0(); edns != nil {
			size = int(edns.UDPSize())
		}
		reply.Truncate(size)
	}
	_ = w.WriteMsg(reply)
}

func asks(query *dns.Msg, prefixes []string) bool {
	text := question{query.Question[0].Name, query.Question[0].Qtype}.String()
	for _, prefix := range prefixes {
		if strings.HasPrefix(text, prefix) {
			return true
		}
	}
	return false
}

// drop ignores the questions that begin with one of the prefixes, such as "SRV" or "A psap.test". "" is all.
func drop(prefixes ...string) fault {
	return func(query, _ *dns.Msg) bool { return !asks(query, prefixes) }
}

func fail(rcode int, prefixes ...string) fault {
	return func(query, reply *dns.Msg) bool {
		if asks(query, prefixes) {
			reply.Rcode, reply.Answer = rcode, nil
		}
		return true
	}
}

// logBook is a log that a test can read.
type logBook struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBook) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBook) count(text string) int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return strings.Count(b.text.String(), text)
}

// newResolver reads none of the machine's files, and refreshes quickly. No query of it times out during a test.
func newResolver(t testing.TB, servers ...*nameServer) (*Resolver, *logBook) {
	book := &logBook{}
	options := Options{Log: slog.New(slog.NewTextHandler(book, nil))}
	for _, server := range servers {
		options.NameServers = append(options.NameServers, server.address)
	}
	r := New(options)
	r.system.hosts.path = filepath.Join(t.TempDir(), "hosts")
	r.system.resolvConf.path = filepath.Join(t.TempDir(), "resolv.conf")
	r.minTTL, r.hostsTTL, r.retry, r.queryTimeout = 50*time.Millisecond, 0, 50*time.Millisecond, time.Minute
	t.Cleanup(r.Close)
	return r, book
}

func write(t testing.TB, path, content string) {
	require.NoError(t, os.WriteFile(path+".new", []byte(content), 0o600))
	require.NoError(t, os.Rename(path+".new", path))
}

func describe(servers []Server) string {
	var out []string
	for _, s := range servers {
		out = append(out, fmt.Sprint(s.Transport, " ", s.Address))
	}
	return strings.Join(out, ", ")
}

func resolve(t testing.TB, r *Resolver, uri string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	servers := r.Resolve(ctx, uri)
	require.NoError(t, ctx.Err(), "%s was not settled", uri)
	return describe(servers)
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	require.Eventually(t, holds, patience, 5*time.Millisecond, what)
}

func becomes(t testing.TB, r *Resolver, uri, want string) {
	t.Helper()
	eventually(t, uri+" becomes "+want, func() bool {
		servers, _ := r.Known(uri)
		return describe(servers) == want
	})
}
