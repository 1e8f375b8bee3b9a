package calls

import (
	"bytes"
	"maps"
	"slices"
	"sync/atomic"
)

// written holds a copy of the last call that was put, so that its next message need not decode it. The store stays
// the judge: a copy is used only while the store has the very bytes that it was encoded to.
type written struct{ call atomic.Pointer[Call] }

func (w *written) keep(call *Call, encoded []byte) {
	kept := call.clone()
	kept.stored = encoded
	w.call.Store(kept)
}

// take returns the call that these bytes stand for, or nil. It gives each copy away once.
func (w *written) take(stored []byte) *Call {
	call := w.call.Swap(nil)
	if call == nil || !bytes.Equal(call.stored, stored) {
		return nil
	}
	return call
}

// clone returns a copy that can be changed. What lies within Place, State and the other lists is only ever replaced.
func (c *Call) clone() *Call {
	own := *c
	own.Emergency, own.Registration, own.Loan = copyOf(c.Emergency), copyOf(c.Registration), copyOf(c.Loan)
	if own.Place, own.Observed = copyOf(c.Place), copyOf(c.Observed); own.Place != nil {
		own.Place.ELIN = "" // it is not stored
	}
	d := &own.Decision
	d.Allow, d.Targets, d.Warnings = slices.Clone(d.Allow), slices.Clone(d.Targets), slices.Clone(d.Warnings)
	own.Caller.Route, own.Callee.Route = slices.Clone(c.Caller.Route), slices.Clone(c.Callee.Route)
	own.Chats, own.Others, own.Attempts = slices.Clone(c.Chats), slices.Clone(c.Others), slices.Clone(c.Attempts)
	own.State, own.Shown = maps.Clone(c.State), maps.Clone(c.Shown)
	return &own
}

func copyOf[T any](value *T) *T {
	if value == nil {
		return nil
	}
	return new(*value)
}
