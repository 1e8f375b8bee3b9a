package chain

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

// chatPatience multiplies the wait for a PSAP that has a chat, since a message at another one lacks its context.
const chatPatience = 4

// joinChat names the chat of a MESSAGE: by a call identifier in Call-Info, as ETSI's and NENA's clients send one,
// and by its Call-ID. Later messages of the chat wait until release is called, so that the first one decides.
func (r *run) joinChat(emergency *sos.Match) (release func()) {
	if r.in.Dry {
		return func() {}
	}
	m := r.in.Message
	// No other sender can steer the chat, and no test a live one.
	sender := sipmsg.ParseURI(sipmsg.ParseAddress(m.Get("From")).URI).Identity() + " " + strconv.FormatBool(emergency.Test)
	for _, info := range m.Addresses("Call-Info") {
		if strings.HasSuffix(strings.ToLower(info.Params.Get("purpose")), "callid") {
			r.chats = append(r.chats, calls.ChatKey(r.in.Context.Role, sender, info.URI))
			break
		}
	}
	r.chats = append(r.chats, calls.ChatKey(r.in.Context.Role, sender, m.Get("Call-ID")))
	return r.Calls.Hold(r.chats[0], r.by(inspectBy/2))
}

// keepChatTogether puts the PSAP of a chat's first message before those that policy chose for this one.
func (r *run) keepChatTogether(ctx context.Context) {
	d := &r.Decision
	if r.chats == nil || d.Action != sdk.Route {
		return
	}
	chat := r.Calls.Chat(ctx, r.chats)
	if chat == nil {
		chat = &calls.Chat{Target: d.Targets[0]}
	} else if chat.Target.URI != d.Targets[0].URI {
		at := slices.IndexFunc(d.Targets, func(t sdk.Target) bool { return t.URI == chat.Target.URI })
		if at >= 0 {
			chat.Target = d.Targets[at]
		}
		d.Targets, d.Rule, d.Reason = slices.Insert(d.Targets, 0, chat.Target), "chat", "the PSAP of the chat's first message"
		r.resolve()
	}
	r.chatAnswered = chat.Answered
	r.Calls.PutChat(r.chats, *chat)
}

// settleChat moves a chat to the target that has taken its first message, if that was not the first choice.
func (r *run) settleChat(ctx context.Context, call *calls.Call) {
	if len(call.Chats) == 0 || call.AnsweredBy() == "" {
		return
	}
	if chat := r.Calls.Chat(ctx, call.Chats); chat == nil || !chat.Answered {
		r.Calls.PutChat(call.Chats, calls.Chat{Target: call.Decision.Targets[call.Target], Answered: true})
	}
}
