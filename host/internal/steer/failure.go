package steer

import (
	"cmp"
	"slices"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/host/internal/hunt"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk/sipmsg"
)

func (h *Hunt) abandon(status int, reason string, cause calls.Cause) {
	if !h.pursuit.Over() {
		h.pursuit.Abandon()
		h.end(h.request.Reply(status, reason, h.id), 0, cause)
	}
}

func (h *Hunt) fail(attempt int) {
	failure := h.pursuit.Failure(attempt)
	if status, reason := h.pursuit.OwnFailure(attempt); status != 0 {
		failure = h.request.Reply(status, reason, h.id)
	}
	h.end(failure, h.pursuit.Attempt(attempt).Index, calls.Unanswered)
}

// ownHeaders are those that a proxy writes into a reply by itself.
var ownHeaders = []string{"Via", "From", "To", "Call-ID", "CSeq", "Record-Route", "Content-Type", "Content-Length"}

// end has the host end the call, and keeps the failure for the proxy.
func (h *Hunt) end(failure *sipmsg.Message, target int, cause calls.Cause) {
	v := h.judge(failure, h.targets[target].Dialog, &dispatch.Link{Report: h.pursuit.Report(cause)})
	if v.Action == verdict.Forward {
		failure = dispatch.Edited(failure, &v.Targets[0])
	}
	h.pending, h.final = nil, &verdict.Reply{Status: failure.Status, Reason: cmp.Or(failure.Reason, "Refused")}
	for _, header := range failure.Headers {
		if !slices.ContainsFunc(ownHeaders, header.Is) {
			h.final.Headers = append(h.final.Headers, verdict.Header{Name: header.Name, Value: header.Value})
		}
	}
	if len(failure.Body) > 0 && failure.Has("Content-Type") {
		h.final.Body = &verdict.Body{ContentType: failure.Get("Content-Type"), Content: failure.Body}
	}
}

func (h *Hunt) refusals(status int) (count int) {
	for _, b := range h.branches {
		if a := h.pursuit.Attempt(b.attempt); a.Result == hunt.Refused && a.Status == status {
			count++
		}
	}
	return count
}

// logFailure names only a PSAP or an E-CSCF: any other next hop may be a person.
func (h *Hunt) logFailure(b *branch, status any) {
	if target := h.targets[b.target].Destination; target != "" {
		h.hunts.log.Warn("a target failed", "id", h.id, "target", target, "status", status)
	}
}
