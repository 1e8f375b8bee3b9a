package chain

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/mayday/mayday/host/internal/supervisor"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sos"
)

// maxStateBytes bounds what one plugin keeps with a call.
const maxStateBytes = 64 << 10

// member is a plugin's part in one run.
type member struct {
	*supervisor.Plugin
	declared *sdk.Plugin

	inspected, requested, failed bool
	state                        []byte
	stateChanged                 bool
	// result is nil unless the plugin has given one that still counts.
	result *sdk.Result
	err    error
}

func (m *member) traits() sdk.Traits {
	return when(len(m.state) > 0, sdk.Saved) | when(m.requested, sdk.Requested) | when(m.failed, sdk.Failed)
}

func (r *run) wants(m *member, filters []sdk.Filter, traits sdk.Traits) bool {
	for i := range filters {
		if filters[i].Matches(r.in.Message, traits|m.traits()) {
			return true
		}
	}
	return false
}

// inspect calls each plugin that wants the message and has not had it. It tells whether there was one:
// the facts that they add may make others want it.
func (r *run) inspect(ctx context.Context, traits sdk.Traits) bool {
	var called []*member
	for i := range r.members {
		if m := &r.members[i]; !m.inspected && r.wants(m, m.declared.InspectWhen, traits) {
			m.inspected, called = true, append(called, m)
		}
	}
	r.callAll(ctx, called, traits, true)
	for _, m := range called {
		if m.err == nil {
			m.err = checkFacts(&m.result.Facts)
		}
		if r.accept(m) {
			m.requested = m.result.WantApply
			mergeFacts(&r.Facts, &m.result.Facts)
		}
		m.result = nil
	}
	return len(called) > 0
}

// apply calls each plugin that wants the message for one of its targets. Their results stay in the members.
func (r *run) apply(ctx context.Context, perTarget []sdk.Traits) {
	var called []*member
	for i := range r.members {
		m := &r.members[i]
		if slices.ContainsFunc(perTarget, func(traits sdk.Traits) bool { return r.wants(m, m.declared.ApplyWhen, traits) }) {
			called = append(called, m)
		}
	}
	var all sdk.Traits
	for _, traits := range perTarget {
		all |= traits
	}
	r.callAll(ctx, called, all, false)
	for _, m := range called {
		if m.err == nil {
			m.err = r.checkApplied(m.result)
		}
		r.accept(m)
	}
}

func (r *run) checkApplied(result *sdk.Result) error {
	for _, edit := range result.Edits {
		if err := edit.Check(r.in.Message); err != nil {
			return err
		}
	}
	if result.Reply == nil {
		return nil
	}
	return r.checkReply(result.Reply)
}

func (r *run) callAll(ctx context.Context, called []*member, traits sdk.Traits, inspecting bool) {
	var others sync.WaitGroup
	for i, m := range called {
		if i == len(called)-1 {
			r.call(ctx, m, traits, inspecting)
		} else {
			others.Go(func() { r.call(ctx, m, traits, inspecting) })
		}
	}
	others.Wait()
}

var errBare = errors.New("it was not asked")

func (r *run) call(ctx context.Context, m *member, traits sdk.Traits, inspecting bool) {
	if r.bare {
		m.err = errBare
		return
	}
	handler, stepEnd, timeout := m.declared.Apply, r.by(applyBy), r.Config.Deadline/5
	if inspecting {
		if handler, stepEnd = m.declared.Inspect, r.by(inspectBy); m.declared.Waits {
			timeout = r.Config.Deadline
		}
	}
	ctx, cancel := context.WithTimeout(ctx, min(cmp.Or(r.Config.Plugins[m.Name].Timeout, timeout), time.Until(stepEnd)))
	defer cancel()
	m.result = new(sdk.Result)
	*m.result, m.err = m.Call(ctx, handler, &sdk.Request{
		Message: r.in.Message, Context: r.in.Context, Traits: traits | m.traits(),
		Facts: r.Facts, Decision: r.Decision, State: m.state,
	})
}

// accept takes a plugin's state and warnings, or notes its failure and drops its result.
func (r *run) accept(m *member) bool {
	if m.err == nil && len(m.result.State) > maxStateBytes {
		m.err = fmt.Errorf("its state has more than %d bytes", maxStateBytes)
	}
	if m.err != nil {
		if !r.bare {
			r.degrade(m.Name, m.err)
		}
		m.failed, m.result, m.err = true, nil, nil
		return false
	}
	if m.result.State != nil {
		m.state, m.stateChanged = m.result.State, true
	}
	for _, warning := range m.result.Warnings {
		r.Verdict.Warnings = append(r.Verdict.Warnings, m.Name+": "+warning)
	}
	return true
}

// keepState writes the plugins' changed state over what is stored.
func (r *run) keepState(stored map[string][]byte) map[string][]byte {
	for i := range r.members {
		switch m := &r.members[i]; {
		case !m.stateChanged:
		case len(m.state) == 0:
			delete(stored, m.Name)
		case stored == nil:
			stored = map[string][]byte{m.Name: m.state}
		default:
			stored[m.Name] = m.state
		}
	}
	return stored
}

func checkFacts(f *sdk.Facts) error {
	if e := f.Emergency; e != nil && (e.Service == "" || sos.ParseService(e.Service.URN()) != e.Service || e.Test != e.Service.IsTest()) {
		return errors.New("its emergency fact names no emergency service")
	}
	for name, fact := range f.Custom {
		if !json.Valid(fact) {
			return fmt.Errorf("its fact %.40q is not JSON", name)
		}
	}
	return nil
}

// mergeFacts lets a later plugin's fact replace an earlier one's.
func mergeFacts(into, from *sdk.Facts) {
	into.Emergency = cmp.Or(from.Emergency, into.Emergency)
	into.Callback = from.Callback || into.Callback
	into.Registration = cmp.Or(from.Registration, into.Registration)
	into.Access = cmp.Or(from.Access, into.Access)
	into.Location = cmp.Or(from.Location, into.Location)
	if len(from.Custom) > 0 {
		// A copy, since an inline plugin that has run out of time may still be reading the old one.
		custom := make(map[string]json.RawMessage, len(into.Custom)+len(from.Custom))
		maps.Copy(custom, into.Custom)
		maps.Copy(custom, from.Custom)
		into.Custom = custom
	}
}
