package chain

import (
	"bytes"
	"slices"
	"strings"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// Diff returns a target whose edits turn the original into the edited message.
func Diff(original, edited *sipmsg.Message) verdict.Target {
	var t verdict.Target
	if edited.URI != original.URI {
		t.URI = edited.URI
	}
	if !bytes.Equal(edited.Body, original.Body) {
		t.Body = &verdict.Body{ContentType: edited.Get("Content-Type"), Content: append([]byte{}, edited.Body...)}
	}
	for _, name := range changedNames(original.Headers, edited.Headers) {
		before, after := original.Values(name), edited.Values(name)
		if len(before) <= len(after) && slices.Equal(before, after[:len(before)]) {
			after = after[len(before):]
		} else {
			t.Remove = append(t.Remove, spellings(original.Headers, name)...)
		}
		for _, value := range after {
			t.Add = append(t.Add, verdict.Header{Name: name, Value: value})
		}
	}
	return t
}

// changedNames returns the names whose values differ, but for Content-Type, which goes with the body.
// It takes linear time, as a message past the limit on headers comes here too.
func changedNames(before, after sipmsg.Headers) (names []string) {
	for len(before) > 0 && len(after) > 0 && before[0] == after[0] {
		before, after = before[1:], after[1:]
	}
	key := func(h sipmsg.Header) string { return strings.ToLower(h.FullName()) }
	values := map[string][2][]string{}
	for side, headers := range [2]sipmsg.Headers{before, after} {
		for _, h := range headers {
			name := key(h)
			both := values[name]
			both[side] = append(both[side], h.Value)
			values[name] = both
		}
	}
	delete(values, "content-type")
	for _, h := range slices.Concat(after, before) {
		if both := values[key(h)]; !slices.Equal(both[0], both[1]) {
			names = append(names, h.Name)
			delete(values, key(h))
		}
	}
	return names
}

// spellings returns the full and the compact name as the message has them, since a proxy may know only one.
func spellings(headers sipmsg.Headers, name string) []string {
	var names []string
	for _, h := range headers {
		if h.Is(name) && !slices.ContainsFunc(names, func(known string) bool { return len(known) == len(h.Name) }) {
			names = append(names, h.Name)
		}
	}
	return names
}
