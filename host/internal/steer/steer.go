// Package steer leads the hunt of a proxy that carries the call itself and asks over HTTP, as the bridges do.
//
// The proxy cannot be told anything unasked. It brings each response, and asks for a step when the wait that it was
// last given is over, or when it has no branch open. A step is one request to send, a reply, or a further wait.
package steer

import (
	"log/slog"
	"net/netip"
	"sync"
	"time"

	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/host/internal/senders"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/flat"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// Judge gives the verdict on one message of a call, with its target's mark.
type Judge func(message *sipmsg.Message, mark string, link *dispatch.Link) *verdict.Verdict

// Hunts holds those under way. It is safe for concurrent use.
type Hunts struct {
	network *dispatch.Network
	senders *senders.Table
	log     *slog.Logger
	streams *streams
	// patience is how long a proxy may stay away when it has something to report: longer than a transaction lasts.
	patience time.Duration

	mu   sync.Mutex
	byID map[string]*Hunt
}

// New needs Close after its last use.
func New(network *dispatch.Network, senders *senders.Table, log *slog.Logger) *Hunts {
	return &Hunts{network: network, senders: senders, log: log, streams: newStreams(), patience: 40 * time.Second, byID: map[string]*Hunt{}}
}

// Close forgets every hunt. The proxies go on by the verdicts' lists.
func (hs *Hunts) Close() {
	hs.mu.Lock()
	all := make([]*Hunt, 0, len(hs.byID))
	for _, h := range hs.byID {
		all = append(all, h)
	}
	hs.mu.Unlock()
	for _, h := range all {
		h.Forget()
	}
}

// Begin gives the verdict on a first request and, if that leads to PSAPs, starts their hunt. The sender is the
// caller's address, or the zero value for one that is trusted.
func (hs *Hunts) Begin(request *sipmsg.Message, sender netip.Addr, judge Judge) flat.Step {
	link, release := &dispatch.Link{}, func() {}
	if sender.IsValid() {
		link.SenderCalls, release = hs.senders.Count(sender)
	}
	v := judge(request, "", link)
	if v.Action != verdict.Forward || v.Targets[0].NextHop == "" {
		release()
		return flat.Step{Verdict: v}
	}
	h := &Hunt{hunts: hs, id: v.ID, release: release, request: request, targets: v.Targets, judge: judge, link: link}
	h.mu.Lock()
	defer h.mu.Unlock()
	hs.mu.Lock()
	hs.byID[h.id] = h
	hs.mu.Unlock()
	return h.begin(v, link.Rest)
}

// Find returns the hunt of a verdict, or nil.
func (hs *Hunts) Find(id string) *Hunt {
	hs.mu.Lock()
	defer hs.mu.Unlock()
	return hs.byID[id]
}
