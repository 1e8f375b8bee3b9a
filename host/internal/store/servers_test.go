package store

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/internal/testenv"
)

const (
	// patient is a timeout that a busy machine does not run into.
	patient = 5 * time.Second
	hour    = time.Hour
)

var ctx = context.Background()

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	require.Eventually(t, holds, 40*time.Second, 5*time.Millisecond, what)
}

// logBook is a log that a test can read while it is written.
type logBook struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *logBook) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *logBook) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// start opens a store that may or may not be healthy.
func start(t testing.TB, cfg config.Store) (*Store, *logBook) {
	if cfg.Timeout == 0 {
		cfg.Timeout = patient
	}
	book := &logBook{}
	s := Open(cfg, "", slog.New(slog.NewTextHandler(book, nil)))
	t.Cleanup(s.Close)
	<-s.started
	return s, book
}

func open(t testing.TB, cfg config.Store) *Store {
	t.Helper()
	s, _ := start(t, cfg)
	eventually(t, "the store opens", s.Healthy)
	return s
}

func inFile(t testing.TB) config.Store {
	return config.Store{File: filepath.Join(t.TempDir(), "calls.db")}
}

// value returns what Get does, or its error as text.
func value(s *Store, key string) string {
	got, err := s.Get(ctx, key)
	if err != nil {
		return err.Error()
	}
	return string(got)
}

func ask(owner string, names ...string) Request {
	return Request{Pool: "pool", Owner: owner, Names: names, TTL: hour}
}

func mustClaim(t testing.TB, s *Store, request Request) string {
	t.Helper()
	name, err := s.Claim(ctx, request)
	require.NoError(t, err)
	return name
}

func waitUntilSaved(t testing.TB, s *Store, key string) {
	t.Helper()
	eventually(t, "the backend gets "+key, func() bool {
		e, saved := s.table.get(key)
		return e == nil || saved
	})
}

// server is a real redis-server that keeps nothing on disk.
type server struct {
	t       testing.TB
	address string
	port    string
	command []string
	process *exec.Cmd
	admin   *goredis.Client
}

func freePort(t testing.TB) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	return strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
}

// newServer prepares a server with these lines of configuration.
func newServer(t testing.TB, lines ...string) *server {
	program, dir, port := testenv.Program(t, "redis-server"), t.TempDir(), freePort(t)
	file := filepath.Join(dir, "redis.conf")
	text := fmt.Sprintf("bind 127.0.0.1\nport %s\ndir %q\nsave \"\"\n%s\n", port, dir, strings.Join(lines, "\n"))
	require.NoError(t, os.WriteFile(file, []byte(text), 0o600))
	s := &server{t: t, address: "127.0.0.1:" + port, port: port, command: []string{program, file}}
	s.admin = goredis.NewClient(&goredis.Options{Addr: s.address, Protocol: 2})
	t.Cleanup(func() {
		s.kill()
		_ = s.admin.Close()
	})
	return s
}

func (s *server) start(args ...string) *server {
	s.process = exec.Command(s.command[0], append(s.command[1:], args...)...)
	require.NoError(s.t, s.process.Start())
	eventually(s.t, "redis-server listens", func() bool {
		conn, err := net.Dial("tcp", s.address)
		return err == nil && conn.Close() == nil
	})
	return s
}

func (s *server) kill() {
	if s.process != nil {
		_ = s.process.Process.Kill()
		_ = s.process.Wait()
		s.process = nil
	}
}

func (s *server) signal(signal syscall.Signal) {
	require.NoError(s.t, s.process.Process.Signal(signal))
}

func (s *server) config() config.Store {
	return config.Store{Redis: config.Redis{Addresses: []string{s.address}}}
}

func startCluster(t testing.TB, lines ...string) config.Store {
	const slots = 16384
	var nodes []*server
	bus := freePort(t)
	for i := range 2 {
		port := bus
		if i > 0 {
			port = freePort(t)
		}
		node := newServer(t, append([]string{"cluster-enabled yes", "cluster-port " + port}, lines...)...).start()
		require.NoError(t, node.admin.ClusterAddSlotsRange(ctx, i*slots/2, (i+1)*slots/2-1).Err())
		require.NoError(t, node.admin.Do(ctx, "cluster", "set-config-epoch", i+1).Err())
		nodes = append(nodes, node)
	}
	require.NoError(t, nodes[1].admin.Do(ctx, "cluster", "meet", "127.0.0.1", nodes[0].port, bus).Err())
	for _, node := range nodes {
		eventually(t, "the cluster forms", func() bool {
			return strings.Contains(node.admin.ClusterInfo(ctx).Val(), "cluster_state:ok")
		})
	}
	return config.Store{Redis: config.Redis{Addresses: []string{nodes[0].address}, Cluster: true}}
}
