package host

import (
	"context"
	"time"

	"github.com/mayday/mayday/host/internal/chain"
	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/host/internal/record"
	"github.com/mayday/mayday/host/verdict"
)

// reviseEvery is the pause between two tries at a decision while a fault lasts.
const reviseEvery = 200 * time.Millisecond

// rest returns what finds the targets that a fault has left off a call's list.
func (h *Host) rest(in chain.Input, cut *chain.Cut) dispatch.Rest {
	in.Revises = cut
	return func(ctx context.Context, until time.Time) []verdict.Target {
		for {
			o := h.revise(ctx, &in)
			if o.Decided || o.Cut == nil || time.Until(until) < reviseEvery {
				return o.Verdict.Targets
			}
			select {
			case <-time.After(reviseEvery):
			case <-ctx.Done():
				return nil
			}
		}
	}
}

func (h *Host) revise(ctx context.Context, in *chain.Input) *chain.Outcome {
	g := h.acquire()
	defer g.release()
	// A caller who leaves must not look like a plugin that fails.
	o := g.Run(context.WithoutCancel(ctx), *in)
	h.recordDecision(g, in, o)
	return o
}

func (h *Host) recordDecision(g *generation, in *chain.Input, o *chain.Outcome) {
	if !o.Decided || h.record == nil {
		return
	}
	entry := &record.Entry{
		ID: o.Verdict.ID, Time: in.Context.Time, CallID: in.Message.Get("Call-ID"), Method: in.Message.Method,
		Context: in.Context, Facts: o.Facts, PolicyRevision: g.Policy.Revision, Decision: o.Decision,
		DefaultPSAP: o.DefaultPSAP, Timings: o.Timings, Degraded: o.Verdict.Degraded, Warnings: o.Verdict.Warnings,
	}
	if entry.Decision.Warnings = nil; o.Verdict.Reply != nil {
		entry.Status = o.Verdict.Reply.Status
	}
	if entry.From = in.Message.Get("From"); in.Context.Trusted {
		entry.Asserted = in.Message.List("P-Asserted-Identity")
	}
	if in.Revises != nil {
		entry.Revises = in.Revises.ID()
	}
	h.record.Write(entry)
}
