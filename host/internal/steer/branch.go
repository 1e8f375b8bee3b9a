package steer

import (
	"slices"
	"strings"
	"time"

	"github.com/mayday/mayday/host/internal/chain"
	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/host/internal/hunt"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/flat"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	// largestDatagram is the size above which a request goes by TCP (RFC 3261 §18.1.1).
	largestDatagram = 1300
	// proxysOwn allows for the Via and Record-Route that the proxy adds.
	proxysOwn = 250
	// streamPatience is how long TCP may be silent before UDP is tried. A server says 100 within 200 ms (§17.2.1).
	streamPatience = time.Second
)

// branch is a request that the proxy was told to send. An attempt has two if TCP was tried in vain.
type branch struct {
	attempt, target int
	edits           verdict.Target
	// upgraded tells that it goes by TCP for its size alone. fallBack is when UDP is tried, if that is still to come.
	upgraded bool
	fallBack time.Time
	// twin is the upgraded branch that this one stands in for.
	twin *branch

	responded, closed bool
}

func (h *Hunt) newBranch(attempt int) *branch {
	a := h.pursuit.Attempt(attempt)
	b := &branch{attempt: attempt, target: a.Index, edits: h.targets[a.Index]}
	if a.Form != (hunt.Form{Raise: a.Form.Raise}) || a.Server.Downgraded {
		form := chain.Diff(h.request, h.pursuit.Request(a))
		b.edits.URI, b.edits.Remove, b.edits.Add, b.edits.Body = form.URI, form.Remove, form.Add, form.Body
	}
	if at := slices.IndexFunc(h.branches, func(earlier *branch) bool { return earlier.attempt == attempt }); at >= 0 {
		b.twin = h.branches[at]
		b.twin.fallBack = time.Time{}
	}
	if a.Server.Address.Addr().IsValid() {
		transport := a.Server.Transport
		if b.twin == nil && h.wantsStream(a, &b.edits) && h.hunts.streams.takes(a.Server.Address) {
			transport, b.upgraded, b.fallBack = "TCP", true, time.Now().Add(min(streamPatience, a.Silence/2))
		}
		b.edits.NextHop = "sip:" + a.Server.HostPort() + ";transport=" + strings.ToLower(transport)
	}
	h.branches = append(h.branches, b)
	return b
}

func (h *Hunt) wantsStream(a dispatch.Attempt, edits *verdict.Target) bool {
	size := len(h.request.Bytes()) + proxysOwn
	for _, header := range edits.Add {
		size += len(header.Name) + len(header.Value) + len(": \r\n")
	}
	if edits.Body != nil {
		size += len(edits.Body.Content) - len(h.request.Body)
	}
	return size > largestDatagram && a.Server.Transport == "UDP" && !a.Server.UDPOnly && !sipmsg.ParseURI(a.NextHop).Params.Has("transport")
}

// send returns the step that sends the latest branch.
func (h *Hunt) send(b *branch) flat.Step {
	step := h.wait()
	step.Verdict.Action, step.Verdict.Targets = verdict.Forward, []verdict.Target{b.edits}
	step.Branch = len(h.branches) - 1
	for _, earlier := range h.branches { // another server of an earlier target takes the list no way back
		step.Rest = max(step.Rest, 2+earlier.target-h.branches[0].target)
	}
	b.edits = verdict.Target{}
	return step
}

// overdueStream returns the branch that is the next to fall back to UDP, or nil.
func (h *Hunt) overdueStream() *branch {
	for _, b := range h.branches {
		if !b.fallBack.IsZero() && h.pursuit.Attempt(b.attempt).Result == "" {
			return b
		}
	}
	return nil
}

// admits notes a response, and tells whether it is one to the attempt. A server that has both twins refuses one.
func (h *Hunt) admits(b *branch, status int) bool {
	b.responded, b.fallBack = true, time.Time{}
	b.closed = b.closed || status >= 200
	if b.twin != nil && !b.twin.responded && status != 482 {
		h.hunts.streams.failed(h.pursuit.Attempt(b.attempt).Server.Address)
	}
	return status != 482 || !h.hasOpen(b.attempt)
}

func (h *Hunt) hasOpen(attempt int) bool {
	return slices.ContainsFunc(h.branches, func(b *branch) bool { return b.attempt == attempt && !b.closed })
}

// unsent takes a branch that the proxy could not send, perhaps only for want of room.
func (h *Hunt) unsent(b *branch, noRoom bool) {
	if b.closed = true; b.upgraded {
		h.hunts.streams.failed(h.pursuit.Attempt(b.attempt).Server.Address)
	}
	switch {
	case h.pursuit.Over():
	case !b.fallBack.IsZero():
		h.sendByUDP(b)
	case h.hasOpen(b.attempt):
	case noRoom:
		h.take(h.pursuit.Skip(b.attempt))
	default:
		h.logFailure(b, hunt.Unreachable)
		h.take(h.pursuit.Lost(b.attempt, hunt.Unreachable))
	}
}

// timedOut takes a branch that the proxy no longer has open.
func (h *Hunt) timedOut(b *branch) {
	if b.closed || h.pursuit.Over() {
		return
	}
	switch b.closed = true; {
	case !b.fallBack.IsZero():
		h.sendByUDP(b)
	case !h.hasOpen(b.attempt) && h.pursuit.Attempt(b.attempt).Result == "":
		h.logFailure(b, hunt.Silent)
		h.take(h.pursuit.Lost(b.attempt, hunt.Silent))
	}
}

func (h *Hunt) sendByUDP(b *branch) {
	b.fallBack = time.Time{}
	h.pending = slices.Insert(h.pending, 0, hunt.Action{Kind: hunt.Send, Index: b.attempt})
}
