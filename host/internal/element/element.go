// Package element is a stateful SIP proxy (RFC 3261 §16) on sipgo that carries out verdicts and drives the hunt.
// The hop and package sipgoproxy are both made of it.
package element

import (
	"context"
	"crypto/rand"
	"hash/maphash"
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/host/internal/recent"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// cancelPatience lets an INVITE be sent four times, and then its CANCEL three times.
const cancelPatience = 6 * time.Second

// ContextHeader is where a proxy tells the hop what it knows of the caller, in the form of the HTTP API's query.
// It leaves the hop in no message.
const ContextHeader = "Mayday-Context"

// Question is a message for the host.
type Question struct {
	Message *sipmsg.Message
	// Received is the message as sipgo has it, which knows its source.
	Received sip.Message
	// Mark is that of the dialog or the target, and Context what a proxy has told the hop of a first request.
	Mark, Context string
	Link          *dispatch.Link
}

// Options describes the proxy.
type Options struct {
	// Sockets has at least one that is not secure.
	Sockets []Socket
	// Judge gives the verdict, and never nil.
	Judge func(Question) *verdict.Verdict
	// Gated has the host say of each later message whether it may pass.
	Gated bool
	// Dial opens a stream unless sipgo has it already, and returns a channel that closes when the stream does.
	// Without it, sipgo opens streams and resolves the names that the host cannot.
	Dial func(ctx context.Context, to dispatch.Server, from netip.Addr) (closed <-chan struct{}, err error)
	Log  *slog.Logger
}

// Element is safe for concurrent use.
type Element struct {
	Options
	ua *sipgo.UserAgent
	// network is nil until a host has been reached.
	network atomic.Pointer[dispatch.Network]
	// boot begins the branches of this run, which tells them from those of the run before.
	boot string
	// searches has those of first requests, by their id.
	searches sync.Map
	dialogs  newDialogs
	seed     maphash.Seed
	// newInvites has the server transactions that have just begun, and answered the last word of those that have ended.
	newInvites *recent.Map[transactionID, *sip.ServerTx]
	answered   *recent.Map[transactionID, []byte]
	// timedOut is by branch.
	timedOut *pendingCancels
	// openBranches counts the INVITEs to targets that have no final response, until they have been given up for a while.
	openBranches atomic.Int64
	// slowTCP has when a server last answered over UDP while TCP kept us waiting.
	slowTCP *lru.Cache[string, time.Time]
	// refusesTCP has the servers that have just done so.
	refusesTCP *recent.Map[netip.AddrPort, bool]
	// sources has the local address that leads to each remote one, where there are several.
	sources *lru.Cache[netip.Addr, netip.Addr]

	stopped  chan struct{}
	stopOnce sync.Once
}

// New returns the proxy for a user agent that was made with the option Lenient.
func New(ua *sipgo.UserAgent, options Options) *Element {
	e := &Element{Options: options, ua: ua, boot: rand.Text()[:6], stopped: make(chan struct{})}
	e.seed, e.dialogs.byKey = maphash.MakeSeed(), recent.New[dialogID, *newDialog](sip.Timer_B)
	e.newInvites, e.answered = recent.New[transactionID, *sip.ServerTx](10*inviteLag), recent.New[transactionID, []byte](sip.Timer_L)
	e.refusesTCP = recent.New[netip.AddrPort, bool](refusesTCPFor)
	e.slowTCP, _ = lru.New[string, time.Time](4096) // the sizes are positive
	e.timedOut, _ = lru.New[string, pendingCancel](4096)
	e.sources, _ = lru.New[netip.Addr, netip.Addr](4096)
	return e
}

// Join has the element use a host's network, and send its probes.
func (e *Element) Join(network *dispatch.Network) {
	if network != nil && e.network.Load() != network && e.network.Swap(network) != network {
		network.ProbeWith(e.Probe)
	}
}

// Joined tells whether a host is behind Judge.
func (e *Element) Joined() bool { return e.network.Load() != nil }

// Stop ends every hunt with 503, so that the callers can try elsewhere.
func (e *Element) Stop() { e.stopOnce.Do(func() { close(e.stopped) }) }

// AwaitsTargets tells whether a target may still be ringing, as when its CANCEL was lost.
func (e *Element) AwaitsTargets() bool { return e.openBranches.Load() > 0 }

// watch counts a branch as open until done is called, or until cancelPatience after it is no longer wanted.
func (e *Element) watch(wanted context.Context) (done func()) {
	e.openBranches.Add(1)
	done = sync.OnceFunc(func() { e.openBranches.Add(-1) })
	context.AfterFunc(wanted, func() { time.AfterFunc(cancelPatience, done) })
	return done
}

func (e *Element) ask(q Question) *verdict.Verdict {
	v := e.Judge(q)
	e.Join(q.Link.Network)
	return v
}

func (e *Element) newLink(nextHop string) *dispatch.Link {
	if e.Gated {
		return &dispatch.Link{BringsAll: true, Gate: &dispatch.Gate{NextHop: nextHop}}
	}
	return &dispatch.Link{BringsAll: true}
}
