package store

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/config"
)

var notFound = ErrNotFound.Error()

// suite is what every backend does. Each store that is opened with cfg has the same data.
var suite = map[string]func(t *testing.T, cfg config.Store){
	"reads its own writes":         readsItsOwnWrites,
	"entries expire":               entriesExpire,
	"survives a restart":           survivesRestart,
	"visits each live entry":       visitsEachLiveEntry,
	"claims belong to their owner": claimsBelongToTheirOwner,
	"least recently used first":    leastRecentlyUsedFirst,
	"claims expire and extend":     claimsExpireAndExtend,
	"no name is claimed twice":     noNameIsClaimedTwice,
}

func TestBackends(t *testing.T) {
	t.Parallel()
	apart := func(cfg config.Store) func(*testing.T) config.Store {
		return func(t *testing.T) config.Store {
			own := cfg
			own.Redis.Prefix = t.Name()
			return own
		}
	}
	for name, prepare := range map[string]func(*testing.T) func(*testing.T) config.Store{
		"memory": func(*testing.T) func(*testing.T) config.Store {
			return apart(config.Store{Backend: config.StoreMemory})
		},
		"file": func(*testing.T) func(*testing.T) config.Store {
			return func(t *testing.T) config.Store { return inFile(t) }
		},
		"redis":   func(t *testing.T) func(*testing.T) config.Store { return apart(newServer(t).start().config()) },
		"cluster": func(t *testing.T) func(*testing.T) config.Store { return apart(startCluster(t)) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			fresh := prepare(t)
			for name, test := range suite {
				t.Run(name, func(t *testing.T) { test(t, fresh(t)) })
			}
		})
	}
}

func readsItsOwnWrites(t *testing.T, cfg config.Store) {
	s := open(t, cfg)
	assert.Equal(t, notFound, value(s, "call"))
	buffer := []byte("first")
	s.Put("call", buffer, hour)
	clear(buffer)
	got, err := s.Get(ctx, "call")
	require.NoError(t, err)
	clear(got)
	assert.Equal(t, "first", value(s, "call"), "values are copied both ways")

	var callers sync.WaitGroup
	for caller := range 4 {
		callers.Go(func() {
			key := strconv.Itoa(caller)
			for i := range 200 {
				s.Put(key, []byte(strconv.Itoa(i)), hour)
				time.Sleep(time.Duration(i%4) * time.Millisecond)
				assert.Equal(t, strconv.Itoa(i), value(s, key))
				if i%3 == 0 {
					s.Delete(key)
					assert.Equal(t, notFound, value(s, key))
				}
			}
		})
	}
	callers.Wait()
}

func entriesExpire(t *testing.T, cfg config.Store) {
	s := open(t, cfg)
	s.Put("shortened", []byte("long"), hour)
	waitUntilSaved(t, s, "shortened")
	s.Put("shortened", []byte("short"), 20*time.Millisecond)
	s.Put("never", []byte("x"), -time.Second)
	assert.Equal(t, notFound, value(s, "never"))
	eventually(t, "it expires", func() bool { return value(s, "shortened") == notFound })
	s.Close()
	assert.Equal(t, notFound, value(open(t, cfg), "shortened"), "the earlier version does not come back")
}

func survivesRestart(t *testing.T, cfg config.Store) {
	if cfg.Backend == config.StoreMemory {
		s := open(t, cfg)
		s.Put("call", nil, hour)
		s.Close()
		assert.Equal(t, notFound, value(open(t, cfg), "call"), "memory alone keeps nothing")
		return
	}
	const odd = "a\x00\xff {b}\r\n\"\\"
	want := map[string]string{"": "no key", "empty": "", odd: odd, "large": strings.Repeat("x", 300<<10)}
	for i := range 2*batchSize + 1 {
		want[strconv.Itoa(i)] = fmt.Sprint("call ", i)
	}
	s := open(t, cfg)
	s.Put("ended", []byte("x"), hour)
	waitUntilSaved(t, s, "ended")
	s.Delete("ended")
	held, freed := mustClaim(t, s, ask(odd, "1", "2")), mustClaim(t, s, ask("b", "1", "2"))
	s.Release(freed, "b")
	for key, text := range want {
		s.Put(key, []byte(text), hour)
	}
	s.Close()

	s = open(t, cfg)
	for key, text := range want {
		require.Equal(t, text, value(s, key))
	}
	assert.Equal(t, notFound, value(s, "ended"))
	owner, err := s.Owner(ctx, held)
	require.NoError(t, err)
	assert.Equal(t, odd, owner)
	assert.Equal(t, freed, mustClaim(t, s, ask("c", "1", "2")))
	assert.Equal(t, held, mustClaim(t, s, ask(odd, "1", "2")))
}

func claimsBelongToTheirOwner(t *testing.T, cfg config.Store) {
	s := open(t, cfg)
	assert.Equal(t, "1", mustClaim(t, s, ask("a", "1")))
	assert.Equal(t, "1", mustClaim(t, s, ask("a", "2")), "an owner keeps its name")
	assert.Equal(t, "2", mustClaim(t, s, Request{Pool: "other", Owner: "a", Names: []string{"1", "2"}, TTL: hour}))

	s.Release("1", "b")
	s.Extend("1", "c", -hour)
	_, err := s.Claim(ctx, Request{Pool: "third", Owner: "b", Names: []string{"1", "2"}, TTL: hour})
	require.ErrorIs(t, err, ErrAllTaken)

	s.Release("1", "a")
	_, err = s.Owner(ctx, "1")
	require.ErrorIs(t, err, ErrNotFound)
	s.Extend("1", "a", hour)
	assert.Equal(t, "1", mustClaim(t, s, ask("b", "1")), "a late Extend does not undo a Release")

	s.Release("1", "b")
	assert.Equal(t, "1", mustClaim(t, s, ask("b", "1")))
	owner, err := s.Owner(ctx, "1")
	require.NoError(t, err, "a Release does not overtake a later Claim")
	assert.Equal(t, "b", owner)
}

func leastRecentlyUsedFirst(t *testing.T, cfg config.Store) {
	s, names := open(t, cfg), []string{"1", "2", "3", "4"}
	for _, name := range names[:3] {
		require.Equal(t, name, mustClaim(t, s, ask("first "+name, names...)))
	}
	for _, name := range []string{"2", "3", "1"} {
		s.Release(name, "first "+name)
		_, err := s.Owner(ctx, name)
		require.ErrorIs(t, err, ErrNotFound)
	}
	for _, name := range []string{"4", "2", "3", "1"} {
		assert.Equal(t, name, mustClaim(t, s, ask("second "+name, names...)))
	}
}

func claimsExpireAndExtend(t *testing.T, cfg config.Store) {
	s := open(t, cfg)
	for _, name := range []string{"extended", "left"} {
		mustClaim(t, s, Request{Pool: name, Owner: "a", Names: []string{name}, TTL: 30 * time.Millisecond})
	}
	s.Extend("extended", "a", hour)
	eventually(t, "the claim expires", func() bool {
		_, err := s.Owner(ctx, "left")
		return errors.Is(err, ErrNotFound)
	})
	assert.Equal(t, "left", mustClaim(t, s, ask("b", "extended", "left")))
	_, err := s.Claim(ctx, Request{Pool: "left", Owner: "a", Names: []string{"left"}, TTL: hour})
	require.ErrorIs(t, err, ErrAllTaken, "the former owner has no right to it")
}

func noNameIsClaimedTwice(t *testing.T, cfg config.Store) {
	hosts := []*Store{open(t, cfg)}
	if cfg.Kind() == config.StoreRedis {
		hosts = append(hosts, open(t, cfg))
	}
	var holders, everHeld sync.Map
	var callers sync.WaitGroup
	for caller := range 12 {
		callers.Go(func() {
			for i := range 20 {
				owner, s := fmt.Sprint(caller, "/", i), hosts[i%len(hosts)]
				name, err := s.Claim(ctx, ask(owner, "1", "2", "3", "4", "5"))
				if err != nil {
					assert.ErrorIs(t, err, ErrAllTaken)
					time.Sleep(time.Millisecond)
					continue
				}
				other, shared := holders.LoadOrStore(name, owner)
				assert.False(t, shared, "%s and %s share %s", owner, other, name)
				everHeld.Store(name, true)
				time.Sleep(time.Millisecond)
				holders.Delete(name)
				hosts[caller%len(hosts)].Release(name, owner)
			}
		})
	}
	callers.Wait()
	_, used := everHeld.Load("1")
	assert.True(t, used)
}

func TestMemoryIsBoundedAndGivenBack(t *testing.T) {
	const limit = 1 << 20
	table := newTable(limit)
	table.put(&entry{key: "lasting", expires: nowMilli() + 2*hour.Milliseconds()})
	for i := range 10_000 {
		table.put(&entry{key: strconv.Itoa(i), value: make([]byte, 700), expires: nowMilli() - 1})
		require.LessOrEqual(t, table.size(), int64(limit))
	}
	assert.Len(t, table.changed, len(table.entries))
	assert.Greater(t, table.sweep(), 8000, "evictions are counted")
	assert.Less(t, table.size(), int64(limit/4), "expired values go even while the backend is down")

	require.NoError(t, table.save(func([]*entry) error { return nil }))
	table.sweep()
	assert.Len(t, table.entries, 1)
	assert.Contains(t, table.entries, "lasting", "what is nearest its end goes first")
	assert.Equal(t, table.entries["lasting"].size(), table.size())
}
