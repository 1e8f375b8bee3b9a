// Package chain takes a message through inspect, decide and apply under one deadline.
// Whatever fails on the way, an emergency request comes out with somewhere to go.
package chain

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"time"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/host/internal/lrf"
	"github.com/mayday/mayday/host/internal/mark"
	"github.com/mayday/mayday/host/internal/observe"
	"github.com/mayday/mayday/host/internal/record"
	"github.com/mayday/mayday/host/internal/standin"
	"github.com/mayday/mayday/host/internal/supervisor"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/internal/policy"
	"github.com/mayday/mayday/internal/trunk"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// Chain is one config with its policy and plugins.
type Chain struct {
	Config   *config.Config
	Policy   *policy.Policy
	Plugins  []*supervisor.Plugin
	Calls    *calls.Table
	Marks    *mark.Keys
	StandIns standin.Numbers
	// Ended is told of each emergency call once, and must not block.
	Ended func(*record.Call)
	// Settled is told of a call when it is answered, or ends without an answer. It must not block, or keep the call.
	Settled func(*calls.Call)
	// Observers and LRF may be nil.
	Observers *observe.Observers
	LRF       *lrf.LRF
	Log       *slog.Logger

	inFlight atomic.Int64
}

// Input is a message and what is known of it.
type Input struct {
	Message *sipmsg.Message
	Context sdk.Context
	// Dialog is the mark that came back with a later message of a call.
	Dialog string
	// OnFile is the address that the proxy has for the caller, or nil.
	OnFile *sdk.Location
	// Dry leaves no trace: nothing is stored or reserved.
	Dry bool
	// Link is nil unless the carrier drives the hunt.
	Link *dispatch.Link
	// Revises has a first request decided again, for the targets that the earlier verdict lacks.
	Revises *Cut
}

// Outcome is a verdict and how it came about.
type Outcome struct {
	Verdict  verdict.Verdict
	Facts    sdk.Facts
	Decision sdk.Decision
	// Decided tells that this was the first request of an emergency call, registration or callback.
	Decided bool
	// DefaultPSAP tells that the call goes straight to the default PSAP.
	DefaultPSAP bool
	Shed        bool
	Timings     record.Timings
	// Cut is set if a fault that may pass has left targets off the list.
	Cut *Cut
}

// run is the state of one message in the chain.
type run struct {
	*Chain
	Outcome
	in      Input
	started time.Time
	// traits hold for the message whatever its target.
	traits  sdk.Traits
	members []member
	// ways has the way to each of Decision.Targets of a routed request.
	ways []config.Way
	// bare keeps the message from the plugins and the policy, as when it is past a limit.
	bare bool
	// key is that of the stored call, and instance what it has beyond the Call-ID and the tag.
	key      string
	instance uint32
	// loan is that of the callback number.
	loan *standin.Loan
	// shown has how each target's form names the two ends in a first request, and ends how a later message is to.
	shown map[int]trunk.Shown
	ends  *trunk.Shown
	// chats are the keys of the chat that a MESSAGE belongs to.
	chats []string
	// chatAnswered tells that the first target has taken an earlier message of it.
	chatAnswered bool
	// observedAs is the id under which observers know a request that a proxy has brought before.
	observedAs string
}

// Run gives the verdict on a message. After a panic it tries again without plugins and policy.
func (c *Chain) Run(ctx context.Context, in Input) (o *Outcome) {
	for _, bare := range []bool{false, true} {
		if o = c.try(ctx, in, bare); o != nil {
			return o
		}
	}
	return &Outcome{Verdict: verdict.Verdict{Action: verdict.Pass, Degraded: []string{"host: " + errPanic.Error()}}}
}

var errPanic = errors.New("an internal fault; the log has its trace")

func (c *Chain) try(ctx context.Context, in Input, bare bool) *Outcome {
	defer func() {
		if recover() != nil { // its value may quote the message
			c.Log.Error("panic", "trace", string(debug.Stack()))
		}
	}()
	r := &run{Chain: c, in: in, bare: bare, started: time.Now(), traits: contextTraits(&in.Context), members: make([]member, len(c.Plugins))}
	r.Verdict = verdict.Verdict{ID: rand.Text(), Action: verdict.Pass}
	if bare {
		r.degrade("host", errPanic)
	}
	for i, plugin := range c.Plugins {
		r.members[i] = member{Plugin: plugin, declared: plugin.Declared()}
	}
	c.inFlight.Add(1)
	defer c.inFlight.Add(-1)

	switch m := in.Message; {
	case in.Revises != nil:
		r.revise(ctx)
	case m.Status == 100, m.Method == "CANCEL": // these go one hop only
	case m.Method == "REGISTER", m.IsRequest() && m.Method != "ACK" && m.Tag("To") == "", r.hasLeftoverTag(ctx):
		r.first(ctx)
	default:
		r.later(ctx)
	}
	if e := r.Facts.Emergency; e != nil {
		r.Verdict.Service = e.Service.URN()
	}
	r.Verdict.SuppressServices = r.Facts.Emergency != nil || r.Decision.Callback || r.Facts.ReturnCall != nil && r.Decision.Retarget != ""
	r.Timings.Total = time.Since(r.started)
	return &r.Outcome
}

// degrade notes a failure. The cause must hold no identity or position.
func (r *run) degrade(part string, cause error) {
	r.Verdict.Degraded = append(r.Verdict.Degraded, part+": "+cause.Error())
}

// by returns the time at which this share of the deadline is spent.
func (r *run) by(percent int) time.Time {
	return r.started.Add(r.Config.Deadline * time.Duration(percent) / 100)
}

// The shares of the deadline by which each step is over.
const (
	inspectBy = 90
	decideBy  = 95
	applyBy   = 100
)

// admit applies the limits, and tells whether the message goes through the chain at all. Under overload only
// ordinary messages are turned away, and they pass (TS 24.229 §5.2.10.1).
func (r *run) admit(emergency bool) bool {
	m, limits := r.in.Message, &r.Config.Limits
	if !emergency && r.inFlight.Load() > int64(limits.OrdinaryInFlight) && !r.wantedByName() {
		r.Shed, r.Verdict.Reason = true, "ordinary traffic is not examined under overload"
		return false
	}
	switch {
	case len(m.Bytes()) > limits.MessageBytes:
		r.degrade("limit", fmt.Errorf("the message has more than %d bytes", limits.MessageBytes))
	case len(m.Headers) > limits.Headers:
		r.degrade("limit", fmt.Errorf("the message has more than %d headers", limits.Headers))
	default:
		return true
	}
	r.bare = true
	return emergency
}

// wantedByName tells whether a plugin asks for the message by one of its headers, as for an emergency REGISTER.
func (r *run) wantedByName() bool {
	return slices.ContainsFunc(r.members, func(m member) bool {
		return slices.ContainsFunc(m.declared.InspectWhen, func(f sdk.Filter) bool {
			return len(f.Headers) > 0 && f.Matches(r.in.Message, r.traits)
		})
	})
}
