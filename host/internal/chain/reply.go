package chain

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// reasonPhrases are those of the statuses that a policy has cause to use (RFC 3261 §21, RFC 6665 §8.3.2).
var reasonPhrases = map[int]string{
	400: "Bad Request", 403: "Forbidden", 404: "Not Found", 405: "Method Not Allowed", 410: "Gone",
	480: "Temporarily Unavailable", 484: "Address Incomplete", 486: "Busy Here", 488: "Not Acceptable Here",
	489: "Bad Event", 500: "Server Internal Error", 501: "Not Implemented", 503: "Service Unavailable",
	600: "Busy Everywhere", 603: "Decline", 606: "Not Acceptable",
}

func rejection(d *sdk.Decision) *sdk.Reply {
	reply := &sdk.Reply{Status: d.Status, Reason: cmp.Or(reasonPhrases[d.Status], "Rejected")}
	if allow := slices.DeleteFunc(slices.Clone(d.Allow), func(method string) bool { return !sipmsg.IsToken(method) }); len(allow) > 0 {
		reply.Headers = sipmsg.Headers{sipmsg.NewHeader("Allow", strings.Join(allow, ", "))}
	}
	return reply
}

// checkReply holds a plugin to the two answers that it may give: a refusal is only ever policy's.
func (r *run) checkReply(reply *sdk.Reply) error {
	redirects := r.Decision.Action == sdk.AlternativeService && reply.Status == 380
	accepts := r.traits.Has(sdk.InDialog) && reply.Status/100 == 2 && !slices.Contains([]string{"ACK", "BYE", "INVITE"}, r.in.Message.Method)
	switch {
	case !redirects && !accepts:
		return errors.New("it may not answer this message with that status")
	case strings.ContainsAny(reply.Reason, "\r\n\x00"):
		return errors.New("its reason phrase holds CR, LF or NUL")
	case len(reply.Body) > 0 && !reply.Headers.Has("Content-Type"):
		return errors.New("its reply has a body without Content-Type")
	}
	for _, h := range reply.Headers {
		name := h.Name
		if h.Is("Content-Type") {
			name = "Accept" // its value is checked as any other's
		}
		if err := sdk.AddHeader(name, h.Value).Check(r.in.Message); err != nil {
			return err
		}
	}
	return nil
}

// takeReply returns the first plugin's reply, if there is one.
func (r *run) takeReply() *sdk.Reply {
	for i := range r.members {
		if result := r.members[i].result; result != nil && result.Reply != nil {
			return result.Reply
		}
	}
	return nil
}

func (r *run) respond(reply *sdk.Reply) {
	out := &verdict.Reply{Status: reply.Status, Reason: reply.Reason}
	for _, h := range reply.Headers {
		if !h.Is("Content-Type") {
			out.Headers = append(out.Headers, verdict.Header{Name: h.Name, Value: h.Value})
		} else if len(reply.Body) > 0 {
			out.Body = &verdict.Body{ContentType: h.Value, Content: reply.Body}
		}
	}
	r.Verdict.Action, r.Verdict.Reply = verdict.Respond, out
}
