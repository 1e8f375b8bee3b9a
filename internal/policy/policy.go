// Package policy compiles the operator's Rego with the default policy, and evaluates it.
package policy

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/metrics"
	"github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/storage"
	"github.com/open-policy-agent/opa/v1/storage/inmem"
	"github.com/open-policy-agent/opa/v1/topdown"

	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/policies"
	"github.com/mayday/mayday/sdk"
)

var decisionRef = ast.MustParseRef("data.mayday.decision")

// Policy is a compiled policy. It is safe for concurrent use.
type Policy struct {
	// Revision changes when a rule or a setting does.
	Revision string
	// Warnings tell of data that is not read, and of rules that read data which is not there.
	Warnings []string

	query  rego.PreparedEvalQuery
	read   *selection
	data   fixedData
	health atomic.Pointer[health]
	// memory is nil for rules that may decide the same input in two ways.
	memory              *memory
	recalled, evaluated atomic.Uint64
}

// fixedData answers each read of data at once, where OPA would go to its store and cache that for one decision.
type fixedData struct{ root ast.Object }

func (d fixedData) Get(ref ast.Ref) ast.Value {
	value, _ := d.root.Find(ref[1:]) // without a value, OPA asks the store
	return value
}

func (fixedData) Put(ast.Ref, ast.Value) {}

// compiling lets one policy compile at a time. OPA's type checker writes to types that all its compilers share.
var compiling sync.Mutex

// Load compiles the policy that the config names.
func Load(ctx context.Context, cfg *config.Config) (*Policy, error) {
	s, err := readSources(cfg)
	if err != nil {
		return nil, err
	}
	compiling.Lock()
	defer compiling.Unlock()
	compiler, err := newCompiler()
	if err != nil {
		return nil, err
	}
	if compiler.Compile(s.modules); compiler.Failed() {
		return nil, compiler.Errors
	}
	if len(compiler.GetRulesExact(decisionRef)) == 0 {
		return nil, errors.New("package mayday takes the place of the default policy, so it must define decision")
	}
	store, err := s.store()
	if err != nil {
		return nil, err
	}
	query, err := rego.New(rego.Query(decisionRef.String()), rego.Compiler(compiler), rego.Store(store),
		rego.StrictBuiltinErrors(true),
		rego.GenerateJSON(func(term *ast.Term, _ *rego.EvalContext) (any, error) { return term, nil }),
	).PrepareForEval(ctx)
	if err != nil {
		return nil, err
	}
	s.warnOfMissingData(compiler)
	p := &Policy{
		Revision: s.revision(), Warnings: s.warnings, query: query, read: selectionOf(compiler.Modules), data: fixedData{s.data},
		memory: newMemory(readingOf(compiler, s.data), maxRemembered),
	}
	p.health.Store(newHealth(ast.ObjectTerm()))
	return p, nil
}

// SetHealth replaces input.health: "up", "down" or "unknown" by each target's URI. It does not keep the map.
func (p *Policy) SetHealth(states map[string]string) {
	if read := p.read.child("health"); read != nil {
		p.health.Store(newHealth(toTerm(reflect.ValueOf(states), read)))
	}
}

// newCompiler checks rules against the input's schema, and knows no builtin that reaches the network or the clock.
func newCompiler() (*ast.Compiler, error) {
	text, err := policies.ReadFile("input.schema.json")
	if err != nil {
		return nil, err
	}
	var schema any
	if err := json.NewDecoder(bytes.NewReader(text)).Decode(&schema); err != nil {
		return nil, err
	}
	schemas := ast.NewSchemaSet()
	schemas.Put(ast.SchemaRootRef, schema)
	capabilities := ast.CapabilitiesForThisVersion()
	capabilities.AllowNet = []string{}
	capabilities.Builtins = slices.DeleteFunc(capabilities.Builtins, func(b *ast.Builtin) bool { return b.Nondeterministic })
	return ast.NewCompiler().WithCapabilities(capabilities).WithSchemas(schemas), nil
}

func (s *sources) store() (storage.Store, error) {
	store := inmem.NewWithOpts(inmem.OptRoundTripOnWrite(false), inmem.OptReturnASTValuesOnRead(true))
	return store, storage.WriteOne(context.Background(), store, storage.AddOp, storage.RootPath, s.data)
}

// Decide gives the decision on a request with its facts. The error holds nothing from the request.
func (p *Policy) Decide(request *sdk.Request, timeout time.Duration) (sdk.Decision, error) {
	health := p.health.Load()
	input := reflect.ValueOf(newInput(request, health.term, p.read))
	var key digest
	if p.memory != nil {
		key = p.memory.digest(input, p.read, health)
		if decision, found := p.memory.recall(key); found {
			p.recalled.Add(1)
			return decision, check(&decision, request.Message.Method)
		}
	}
	p.evaluated.Add(1)
	term, err := p.evaluate(toTerm(input, p.read), timeout)
	if err != nil {
		return sdk.Decision{}, err
	}
	decision, err := decisionOf(term)
	if err != nil {
		return decision, err
	}
	if p.memory != nil {
		p.memory.keep(key, decision, term)
	}
	return decision, check(&decision, request.Message.Method)
}

// Counts returns how many decisions have come from memory, and how many from the rules.
func (p *Policy) Counts() (recalled, evaluated uint64) { return p.recalled.Load(), p.evaluated.Load() }

func (p *Policy) evaluate(input *ast.Term, timeout time.Duration) (*ast.Term, error) {
	cancel := topdown.NewCancel()
	defer time.AfterFunc(timeout, cancel.Cancel).Stop()
	results, err := p.query.Eval(context.Background(), rego.EvalParsedInput(input.Value),
		rego.EvalMetrics(metrics.NoOp()), rego.EvalExternalCancel(cancel), rego.EvalBaseCache(p.data))
	if err != nil {
		return nil, describe(err, timeout)
	}
	if len(results) == 0 {
		return nil, errors.New("the decision is undefined")
	}
	return results[0].Expressions[0].Value.(*ast.Term), nil
}

func decisionOf(term *ast.Term) (decision sdk.Decision, err error) {
	var unknown []string
	if err := fromTerm(term, reflect.ValueOf(&decision).Elem(), &unknown); err != nil {
		return decision, fmt.Errorf("the decision: %w", err)
	}
	for _, key := range unknown {
		decision.Warnings = append(decision.Warnings, "the decision has the unknown key "+key)
	}
	return decision, nil
}

// describe leaves out OPA's message, which may quote the caller's data.
func describe(err error, timeout time.Duration) error {
	var failure *topdown.Error
	switch {
	case topdown.IsCancel(err):
		return fmt.Errorf("no decision within %v", timeout.Round(time.Millisecond))
	case errors.As(err, &failure) && failure.Location != nil:
		return fmt.Errorf("%s:%d: %s", failure.Location.File, failure.Location.Row, failure.Code)
	}
	return errors.New("the evaluation failed")
}

func check(d *sdk.Decision, method string) error {
	for i, target := range d.Targets {
		// A slip here is no reason to lose the target.
		if !slices.Contains([]sdk.Conveyance{"", sdk.ByValue, sdk.ByReference, sdk.NoLocation}, target.Location) {
			d.Targets[i].Location = ""
			d.Warnings = append(d.Warnings, fmt.Sprintf("rule %q gives a target a location other than value, reference or none", d.Rule))
		}
	}
	switch d.Action {
	case sdk.Pass, sdk.Route, sdk.AlternativeService:
		return nil
	case sdk.Accept:
		if method != "OPTIONS" {
			return fmt.Errorf("rule %q has the action accept, which is for OPTIONS only", d.Rule)
		}
		return nil
	case sdk.Reject:
		if d.Status < 400 || d.Status > 699 {
			return fmt.Errorf("rule %q rejects with status %d; want 400 to 699", d.Rule, d.Status)
		}
		return nil
	}
	return fmt.Errorf("rule %q has the action %q; want pass, route, alternative_service, reject or accept", d.Rule, d.Action)
}
