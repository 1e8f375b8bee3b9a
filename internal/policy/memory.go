package policy

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"reflect"
	"slices"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/metrics"
	"github.com/open-policy-agent/opa/v1/topdown"

	"github.com/mayday/mayday/sdk"
)

const (
	// maxRemembered has room for a few kinds of call to each PSAP of a large country.
	maxRemembered = 16384
	// maxDecisionBytes bounds one entry, as a rule may copy the caller's text into its decision.
	maxDecisionBytes = 2048
)

// digest stands for all that the rules can learn of one input. It holds no identity or position.
type digest [sha256.Size]byte

// memory has the decisions that have been made. Those that are made once do not push out those that recur.
type memory struct {
	*reading
	decisions *lru.TwoQueueCache[digest, sdk.Decision]
}

func newMemory(r *reading, size int) *memory {
	if r == nil {
		return nil
	}
	decisions, _ := lru.New2Q[digest, sdk.Decision](size) // the size is positive
	return &memory{r, decisions}
}

func (m *memory) recall(key digest) (sdk.Decision, bool) {
	decision, found := m.decisions.Get(key)
	return copyOf(decision), found
}

func (m *memory) keep(key digest, decision sdk.Decision, term *ast.Term) {
	if term.StringLength() <= maxDecisionBytes {
		m.decisions.Add(key, copyOf(decision))
	}
}

func copyOf(d sdk.Decision) sdk.Decision {
	d.Allow, d.Targets, d.Warnings = slices.Clone(d.Allow), slices.Clone(d.Targets), slices.Clone(d.Warnings)
	return d
}

// health is input.health, which is too large to be read anew for each call.
type health struct {
	term   *ast.Term
	digest digest
}

func newHealth(term *ast.Term) *health {
	return &health{term, sha256.Sum256(new(health).appendWhole(nil, term))}
}

func (m *memory) digest(input reflect.Value, built *selection, h *health) digest {
	return sha256.Sum256(h.appendValue(make([]byte, 0, 512), input, built, m.reading))
}

// appendValue writes what appendRead would for the value's term. It builds terms only where it must, as they
// take longer than all the rest of a decision that is remembered.
func (h *health) appendValue(out []byte, v reflect.Value, built *selection, r *reading) []byte {
	if v.Kind() == reflect.Pointer && v.Type() != termType {
		v = v.Elem()
	}
	switch kind := v.Kind(); {
	case r.whole || r.tests != nil:
	case kind == reflect.Struct && r.each == nil:
		out = append(out, 'o')
		for _, m := range r.named {
			if value, child := memberOf(v, string(m.name.Value.(ast.String)), built); child != nil {
				out = h.appendValue(out, value, child, m.reading)
			} else {
				out = h.appendWhole(out, nil)
			}
		}
		return out
	case kind == reflect.Slice && v.Type() != rawJSONType && r.each != nil && r.named == nil:
		out = binary.AppendUvarint(append(out, 'a'), uint64(v.Len()))
		for i := range v.Len() {
			out = h.appendValue(out, v.Index(i), everything, r.each)
		}
		return out
	}
	return h.appendRead(out, toTerm(v, built), r)
}

// appendRead writes what the rules can learn of a value, in a form that can be read back in only one way.
func (h *health) appendRead(out []byte, term *ast.Term, r *reading) []byte {
	if term == nil || r.whole || term == h.term {
		return h.appendWhole(out, term)
	}
	out = append(out, kindOf(term))
	for _, t := range r.tests {
		out = h.appendWhole(out, t.run(term))
	}
	for _, m := range r.named {
		out = h.appendRead(out, term.Get(m.name), m.reading)
	}
	if r.each != nil {
		out = h.appendMembers(out, term, r.each)
	}
	return out
}

var wholly = &reading{whole: true}

func (h *health) appendMembers(out []byte, term *ast.Term, r *reading) []byte {
	switch value := term.Value.(type) {
	case *ast.Array:
		out = binary.AppendUvarint(out, uint64(value.Len()))
		for i := range value.Len() {
			out = h.appendRead(out, value.Elem(i), r)
		}
	case ast.Object:
		out = binary.AppendUvarint(out, uint64(value.Len()))
		for _, key := range value.Keys() {
			out = h.appendRead(h.appendWhole(out, key), value.Get(key), r)
		}
	}
	return out
}

func (h *health) appendWhole(out []byte, term *ast.Term) []byte {
	switch term {
	case nil:
		return append(out, '-')
	case h.term:
		return append(append(out, 'h'), h.digest[:]...)
	}
	out = append(out, kindOf(term))
	var text string
	switch value := term.Value.(type) {
	case ast.Boolean:
		return out
	case *ast.Array, ast.Object:
		return h.appendMembers(out, term, wholly)
	case ast.String:
		text = string(value)
	default:
		text = value.String()
	}
	return append(binary.AppendUvarint(out, uint64(len(text))), text...)
}

func kindOf(term *ast.Term) byte {
	switch value := term.Value.(type) {
	case ast.Boolean:
		if value {
			return 't'
		}
		return 'f'
	case ast.String:
		return 's'
	case *ast.Array:
		return 'a'
	case ast.Object:
		return 'o'
	}
	return '?'
}

var testContext = topdown.BuiltinContext{Context: context.Background(), Metrics: metrics.NoOp()}

// run returns nil if the builtin fails. A decision that comes to that call fails too, and is not kept.
func (t test) run(value *ast.Term) (result *ast.Term) {
	_ = t.call(testContext, withSubject(t.operands, value), func(term *ast.Term) error { result = term; return nil })
	return result
}

func withSubject(operands []*ast.Term, value *ast.Term) []*ast.Term {
	filled := slices.Clone(operands)
	for i, operand := range operands {
		if operand == subject {
			filled[i] = value
		} else if array, isArray := operand.Value.(*ast.Array); isArray && !array.IsGround() {
			filled[i] = ast.ArrayTerm(withSubject(elements(array), value)...)
		}
	}
	return filled
}
