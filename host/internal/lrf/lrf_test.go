package lrf

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"os/exec"
	"path/filepath"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host/internal/store"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/internal/testenv"
	"github.com/mayday/mayday/sdk/pidf"
)

const (
	west, east           = "sip:west@psap.example", "sip:east@psap.example"
	westToken, eastToken = "token-of-the-west", "token-of-the-east"
)

var (
	ctx   = context.Background()
	quiet = slog.New(slog.DiscardHandler)
)

func settings(westPool ...string) config.LRF {
	return config.LRF{PublicURL: "https://lrf.example/held/", PSAPs: []config.LRFPSAP{
		{URIs: []string{west, "tel:+1-202-555-0911"}, Pool: westPool, Token: westToken},
		{URIs: []string{east}, Token: eastToken, CertificateName: "east.psap.example"},
	}}
}

// calls stands in for the host's look-up of live calls.
type calls struct{ sync.Map }

func (c *calls) find(_ context.Context, callKey string) (*Caller, error) {
	switch found, _ := c.Load(callKey); found := found.(type) {
	case *Caller:
		return found, nil
	case error:
		return nil, found
	}
	return nil, store.ErrNotFound
}

func (c *calls) lrf(cfg config.LRF, s *store.Store) *LRF {
	return New(cfg, pidf.Origin{ProvidedBy: "ims.example.net"}, s, c.find, quiet)
}

func memory(t testing.TB) *store.Store {
	s := store.Memory()
	t.Cleanup(s.Close)
	return s
}

func open(t testing.TB, cfg config.Store) *store.Store {
	cfg.Timeout = 5 * time.Second
	s := store.Open(cfg, "", quiet)
	t.Cleanup(s.Close)
	require.Eventually(t, s.Healthy, 30*time.Second, 5*time.Millisecond)
	return s
}

func startRedis(t testing.TB) config.Store {
	program := testenv.Program(t, "redis-server")
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	require.NoError(t, listener.Close())
	port := strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
	server := exec.Command(program, "--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", t.TempDir())
	require.NoError(t, server.Start())
	t.Cleanup(func() {
		_ = server.Process.Kill()
		_ = server.Wait()
	})
	return config.Store{Redis: config.Redis{Addresses: []string{listener.Addr().String()}}}
}

func reserve(t testing.TB, l *LRF, callKey string) string {
	t.Helper()
	reference, err := l.Reserve(ctx, callKey, west, time.Hour)
	require.NoError(t, err)
	return reference
}

func TestReserve(t *testing.T) {
	l := new(calls).lrf(settings("+12025550100..+12025550101"), memory(t))
	for _, uri := range []string{east, "sip:other@psap.example"} {
		reference, err := l.Reserve(ctx, "a", uri, time.Hour)
		require.NoError(t, err)
		assert.Empty(t, reference, "%s has no pool", uri)
	}
	assert.Equal(t, "tel:+12025550100", reserve(t, l, "a"))
	assert.Equal(t, "tel:+12025550100", reserve(t, l, "a"), "a call keeps its number")
	l.Release("tel:+12025550100", "a")
	assert.Equal(t, "tel:+12025550101", reserve(t, l, "b"), "a number that was just used rests")
	assert.Equal(t, "tel:+12025550100", reserve(t, l, "c"))
	_, err := l.Reserve(ctx, "d", west, time.Hour)
	require.ErrorIs(t, err, store.ErrAllTaken)

	l.Extend("tel:+12025550101", "b", -time.Second)
	assert.Equal(t, "tel:+12025550101", reserve(t, l, "d"), "an expired number comes back")
}

func TestEachTargetOfAPSAPHasItsOwnNumber(t *testing.T) {
	l := new(calls).lrf(settings("+12025550100..+12025550109"), memory(t))
	for i, uri := range []string{west, "sip:west@PSAP.example;transport=tcp;lr", "tel:+12025550911"} {
		reference, err := l.Reserve(ctx, "a", uri, time.Hour)
		require.NoError(t, err)
		assert.Equal(t, fmt.Sprint("tel:+1202555010", i), reference)
	}
}

func TestNumberStaysTakenAcrossARestartAndAChangeOfPools(t *testing.T) {
	cfg := config.Store{File: filepath.Join(t.TempDir(), "calls.db")}
	s := open(t, cfg)
	assert.Equal(t, "tel:+12025550100", reserve(t, new(calls).lrf(settings("+12025550100"), s), "a"))
	s.Close()

	moved := settings()
	moved.PSAPs[1].Pool = []string{"+12025550100", "+12025550105"}
	s = open(t, cfg)
	l := new(calls).lrf(moved, s)
	reference, err := l.Reserve(ctx, "b", east, time.Hour)
	require.NoError(t, err)
	assert.Equal(t, "tel:+12025550105", reference)

	s.Close()
	_, err = l.Reserve(ctx, "c", east, time.Hour)
	require.ErrorIs(t, err, store.ErrUnavailable)
}

func TestTwoHostsUseUpALargePoolWithoutSharing(t *testing.T) {
	const size = 3*window + 50
	redis, cfg := startRedis(t), settings(fmt.Sprintf("+12025550000..+1202555%04d", size-1))
	hosts := []*LRF{new(calls).lrf(cfg, open(t, redis)), new(calls).lrf(cfg, open(t, redis))}
	var holders sync.Map
	var both sync.WaitGroup
	for n, l := range hosts {
		both.Go(func() {
			for i := range size / 2 {
				callKey := fmt.Sprint(n, "/", i)
				reference, err := l.Reserve(ctx, callKey, west, time.Hour)
				assert.NoError(t, err)
				_, shared := holders.LoadOrStore(reference, callKey)
				assert.False(t, shared, reference)
			}
		})
	}
	both.Wait()
	for i := range 4 {
		_, err := hosts[0].Reserve(ctx, "one too many", west, time.Hour)
		require.ErrorIs(t, err, store.ErrAllTaken)
		freed := fmt.Sprintf("tel:+1202555%04d", i*100)
		holder, _ := holders.Load(freed)
		hosts[0].Release(freed, holder.(string))
		assert.Equal(t, freed, reserve(t, hosts[0], "after "+freed))
	}
}

func BenchmarkReserveLastOfTenThousand(b *testing.B) {
	l := new(calls).lrf(settings("+12025550000..+12025559999"), open(b, startRedis(b)))
	for i := range 9999 {
		reserve(b, l, strconv.Itoa(i))
	}
	for b.Loop() {
		l.Release(reserve(b, l, "last"), "last")
	}
}

func BenchmarkURL(b *testing.B) {
	l := new(calls).lrf(settings(), memory(b))
	for b.Loop() {
		l.URL("standalone a84b4c76e66710@handset.example 1928301774", time.Hour)
	}
}
