package replay

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/host/verdict"
)

// aspects is how a request is treated, as the words of each thing that can differ.
type aspects map[string][]string

// decisive are the aspects from which most other differences follow.
var decisive = []string{"service", "action", "status", "targets"}

func (a aspects) add(name string, values ...any) {
	a[name] = append(a[name], strings.FieldsFunc(fmt.Sprintln(values...), func(r rune) bool {
		return strings.ContainsRune(" \t\r\n;,<>\"=", r)
	})...)
}

// treatment leaves out the rule and the reason: a call that takes the same way under another name is treated the same.
func treatment(e host.Explanation) aspects {
	a, v := aspects{}, e.Verdict
	a.add("service", v.Service)
	a.add("action", v.Action)
	if v.Reply != nil {
		a.add("status", v.Reply.Status)
		a.addContent(0, v.Reply.Headers, v.Reply.Body)
	}
	for i, t := range v.Targets {
		a.add("targets", t.Destination, t.Hop, t.NextHop)
		a.add("Request-URI", i, t.URI)
		a.add("failover", t.TimeoutMillis, t.RingMillis, t.FailoverOn)
		for _, name := range t.Remove {
			a.add(name, i, "removed")
		}
		a.addContent(i, t.Add, t.Body)
	}
	// Some of a decision shows only later in the call.
	later := e.Decision
	later.Action, later.Rule, later.Reason, later.Targets, later.Warnings = "", "", "", nil, nil
	var options map[string]json.RawMessage
	encoded, _ := json.Marshal(later) // it has only strings, numbers and booleans
	_ = json.Unmarshal(encoded, &options)
	for name, value := range options {
		a.add(name, string(value))
	}
	return a
}

func (a aspects) addContent(target int, headers []verdict.Header, body *verdict.Body) {
	for _, h := range headers {
		a.add(h.Name, target, h.Value)
	}
	if body != nil {
		a.add("body", target, body.ContentType, string(body.Content))
	}
}

// stable drops the words that a second run of the same host did not repeat: charging identifiers, MIME boundaries
// and whatever else a plugin makes up for each call.
func (a aspects) stable(again aspects) aspects {
	for name, words := range a {
		if slices.Contains(decisive, name) {
			continue
		}
		repeated := map[string]bool{}
		for _, word := range again[name] {
			repeated[word] = true
		}
		a[name] = slices.DeleteFunc(words, func(word string) bool { return !repeated[word] })
	}
	return a
}

// differences names the decisive aspects that differ or, if none does, the others.
func differences(a, b aspects) []string {
	same := func(name string) bool { return slices.Equal(a[name], b[name]) }
	if names := slices.DeleteFunc(slices.Clone(decisive), same); len(names) > 0 {
		return names
	}
	names := slices.AppendSeq(slices.Collect(maps.Keys(a)), maps.Keys(b))
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), same)
}
