package notify

import (
	"context"
	"slices"
	"strings"
	"time"

	"golang.org/x/time/rate"
)

const (
	sendTimeout = 15 * time.Second
	// maxSending bounds the connections to one receiver.
	maxSending = 8
)

// sender makes one attempt. It may hold on to what it has opened until ctx ends.
type sender func(ctx context.Context, n *notice) error

// receiver is one webhook or one mailbox. It shares nothing with the others, so none can delay another.
type receiver struct {
	// name is its key in the settings, and key a digest of its address, which outlasts a change of their order.
	name, key string
	sites     []string
	send      sender
	slots     chan struct{}
	// failures and losses keep a dead receiver from flooding the log.
	failures, losses rate.Sometimes
	// waiting has the oldest first. The outbox's lock guards it.
	waiting []*delivery
}

func newReceiver(name, address string, sites []string, send sender) *receiver {
	return &receiver{
		name: name, key: digest(address), sites: sites, send: send, slots: make(chan struct{}, maxSending),
		failures: rate.Sometimes{First: 10, Interval: time.Minute}, losses: rate.Sometimes{First: 100, Interval: time.Second},
	}
}

func (r *receiver) serves(site string) bool {
	return len(r.sites) == 0 || slices.ContainsFunc(r.sites, func(own string) bool {
		return strings.EqualFold(strings.TrimSpace(own), strings.TrimSpace(site))
	})
}

func (r *receiver) attempt(ctx context.Context, n *notice) error {
	select {
	case r.slots <- struct{}{}:
		defer func() { <-r.slots }()
	case <-ctx.Done():
		return ctx.Err()
	}
	ctx, cancel := context.WithTimeout(ctx, sendTimeout)
	defer cancel()
	return r.send(ctx, n)
}
