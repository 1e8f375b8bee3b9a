package store

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	goredis "github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/redis/go-redis/v9/maintnotifications"

	"github.com/mayday/mayday/internal/config"
)

const (
	defaultPrefix = "mayday"
	redisPause    = 4 * time.Millisecond
	// workTimeout bounds one of the worker's exchanges with Redis.
	workTimeout = time.Second
	// A key outlasts its entry by afterlife. Hosts with a copy look at it more often than that, and so can
	// tell a call that another host ended from one that Redis lost.
	afterlife = 2 * time.Minute
	// expirySize is the start of each value: the entry's expiry in Unix ms, big-endian, or 0 for a deletion.
	expirySize = 8
)

// The client library logs each failed attempt in a format of its own. The worker says it once.
var silenceClient = sync.OnceFunc(logging.Disable)

// redis is the backend that several hosts share. Redis is the truth, and the table a copy for its bad days.
type redis struct {
	store   *Store
	options goredis.UniversalOptions
	prefix  string
	current atomic.Pointer[goredis.UniversalClient]
	claims  *redisClaims

	// suspect is set when Redis may have lost entries.
	suspect    atomic.Bool
	reconciled time.Time
}

func newRedis(cfg config.Redis, s *Store) *redis {
	silenceClient()
	wait := max(workTimeout, s.timeout)
	r := &redis{
		store:  s,
		prefix: cmp.Or(cfg.Prefix, defaultPrefix) + ":" + formatVersion + ":",
		options: goredis.UniversalOptions{
			Addrs: cfg.Addresses, MasterName: cfg.SentinelMaster, IsClusterMode: cfg.Cluster, DB: cfg.Database,
			Username: cfg.Username, Password: cfg.Password, SentinelPassword: cfg.SentinelPassword,
			TLSConfig: cfg.TLSConfig, Protocol: 2, DisableIdentity: true,
			// The worker does the retrying.
			MaxRetries: -1, DialerRetries: 1,
			DialTimeout: wait, ReadTimeout: wait, WriteTimeout: wait, ContextTimeoutEnabled: true,
			MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
		},
	}
	r.claims = newRedisClaims(r)
	return r
}

func (r *redis) client() goredis.UniversalClient { return *r.current.Load() }
func (r *redis) key(key string) string           { return r.prefix + "entry:" + key }

// exchange runs one of the worker's exchanges with Redis.
func (r *redis) exchange(ctx context.Context, talk func(ctx context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, r.options.ReadTimeout)
	defer cancel()
	if err := talk(ctx); err != nil {
		return fmt.Errorf("redis at %s: %w", strings.Join(r.options.Addrs, ", "), err)
	}
	return nil
}

// within asks on a caller's behalf. It waits on a goroutine, since the client overruns a deadline while it
// looks for a master.
func within[T any](ctx context.Context, limit time.Duration, ask func(context.Context) (T, error)) (T, error) {
	type answer struct {
		value T
		err   error
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	answers := make(chan answer, 1)
	go func() {
		value, err := ask(ctx)
		answers <- answer{value, err}
	}()
	var got answer
	select {
	case got = <-answers:
	case <-ctx.Done():
		got.err = fmt.Errorf("redis did not answer within %v", limit)
	}
	if got.err != nil {
		return got.value, backendError{got.err}
	}
	return got.value, nil
}

func (r *redis) connect(ctx context.Context) error {
	r.suspect.Store(true)
	if r.current.Load() == nil || r.exchange(ctx, r.ping) != nil {
		// A new client has no backoff to sit out, and no stale idea of who the master is.
		options := r.options
		options.Addrs = slices.Clone(options.Addrs)
		fresh := goredis.NewUniversalClient(&options)
		if old := r.current.Swap(&fresh); old != nil {
			_ = (*old).Close()
		}
		if err := r.exchange(ctx, r.ping); err != nil {
			return err
		}
	}
	return r.exchange(ctx, r.claims.watch)
}

func (r *redis) ping(ctx context.Context) error {
	if cluster, ok := r.client().(*goredis.ClusterClient); ok {
		return cluster.ForEachMaster(ctx, func(ctx context.Context, master *goredis.Client) error {
			return master.Ping(ctx).Err()
		})
	}
	return r.client().Ping(ctx).Err()
}

func (r *redis) flush(ctx context.Context) error {
	err := r.store.table.save(func(batch []*entry) error { return r.write(ctx, batch, false) })
	if err == nil && r.store.amendments.waiting() {
		err = r.exchange(ctx, r.claims.watch)
	}
	return err
}

func (r *redis) write(ctx context.Context, batch []*entry, onlyIfAbsent bool) error {
	if len(batch) == 0 {
		return nil
	}
	return r.exchange(ctx, func(ctx context.Context) error {
		pipeline, now := r.client().Pipeline(), nowMilli()
		for _, e := range batch {
			value, life := encodeEntry(e, now)
			if onlyIfAbsent {
				_ = pipeline.Process(ctx, goredis.NewBoolCmd(ctx, "set", r.key(e.key), value, "px", life, "nx"))
			} else {
				_ = pipeline.Process(ctx, goredis.NewStatusCmd(ctx, "set", r.key(e.key), value, "px", life))
			}
		}
		_, err := pipeline.Exec(ctx)
		return err
	})
}

// encodeEntry returns the value for Redis, and for how many milliseconds that keeps it.
func encodeEntry(e *entry, now int64) (value []byte, life int64) {
	value, life = make([]byte, expirySize, expirySize+len(e.value)), afterlife.Milliseconds()
	if e.live(now) {
		binary.BigEndian.PutUint64(value, uint64(e.expires))
		value, life = append(value, e.value...), life+e.expires-now
	}
	return value, life
}

func (r *redis) refresh(ctx context.Context, key string) error {
	before, saved := r.store.table.get(key)
	if before != nil && !saved {
		return nil
	}
	reply, err := within(ctx, r.store.timeout, func(ctx context.Context) (*goredis.StringCmd, error) {
		reply := r.client().Get(ctx, r.key(key))
		return reply, failure(reply.Err())
	})
	if err == nil && r.compare(key, before, reply) {
		r.suspect.Store(true)
	}
	return err
}

// failure leaves out the error with which the client reports a missing key.
func failure(err error) error {
	if errors.Is(err, goredis.Nil) {
		return nil
	}
	return err
}

func (r *redis) claim(ctx context.Context, request Request) (string, error) {
	return r.claims.claim(ctx, request)
}

func (r *redis) owner(ctx context.Context, name string) (string, error) {
	return r.claims.owner(ctx, name)
}

func (r *redis) knownOwner(name string) (string, bool) { return r.claims.knownOwner(name) }

func (r *redis) close() { _ = r.client().Close() }
