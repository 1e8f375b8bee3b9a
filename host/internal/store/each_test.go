package store

import (
	"context"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/config"
)

func everything(t *testing.T, s *Store) map[string]string {
	t.Helper()
	all := map[string]string{}
	require.NoError(t, s.Each(ctx, func(key string, value []byte) {
		_, twice := all[key]
		assert.False(t, twice, key)
		all[key] = string(value)
		clear(value)
	}))
	return all
}

// fill writes more entries than one batch of a scan holds.
func fill(s *Store) map[string]string {
	want := map[string]string{}
	for i := range 3 * scanBatch {
		key := "call:" + strconv.Itoa(i)
		want[key] = strconv.Itoa(i)
		s.Put(key, []byte(want[key]), hour)
	}
	return want
}

func visitsEachLiveEntry(t *testing.T, cfg config.Store) {
	s := open(t, cfg)
	assert.Empty(t, everything(t, s))
	want := fill(s)
	mustClaim(t, s, ask("call:0", "1"))
	s.Put("expired", []byte("x"), 0)
	s.Put("deleted", []byte("x"), hour)
	waitUntilSaved(t, s, "deleted")
	s.Delete("deleted")
	assert.Equal(t, want, everything(t, s))

	if cfg.Kind() != config.StoreMemory {
		s.Close()
		require.ErrorIs(t, s.Each(ctx, nil), ErrUnavailable)
		s = open(t, cfg)
	}
	assert.Equal(t, want, everything(t, s))
	if cfg.Kind() == config.StoreRedis {
		assert.Zero(t, s.table.size(), "nothing is pulled into the table")
	}

	s.Put("call:1", []byte("changed"), hour)
	s.Delete("call:2")
	want["call:1"] = "changed"
	delete(want, "call:2")
	assert.Equal(t, want, everything(t, s))

	ending, cancel := context.WithCancel(ctx)
	defer cancel()
	visits := 0
	require.ErrorIs(t, s.Each(ending, func(string, []byte) { visits++; cancel() }), context.Canceled)
	assert.Equal(t, 1, visits)

	require.NoError(t, s.Each(ctx, func(key string, _ []byte) { s.Delete(key) }))
	assert.Empty(t, everything(t, s))
}

func TestEachWorksUnderTheDocumentedACL(t *testing.T) {
	t.Parallel()
	for name, prepare := range map[string]func(*testing.T) config.Store{
		"one server": func(t *testing.T) config.Store { return newServer(t, documentedUser(t)).start().config() },
		"cluster":    func(t *testing.T) config.Store { return startCluster(t, documentedUser(t)) },
		"sentinel": func(t *testing.T) config.Store {
			master := newServer(t, documentedUser(t)).start()
			cfg := newServer(t, "sentinel monitor calls 127.0.0.1 "+master.port+" 1").start("--sentinel").config()
			cfg.Redis.SentinelMaster = "calls"
			return cfg
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			cfg := prepare(t)
			cfg.Redis.Username, cfg.Redis.Password = "mayday", "secret"
			s, log := start(t, cfg)
			require.True(t, s.Healthy(), log)
			visitsEachLiveEntry(t, cfg)
		})
	}
}

func TestEachKeepsToItsPrefixAndBelievesRedis(t *testing.T) {
	t.Parallel()
	server := newServer(t).start()
	with := func(prefix string) *Store {
		cfg := server.config()
		cfg.Redis.Prefix = prefix
		return open(t, cfg)
	}
	a, b, stranger := with("net[1]*"), with("net[1]*"), with("net1")
	stranger.Put("foreign", []byte("x"), hour)
	stranger.Close()
	for _, key := range []string{"changed", "ended", "lost"} {
		a.Put(key, []byte("by a"), hour)
		waitUntilSaved(t, a, key)
	}
	b.Put("changed", []byte("by b"), hour)
	b.Delete("ended")
	b.Close()
	require.NoError(t, server.admin.Del(ctx, "net[1]*:1:entry:lost").Err())
	assert.Equal(t, map[string]string{"changed": "by b", "lost": "by a"}, everything(t, a))
}

func TestEachIsUnavailableUntilTheFileIsLoaded(t *testing.T) {
	t.Parallel()
	cfg := inFile(t)
	holder := open(t, cfg)
	want := fill(holder)
	s, _ := start(t, cfg)
	require.ErrorIs(t, s.Each(ctx, nil), ErrUnavailable)
	holder.Close()
	eventually(t, "the file is taken over", s.Healthy)
	assert.Equal(t, want, everything(t, s))
}

func TestEachReportsAScanThatWasCutShort(t *testing.T) {
	t.Parallel()
	for name, cut := range map[string]func(*server){
		"down":    (*server).kill,
		"restart": func(s *server) { s.kill(); s.start() },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := newServer(t).start()
			writer := open(t, server.config())
			fill(writer)
			writer.Close()
			visits := 0
			require.ErrorIs(t, open(t, server.config()).Each(ctx, func(string, []byte) {
				if visits++; visits == 1 {
					cut(server)
				}
			}), ErrUnavailable)
		})
	}
}

func TestRefusedScanLeavesTheStoreInUse(t *testing.T) {
	t.Parallel()
	cfg := newServer(t, documentedUser(t)+" -scan").start().config()
	cfg.Redis.Username, cfg.Redis.Password = "mayday", "secret"
	s := open(t, cfg)
	err := s.Each(ctx, nil)
	require.ErrorIs(t, err, ErrUnavailable)
	assert.ErrorContains(t, err, "NOPERM")
	assert.True(t, s.Healthy())
}
