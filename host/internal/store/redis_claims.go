package store

import (
	"context"
	"crypto/rand"
	_ "embed"
	"fmt"
	"maps"
	"sync"
	"time"

	goredis "github.com/redis/go-redis/v9"
)

const (
	// settleTime is how long no name is given out after Redis may have lost claims. Each host that is up
	// restores its own well within it.
	settleTime = 3 * time.Second
	// claimsIdleLife is how long the record of claims outlasts the last host and the last claim.
	claimsIdleLife = 24 * time.Hour
	// settling is the script's answer to a claim within the settleTime.
	settling = "!"
)

var (
	//go:embed claims.lua
	claimsSource string
	claimsScript = goredis.NewScript(claimsSource)

	errSettling = fmt.Errorf("%w: redis has restarted or failed over, and hosts are restoring their claims", ErrUnavailable)
)

// redisClaims keeps claims in Redis, and remembers this host's own in case Redis does not.
type redisClaims struct {
	redis *redis
	// turn lets one script run at a time, so that a release cannot land after a claim that was made later.
	// Its holder owns era.
	turn chan struct{}
	// era names the stretch of Redis's life in which this host last restored its claims.
	era string

	mu  sync.Mutex
	own map[string]claim
	// abandoned are attempts that Redis may have granted after the caller had stopped waiting.
	abandoned map[string]seat
}

func newRedisClaims(r *redis) *redisClaims {
	return &redisClaims{redis: r, turn: make(chan struct{}, 1), own: map[string]claim{}, abandoned: map[string]seat{}}
}

// watch writes the queued amendments, and finds out whether a new era has begun.
func (c *redisClaims) watch(ctx context.Context) error {
	return c.inTurn(ctx, func() error {
		_, err := c.run(ctx, "")
		return err
	})
}

// verify forgets the claims that other hosts have ended, and puts back any that Redis lacks.
func (c *redisClaims) verify(ctx context.Context) error {
	return c.inTurn(ctx, func() error {
		_, err := c.run(ctx, "verify")
		return err
	})
}

func (c *redisClaims) claim(ctx context.Context, request Request) (string, error) {
	attempt := rand.Text()
	question := []any{"claim", request.Pool, request.Owner, request.TTL.Microseconds(), attempt}
	for _, name := range request.Names {
		question = append(question, name)
	}
	name, err := within(ctx, claimPatience*c.redis.store.timeout, func(ctx context.Context) (name string, err error) {
		err = c.inTurn(ctx, func() (err error) {
			if name, err = c.run(ctx, "", question...); name != "" && name != settling {
				c.remember(name, claim{request.Pool, request.Owner, time.Now().Add(request.TTL)})
			}
			return err
		})
		return name, err
	})
	switch {
	case err != nil:
		c.mu.Lock()
		defer c.mu.Unlock()
		c.abandoned[attempt] = seat{request.Pool, request.Owner}
		return "", err
	case name == settling:
		return "", errSettling
	case name == "":
		return "", ErrAllTaken
	default:
		return name, nil
	}
}

func (c *redisClaims) owner(ctx context.Context, name string) (string, error) {
	owner, err := within(ctx, claimPatience*c.redis.store.timeout, func(ctx context.Context) (owner string, err error) {
		err = c.inTurn(ctx, func() (err error) {
			owner, err = c.run(ctx, "", "owner", name)
			return err
		})
		return owner, err
	})
	if err == nil && owner == "" {
		err = ErrNotFound
	}
	return owner, err
}

func (c *redisClaims) knownOwner(name string) (string, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	held := c.redis.store.amendments.apply(name, c.own[name])
	return held.owner, held.owner != "" && held.until.After(time.Now())
}

func (c *redisClaims) remember(name string, next claim) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if old := c.own[name]; old.owner != next.owner || next.until.After(old.until) {
		c.own[name] = next
	}
}

func (c *redisClaims) inTurn(ctx context.Context, do func() error) error {
	select {
	case c.turn <- struct{}{}:
		defer func() { <-c.turn }()
		return do()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// run sends the queued amendments and a question, with the verb, if any, for each of this host's claims.
// If Redis turns out to be in a new era, it restores those claims before it returns.
func (c *redisClaims) run(ctx context.Context, verb string, question ...any) (answer string, err error) {
	era, answer, err := c.send(ctx, verb, question)
	if err != nil {
		return "", err
	}
	if c.era != "" && era != c.era {
		c.redis.suspect.Store(true)
		if era, _, err = c.send(ctx, "restore", nil); err != nil {
			return "", err
		}
		c.redis.store.log.Warn("redis has restarted, failed over or been emptied; restoring this host's calls and claims")
	}
	c.era = era
	return answer, nil
}

func (c *redisClaims) send(ctx context.Context, verb string, question []any) (era, answer string, err error) {
	queue := c.redis.store.amendments
	args := []any{c.era, settleTime.Microseconds(), claimsIdleLife.Milliseconds(), 0}
	var sent []amendment
	add := func(verb, name string, held claim) {
		args = append(args, verb, name, held.pool, held.owner, time.Until(held.until).Microseconds())
		sent = append(sent, amendment{holding{name, held.owner}, held.until, verb == "release"})
	}

	c.mu.Lock()
	queued := queue.take()
	for _, a := range queued {
		held, known := c.own[a.name]
		known = known && held.owner == a.owner
		next := claim{owner: a.owner, until: a.until}
		if known {
			next.pool = held.pool
		}
		if a.release {
			add("release", a.name, next)
		} else {
			add("extend", a.name, next)
		}
		if known {
			c.own[a.name] = next
		}
	}
	if verb != "" {
		for name, held := range c.own {
			if held.until.After(time.Now()) {
				add(verb, name, held)
			} else {
				delete(c.own, name)
			}
		}
	}
	abandoned := maps.Clone(c.abandoned)
	c.mu.Unlock()
	for attempt, s := range abandoned {
		args = append(args, "abandon", attempt, s.pool, s.owner, 0)
	}

	args[3] = len(sent) + len(abandoned)
	keys := []string{c.redis.prefix + "claims"}
	reply, err := claimsScript.Run(ctx, c.redis.client(), keys, append(args, question...)...).StringSlice()
	if err != nil {
		queue.putBack(queued)
		return "", "", err
	}
	// A refusal in a new era may rest on stale records. The restoring that follows settles it.
	c.note(sent, abandoned, reply[2], verb == "restore" || reply[0] == c.era)
	return reply[0], reply[1], nil
}

// note brings this host's claims into line with what Redis made of the amendments.
func (c *redisClaims) note(sent []amendment, abandoned map[string]seat, outcomes string, trustRefusals bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for attempt := range abandoned {
		delete(c.abandoned, attempt)
	}
	for i, a := range sent {
		stands, known := outcomes[i] == '+', c.own[a.name].owner == a.owner
		switch {
		case known && (a.release || !stands && trustRefusals):
			delete(c.own, a.name)
		case !known && !a.release && stands:
			// This host has taken over another's call.
			c.own[a.name] = claim{owner: a.owner, until: a.until}
		}
	}
}
