package store

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/config"
)

// documentedUser is a line of redis.conf with the ACL that the manual gives.
func documentedUser(t *testing.T) string {
	row := regexp.MustCompile("(?m)^\\| ACL \\| `(.*?)` \\|").FindSubmatch(read(t, "../../../docs/call-store.md"))
	require.NotNil(t, row, "the manual has no ACL")
	return "user mayday on >secret " + strings.ReplaceAll(string(row[1]), `\|`, "|")
}

func TestTheManualsACLAllowsAllThatAHostDoesOnACluster(t *testing.T) {
	t.Parallel()
	cfg := startCluster(t, documentedUser(t))
	cfg.Redis.Username, cfg.Redis.Password = "mayday", "secret"
	survivesRestart(t, cfg)
	a, b := open(t, cfg), open(t, cfg)
	assert.True(t, a.First(ctx, "call", hour))
	assert.False(t, b.First(ctx, "call", hour))
	require.NoError(t, a.Each(ctx, func(string, []byte) {}))

	// A host gets by without some commands, so only Redis can tell that none was refused.
	admin := goredis.NewClusterClient(&goredis.ClusterOptions{Addrs: cfg.Redis.Addresses, Protocol: 2})
	defer admin.Close()
	require.NoError(t, admin.ForEachMaster(ctx, func(ctx context.Context, node *goredis.Client) error {
		refused, err := node.Do(ctx, "acl", "log").Slice()
		assert.Empty(t, refused)
		return err
	}))
}

func becomes(t *testing.T, s *Store, key, want string) {
	t.Helper()
	eventually(t, key+" becomes "+want, func() bool { return value(s, key) == want })
}

// claimOnceSettled returns the first answer to a claim that is not ErrUnavailable.
func claimOnceSettled(t *testing.T, s *Store, request Request) (name string, err error) {
	t.Helper()
	eventually(t, "claims are served", func() bool {
		name, err = s.Claim(ctx, request)
		return !errors.Is(err, ErrUnavailable)
	})
	return name, err
}

func TestHostsSeeEachOthersWrites(t *testing.T) {
	t.Parallel()
	cfg := newServer(t).start().config()
	a, b := open(t, cfg), open(t, cfg)
	a.Put("call", []byte("by a"), hour)
	becomes(t, b, "call", "by a")
	b.Put("call", []byte("by b"), hour)
	becomes(t, a, "call", "by b")
	b.Delete("call")
	becomes(t, a, "call", notFound)
}

func TestCopiesOfCallsThatAnotherHostEndedAreFreed(t *testing.T) {
	t.Parallel()
	cfg := newServer(t).start().config()
	a, b := open(t, cfg), open(t, cfg)
	name := mustClaim(t, a, ask("deleted", "1"))
	for _, key := range []string{"deleted", "shortened"} {
		a.Put(key, []byte("x"), hour)
		waitUntilSaved(t, a, key)
	}
	b.Release(name, "deleted")
	b.Delete("deleted")
	b.Put("shortened", []byte("x"), time.Millisecond)
	b.Close()
	eventually(t, "the copies go", func() bool {
		a.backend.(*redis).suspect.Store(true)
		_, held := a.backend.knownOwner(name)
		return a.table.size() == 0 && !held
	})
}

func TestKeysCarryTheFormatAndExpire(t *testing.T) {
	t.Parallel()
	server := newServer(t).start()
	// Format 1 as the first release wrote it: an entry that lasts until the year 2200, and a claim.
	require.NoError(t, server.admin.Set(ctx, "mayday:1:entry:old", "\x00\x00\x06\x99\xe9\x91\xa8\x00kept", hour).Err())
	require.NoError(t, server.admin.HSet(ctx, "mayday:1:claims",
		"name:1", `["7258118400000000","pool","old",false]`, "seat:pool old", "1").Err())
	s := open(t, server.config())
	assert.Equal(t, "kept", value(s, "old"))
	assert.Equal(t, "2", mustClaim(t, s, ask("new", "1", "2")))
	assert.Equal(t, "1", mustClaim(t, s, ask("old", "1", "2")))
	s.Put("new", []byte("x"), hour)
	s.Delete("old")
	s.Close()

	keys := server.admin.Keys(ctx, "*").Val()
	assert.ElementsMatch(t, []string{"mayday:1:entry:old", "mayday:1:entry:new", "mayday:1:claims"}, keys)
	for _, key := range keys {
		assert.Positive(t, server.admin.TTL(ctx, key).Val(), key)
	}
}

func TestRedisAbsentAtFirst(t *testing.T) {
	t.Parallel()
	server := newServer(t)
	s, log := start(t, server.config())
	assert.False(t, s.Healthy())
	assert.Contains(t, log.String(), server.address)
	s.Put("call", []byte("x"), hour)
	assert.Equal(t, "x", value(s, "call"))
	_, err := s.Get(ctx, "another host's")
	require.ErrorIs(t, err, ErrUnavailable)
	_, err = s.Claim(ctx, ask("a", "1"))
	require.ErrorIs(t, err, ErrUnavailable)

	server.start()
	becomes(t, open(t, server.config()), "call", "x")
	eventually(t, "it recovers", s.Healthy)
	assert.Contains(t, log.String(), "available again")
}

func TestFrozenRedisIsWaitedForOnce(t *testing.T) {
	t.Parallel()
	server := newServer(t).start()
	cfg := server.config()
	cfg.Timeout = defaultTimeout
	s := open(t, cfg)
	name, err := claimOnceSettled(t, s, ask("call", "1"))
	require.NoError(t, err)
	for _, key := range []string{"call", "ended"} {
		s.Put(key, []byte("before"), hour)
		waitUntilSaved(t, s, key)
	}

	server.signal(syscall.SIGSTOP)
	eventually(t, "it notices", func() bool {
		assert.Equal(t, "before", value(s, "call"))
		return !s.Healthy()
	})
	_, err = s.Get(ctx, "unknown")
	assert.Same(t, ErrUnavailable, err, "the server was not asked")
	owner, err := s.Owner(ctx, name)
	require.NoError(t, err)
	assert.Equal(t, "call", owner)
	s.Put("call", []byte("during"), hour)
	s.Delete("ended")
	s.Release(name, "call")

	server.signal(syscall.SIGCONT)
	other := open(t, server.config())
	becomes(t, other, "call", "during")
	becomes(t, other, "ended", notFound)
	eventually(t, "the release is replayed", func() bool {
		_, err := other.Owner(ctx, name)
		return errors.Is(err, ErrNotFound)
	})
}

func TestClaimThatTimedOutIsTakenBack(t *testing.T) {
	t.Parallel()
	server := newServer(t).start()
	cfg := server.config()
	cfg.Timeout = 100 * time.Millisecond
	s := open(t, cfg)
	_, err := claimOnceSettled(t, s, ask("informed", "1"))
	require.NoError(t, err)

	claims := s.backend.(*redis).claims
	for _, request := range []Request{ask("uninformed", "2"), ask("informed", "1")} {
		server.signal(syscall.SIGSTOP)
		_, err = claims.claim(ctx, request)
		require.ErrorIs(t, err, ErrUnavailable)
		server.signal(syscall.SIGCONT)
		eventually(t, "the attempt is abandoned", func() bool {
			claims.mu.Lock()
			defer claims.mu.Unlock()
			return len(claims.abandoned) == 0
		})
	}
	other := open(t, server.config())
	assert.Equal(t, "2", mustClaim(t, other, ask("next", "1", "2")))
	_, err = other.Claim(ctx, ask("last", "1", "2"))
	require.ErrorIs(t, err, ErrAllTaken, "a number that its call already knew stays claimed")
}

func TestRedisLosesEverything(t *testing.T) {
	t.Parallel()
	for name, lose := range map[string]func(*server){
		"restart":  func(s *server) { s.kill(); s.start() },
		"flushall": func(s *server) { require.NoError(s.t, s.admin.FlushAll(ctx).Err()) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := newServer(t).start()
			a, b := open(t, server.config()), open(t, server.config())
			a.Put("call", []byte("x"), hour)
			mustClaim(t, a, ask("call", "1"))
			waitUntilSaved(t, a, "call")

			lose(server)
			_, err := claimOnceSettled(t, b, ask("other", "1"))
			require.ErrorIs(t, err, ErrAllTaken)
			assert.Equal(t, "x", value(a, "call"))
			becomes(t, b, "call", "x")
			assert.Equal(t, "1", mustClaim(t, b, ask("call", "2")))
		})
	}
}

func TestSentinelFailoverLosesNoClaim(t *testing.T) {
	t.Parallel()
	master := newServer(t, "repl-diskless-sync-delay 0").start()
	replica := newServer(t, "replicaof 127.0.0.1 "+master.port).start()
	eventually(t, "the replica follows", func() bool {
		return replica.admin.InfoMap(ctx, "replication").Item("Replication", "master_link_status") == "up"
	})
	sentinel := newServer(t, "sentinel monitor calls 127.0.0.1 "+master.port+" 1",
		"sentinel down-after-milliseconds calls 1000", "sentinel failover-timeout calls 3000").start("--sentinel")
	watcher := goredis.NewSentinelClient(&goredis.Options{Addr: sentinel.address})
	defer watcher.Close()
	eventually(t, "the sentinel knows the replica", func() bool {
		replicas := watcher.Replicas(ctx, "calls").Val()
		return len(replicas) == 1 && replicas[0]["master-link-status"] == "ok"
	})

	cfg := config.Store{Redis: config.Redis{Addresses: []string{sentinel.address}, SentinelMaster: "calls"}}
	a, b := open(t, cfg), open(t, cfg)
	mustClaim(t, a, ask("replicated", "1"))
	eventually(t, "the claim is replicated", func() bool { return replica.admin.HExists(ctx, "mayday:1:claims", "name:1").Val() })
	require.NoError(t, replica.admin.ConfigSet(ctx, "masterauth", "keeps it from coming back").Err())
	require.NoError(t, master.admin.ClientKillByFilter(ctx, "type", "replica").Err())
	mustClaim(t, a, ask("not replicated", "2"))
	a.Put("call", []byte("x"), hour)
	waitUntilSaved(t, a, "call")
	require.False(t, replica.admin.HExists(ctx, "mayday:1:claims", "name:2").Val())

	master.kill()
	name, err := claimOnceSettled(t, b, ask("new", "1", "2", "3"))
	require.NoError(t, err)
	assert.Equal(t, "3", name)
	becomes(t, b, "call", "x")
}

func TestTLSAndPassword(t *testing.T) {
	t.Parallel()
	donor := httptest.NewTLSServer(nil) // Its certificate is valid for 127.0.0.1.
	donor.Close()
	key, err := x509.MarshalPKCS8PrivateKey(donor.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)
	file, port := filepath.Join(t.TempDir(), "redis.pem"), freePort(t)
	require.NoError(t, os.WriteFile(file, append(
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...), 0o600))
	newServer(t, "tls-port "+port, "tls-cert-file "+file, "tls-key-file "+file, "tls-auth-clients no",
		documentedUser(t)).start()

	roots := x509.NewCertPool()
	roots.AddCert(donor.Certificate())
	cfg := config.Store{Redis: config.Redis{
		Addresses: []string{"127.0.0.1:" + port}, Database: 3, Username: "mayday", Password: "secret",
		TLSConfig: &tls.Config{RootCAs: roots},
	}}
	survivesRestart(t, cfg)

	cfg.Redis.Password = "mistaken"
	s, log := start(t, cfg)
	assert.False(t, s.Healthy())
	assert.Contains(t, log.String(), "WRONGPASS")
	assert.NotContains(t, log.String(), "mistaken")
}

func TestOnlyOneHostIsFirstWhateverBecomesOfRedis(t *testing.T) {
	t.Parallel()
	server := newServer(t)
	one, _ := start(t, server.config())
	assert.True(t, one.First(ctx, "while it is away", hour))
	assert.False(t, one.First(ctx, "while it is away", hour))
	server.start()
	other := open(t, server.config())
	becomes(t, other, "first:while it is away", formatVersion)
	assert.False(t, open(t, server.config()).First(ctx, "while it is away", hour))

	eventually(t, "it recovers", one.Healthy)
	assert.True(t, one.First(ctx, "before it is emptied", hour))
	server.kill()
	server.start()
	becomes(t, other, "first:before it is emptied", formatVersion)
	assert.False(t, open(t, server.config()).First(ctx, "before it is emptied", hour))
}
