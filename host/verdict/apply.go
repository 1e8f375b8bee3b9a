package verdict

import "github.com/mayday/mayday/sdk/sipmsg"

// Result returns what the verdict makes of the message that it was given for: the reply, or the message as it
// goes to the first target. The proxy still adds its own Via and Record-Route.
func (v *Verdict) Result(message []byte) []byte {
	switch v.Action {
	case Forward:
		return v.Targets[0].Apply(message)
	case Respond:
		if request, err := sipmsg.Parse(message); err == nil {
			return v.Reply.to(request, v.ID)
		}
	}
	return message
}

func (r *Reply) to(request *sipmsg.Message, tag string) []byte {
	reply := request.Reply(r.Status, r.Reason, tag)
	for _, h := range r.Headers {
		reply.Add(h.Name, h.Value)
	}
	if r.Body != nil {
		reply.SetBody(r.Body.ContentType, r.Body.Content)
	}
	return reply.Bytes()
}

// Apply returns the message with the target's edits. All else keeps its bytes and its place.
func (t *Target) Apply(message []byte) []byte {
	edited, err := sipmsg.Parse(message)
	if err != nil {
		return message
	}
	t.Edit(edited)
	return edited.Bytes()
}

// Edit is Apply for a message that is parsed already. It changes that message, so give it a Clone.
func (t *Target) Edit(edited *sipmsg.Message) {
	if t.URI != "" {
		edited.SetURI(t.URI)
	}
	if t.Body != nil {
		edited.Remove("Content-Type")
		if edited.Body = t.Body.Content; len(edited.Body) > 0 {
			edited.Add("Content-Type", t.Body.ContentType)
		}
	}
	for _, name := range t.Remove {
		edited.Remove(name)
	}
	for _, h := range t.Add {
		edited.Add(h.Name, h.Value)
	}
}
