package host

import (
	"context"
	"net/http"
	"net/netip"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/host/internal/steer"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/flat"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// newHunt is the value of the key "hunt" with a request, from a proxy that lets the host lead.
const newHunt = "new"

// judge gives the verdict on a message and, for a proxy that lets the host lead, takes it as news of the hunt.
func (a *api) judge(ctx context.Context, message *sipmsg.Message, q *query) flat.Step {
	if q.hunt == "" {
		return flat.Step{Verdict: a.host.process(ctx, message, &q.known)}
	}
	judge := func(m *sipmsg.Message, mark string, link *dispatch.Link) *verdict.Verdict {
		known := q.known
		if mark != "" {
			known.Dialog = mark
		}
		// A bridge brings a request without a mark only if it would route that as a new call.
		link.BringsAll = m.Method == "INVITE" && known.Dialog == ""
		return a.host.process(dispatch.WithLink(context.Background(), link), m, &known)
	}
	_ = a.takeAnswer(q.answer) // most have none, and one that is wrong must not cost this message its verdict
	hunt := a.hunts.Find(q.hunt)
	switch {
	case q.hunt == newHunt && message.Method == "ACK":
		// No 2xx may have come this way, if the proxy went on without a host.
		return flat.Step{Verdict: judge(message, "", &dispatch.Link{Report: &dispatch.Report{}})}
	case q.hunt == newHunt && message.Method == "BYE":
		// The proxy does not tell of a BYE that times out, which a host without a link allows for.
		return flat.Step{Verdict: a.host.process(ctx, message, &q.known)}
	case q.hunt == newHunt:
		return a.hunts.Begin(message, a.sender(&q.known), judge)
	case hunt != nil && q.branch >= 0:
		if step, ok := hunt.Received(q.branch, message, q.news.Cancelled, judge); ok {
			return step
		}
	case hunt != nil:
		hunt.Forget()
	}
	// The proxy goes on by the verdict's list.
	link := &dispatch.Link{}
	if q.ended >= 300 {
		message, link.Report = message.Reply(q.ended, "Ended", q.hunt), &dispatch.Report{Cause: calls.Unanswered}
		if q.news.Cancelled {
			link.Report.Cause = calls.Cancelled
		}
	}
	return flat.Step{Verdict: judge(message, "", link)}
}

// sender returns the caller's address, or the zero value if that is trusted or not known.
func (a *api) sender(known *Context) netip.Addr {
	address, err := netip.ParseAddrPort(known.Source)
	if err != nil || known.resolve(a.host.config()).Trusted {
		return netip.Addr{}
	}
	return address.Addr()
}

func (a *api) step(w http.ResponseWriter, r *http.Request) {
	q, err := readQuery(r.URL.RawQuery)
	if err != nil {
		http.Error(w, "query: "+err.Error(), http.StatusBadRequest)
		return
	}
	if hunt := a.hunts.Find(r.PathValue("id")); hunt != nil {
		if step, ok := hunt.Step(q.news); ok {
			write(w, http.StatusOK, flat.MediaType, step.Append(nil))
			return
		}
	}
	http.Error(w, "no such hunt: go on by the verdict's list", http.StatusNotFound)
}

// probeForBridges has the targets probed once a bridge has shown itself, unless the hop does that.
func (a *api) probeForBridges() {
	a.probing.Do(func() {
		if a.host.config().SIP.Listen == "" {
			a.host.network.ProbeWith(steer.Probe)
		}
	})
}
