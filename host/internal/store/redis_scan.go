package store

import (
	"context"
	"fmt"
	"strings"
	"sync"

	goredis "github.com/redis/go-redis/v9"
)

const scanBatch = 512

var globEscaper = strings.NewReplacer(`\`, `\\`, `*`, `\*`, `?`, `\?`, `[`, `\[`, `]`, `\]`)

func (r *redis) scan(ctx context.Context, found func(*entry)) error {
	masters, err := within(ctx, r.options.ReadTimeout, r.masters)
	if err != nil {
		return err
	}
	for _, master := range masters {
		if err := r.scanMaster(ctx, master, found); err != nil {
			return err
		}
	}
	return nil
}

// masters returns the servers that hold the keys between them.
func (r *redis) masters(ctx context.Context) ([]goredis.UniversalClient, error) {
	client := r.client()
	cluster, ok := client.(*goredis.ClusterClient)
	if !ok {
		return []goredis.UniversalClient{client}, nil
	}
	var mu sync.Mutex
	var masters []goredis.UniversalClient
	err := cluster.ForEachMaster(ctx, func(_ context.Context, master *goredis.Client) error {
		mu.Lock()
		defer mu.Unlock()
		masters = append(masters, master)
		return nil
	})
	return masters, err
}

func (r *redis) scanMaster(ctx context.Context, master goredis.UniversalClient, found func(*entry)) error {
	runID := func(ctx context.Context) (string, error) {
		info := master.InfoMap(ctx, "server")
		return info.Item("Server", "run_id"), info.Err()
	}
	before, err := within(ctx, r.options.ReadTimeout, runID)
	if err != nil {
		return err
	}
	for cursor, more := uint64(0), true; more; more = cursor != 0 {
		page, err := within(ctx, r.options.ReadTimeout, func(ctx context.Context) (*goredis.ScanCmd, error) {
			page := master.Scan(ctx, cursor, globEscaper.Replace(r.key(""))+"*", scanBatch)
			return page, page.Err()
		})
		if err != nil {
			return err
		}
		var keys []string
		keys, cursor = page.Val()
		entries, err := within(ctx, r.options.ReadTimeout, func(ctx context.Context) ([]*entry, error) { return r.read(ctx, keys) })
		if err != nil {
			return err
		}
		for _, e := range entries {
			found(e)
		}
	}
	// A cursor means nothing to a server that has restarted or taken over.
	after, err := within(ctx, r.options.ReadTimeout, runID)
	if err == nil && after != before {
		return fmt.Errorf("%w: redis restarted or failed over during the scan", ErrUnavailable)
	}
	return err
}

// read returns the entries of those Redis keys that hold one.
func (r *redis) read(ctx context.Context, keys []string) ([]*entry, error) {
	pipeline, replies := r.client().Pipeline(), make([]*goredis.StringCmd, len(keys))
	for i, key := range keys {
		replies[i] = pipeline.Get(ctx, key)
	}
	if _, err := pipeline.Exec(ctx); failure(err) != nil {
		return nil, err
	}
	var entries []*entry
	for i, reply := range replies {
		if err := failure(reply.Err()); err != nil {
			return nil, err
		}
		if e := decodeReply(strings.TrimPrefix(keys[i], r.key("")), reply); e != nil {
			entries = append(entries, e)
		}
	}
	return entries, nil
}
