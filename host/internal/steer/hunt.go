package steer

import (
	"slices"
	"sync"
	"time"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/host/internal/hunt"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/flat"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// stepPatience is how long a step waits for a name or a connection, as one of the proxy's workers waits with it.
const stepPatience = 250 * time.Millisecond

// Hunt is one request's. It is safe for concurrent use.
type Hunt struct {
	hunts   *Hunts
	id      string
	request *sipmsg.Message
	targets []verdict.Target
	judge   Judge
	// link is that of the request.
	link *dispatch.Link
	// release takes the call off its sender's count.
	release func()

	mu      sync.Mutex
	pursuit *dispatch.Pursuit
	// pending has the actions Locate, Reconsider and Send, until the proxy comes for them.
	pending  []hunt.Action
	branches []*branch
	// final is the caller's failure, once the hunt has ended in one.
	final *verdict.Reply
	// heard is when the proxy last called.
	heard     time.Time
	timer     *time.Timer
	forgotten bool
}

// News is what a proxy tells when it asks for a step.
type News struct {
	// Idle is 0 while the proxy has a branch open. Else it is the status that the proxy would relay, or 1.
	Idle int
	// Unsent tells that the last step's request could not be sent.
	Unsent bool
	// Last tells that there is room for only one more branch.
	Last      bool
	Cancelled bool
}

func (h *Hunt) begin(v *verdict.Verdict, rest dispatch.Rest) flat.Step {
	// A look-up holds one of the proxy's workers, so it gets a name only if even the last target has no address here.
	options := dispatch.Options{Network: h.hunts.network, KeepsCSeq: true, Rest: rest}
	for i := range h.targets {
		options.ResolvesNames = !options.Network.Knows(&h.targets[i])
	}
	pursuit, first := dispatch.Pursue(h.request, h.targets, options)
	h.pursuit = pursuit
	h.take(first)
	b := h.next(pursuit.Resolve, false)

	begun := *v
	if b == nil {
		begun.Action, begun.Targets, begun.Follow, begun.Reply = verdict.Respond, nil, nil, h.final
		h.forget()
		return flat.Step{Verdict: &begun}
	}
	// What follows the first branch is the list to go by, should this host be gone.
	step := h.send(b)
	begun.Targets = slices.Concat(step.Verdict.Targets, h.targets[b.target+1:])
	step.Verdict = &begun
	return step
}

// Received takes a response to a branch, and returns its verdict.
func (h *Hunt) Received(number int, response *sipmsg.Message, cancelled bool, judge Judge) (step flat.Step, ok bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.forgotten || number < 0 || number >= len(h.branches) || response.IsRequest() {
		return step, false
	}
	b, link := h.branches[number], &dispatch.Link{}
	if cancelled && response.Status/100 != 2 {
		h.abandon(487, "Request Terminated", calls.Cancelled)
	}
	if h.admits(b, response.Status) {
		if response.Status >= 300 && h.pursuit.Attempt(b.attempt).Result == "" {
			h.logFailure(b, response.Status)
		}
		if response.Status == 482 {
			h.pursuit.Merged(b.attempt)
		}
		actions := h.pursuit.Received(b.attempt, response)
		if h.take(actions); slices.Contains(actions, hunt.Action{Kind: hunt.Answer, Index: b.attempt}) {
			link.Report = h.pursuit.Report("")
			h.forget()
		}
	}
	step = h.wait()
	step.Verdict = judge(response, h.targets[b.target].Dialog, link)
	return step, true
}

// Answered takes a 2xx to the first branch, which the proxy has relayed already.
func (h *Hunt) Answered(response *sipmsg.Message) { h.Received(0, response, false, h.judge) }

// Step takes the proxy's news, and says what it is to do next.
func (h *Hunt) Step(news News) (step flat.Step, ok bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.forgotten {
		return step, false
	}
	if news.Cancelled {
		h.abandon(487, "Request Terminated", calls.Cancelled)
	}
	if news.Unsent {
		h.unsent(h.branches[len(h.branches)-1], news.Last)
	}
	if h.take(h.pursuit.Tick()); news.Idle > 0 {
		for _, b := range h.branches {
			h.timedOut(b)
		}
	}
	resolve := func(target int) []dispatch.Server { return h.pursuit.ResolveWithin(target, stepPatience) }
	if b := h.next(resolve, news.Last); b != nil {
		return h.send(b), true
	}
	if h.final == nil {
		return h.wait(), true
	}
	h.forget()
	step = flat.Step{Verdict: &verdict.Verdict{ID: h.id, Action: verdict.Respond, Reply: h.final}, Led: true}
	if news.Idle == h.final.Status && h.refusals(news.Idle) <= 1 { // the proxy has that very response
		step.Verdict.Action, step.Verdict.Reply = verdict.Pass, nil
	}
	return step, true
}

// Forget drops a hunt whose proxy has gone on without it.
func (h *Hunt) Forget() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.forget()
}

func (h *Hunt) forget() {
	if h.forgotten {
		return
	}
	if h.forgotten = true; h.timer != nil {
		h.timer.Stop()
	}
	h.release()
	h.hunts.mu.Lock()
	defer h.hunts.mu.Unlock()
	delete(h.hunts.byID, h.id)
}

// take keeps what the proxy must be told. It relays responses and cancels branches by itself.
func (h *Hunt) take(actions []hunt.Action) {
	for _, action := range actions {
		switch action.Kind {
		case hunt.Locate, hunt.Reconsider, hunt.Send:
			h.pending = append(h.pending, action)
		case hunt.Fail:
			h.fail(action.Index)
		default:
		}
	}
}

// next returns the next branch to send, or nil. With last, only the last target gets one.
func (h *Hunt) next(resolve func(target int) []dispatch.Server, last bool) *branch {
	for len(h.pending) > 0 && !h.pursuit.Over() {
		action := h.pending[0]
		switch h.pending = h.pending[1:]; {
		case action.Kind == hunt.Locate:
			h.take(h.pursuit.Located(action.Index, resolve(action.Index)))
		case action.Kind == hunt.Reconsider:
			rest := h.pursuit.ReconsiderOnce()
			h.targets = slices.Concat(h.targets, rest)
			h.take(h.pursuit.Extend(rest))
		case last && h.pursuit.Attempt(action.Index).Index < len(h.targets)-1:
			h.take(h.pursuit.Skip(action.Index))
		default:
			h.link.Sends(h.pursuit.Attempt(action.Index).Destination)
			return h.newBranch(action.Index)
		}
	}
	b := h.overdueStream()
	if b == nil || time.Now().Before(b.fallBack) {
		return nil
	}
	if b.fallBack = (time.Time{}); last && b.target < len(h.targets)-1 {
		return nil
	}
	return h.newBranch(b.attempt)
}
