package verdict

import (
	"bytes"
	"slices"

	"github.com/mayday/mayday/sdk/sipmsg"
)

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
	original, err := sipmsg.Parse(message)
	if err != nil {
		return message
	}
	edited := original.Clone()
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
	return edited.Bytes()
}

// Diff returns a target whose edits turn the original into the edited message.
func Diff(original, edited *sipmsg.Message) Target {
	var t Target
	if edited.URI != original.URI {
		t.URI = edited.URI
	}
	if !bytes.Equal(edited.Body, original.Body) {
		t.Body = &Body{ContentType: edited.Get("Content-Type"), Content: append([]byte{}, edited.Body...)}
	}
	var done []string
	for _, h := range changed(original.Headers, edited.Headers) {
		if h.Is("Content-Type") || slices.ContainsFunc(done, h.Is) {
			continue
		}
		done = append(done, h.Name)
		before, after := original.Values(h.Name), edited.Values(h.Name)
		if len(before) <= len(after) && slices.Equal(before, after[:len(before)]) {
			after = after[len(before):]
		} else {
			t.Remove = append(t.Remove, spellings(original.Headers, h.Name)...)
		}
		for _, value := range after {
			t.Add = append(t.Add, Header{Name: h.Name, Value: value})
		}
	}
	return t
}

// changed returns the headers that are not in both lists in the same order, those of the second list first.
func changed(before, after sipmsg.Headers) sipmsg.Headers {
	var added, removed sipmsg.Headers
	for _, h := range after {
		at := slices.Index(before, h)
		if at < 0 {
			added = append(added, h)
			continue
		}
		removed, before = append(removed, before[:at]...), before[at+1:]
	}
	return slices.Concat(added, removed, before)
}

// spellings returns each way in which the name is written, since a proxy may not know the compact forms.
func spellings(headers sipmsg.Headers, name string) []string {
	var names []string
	for _, h := range headers {
		if h.Is(name) && !slices.ContainsFunc(names, func(known string) bool { return len(known) == len(h.Name) }) {
			names = append(names, h.Name)
		}
	}
	return names
}
