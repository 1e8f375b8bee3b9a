package policy

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/storage"
	"github.com/open-policy-agent/opa/v1/tester"

	"github.com/mayday/mayday/internal/config"
)

const builtInTests = "mayday_test.rego"

// TestResult is the outcome of one test.
type TestResult struct {
	Name string
	// File holds the test. It is empty for a test of the default policy, which is built in.
	File string
	// Failure is empty when the test passed.
	Failure string
}

// RunTests runs the Rego tests in the policy's paths and in further ones, compiled as the host compiles
// the policy. An operator who has no Rego of their own gets the default policy's tests.
func RunTests(ctx context.Context, cfg *config.Config, morePaths []string) ([]TestResult, error) {
	s, err := readSources(cfg)
	if err != nil {
		return nil, err
	}
	for _, path := range morePaths {
		path, err := filepath.Abs(path)
		if err != nil {
			return nil, err
		}
		// Such a path may hold nothing but SIP files.
		if err := s.addPath(path, ""); err != nil && !errors.Is(err, errNoRego) {
			return nil, err
		}
	}
	if len(s.modules) == 1 && s.modules[defaultFile] != nil {
		if err := s.addEmbedded(builtInTests); err != nil {
			return nil, err
		}
	}
	compiling.Lock()
	defer compiling.Unlock()
	compiler, err := newCompiler()
	if err != nil {
		return nil, err
	}
	store, err := s.store()
	if err != nil {
		return nil, err
	}
	maps.Copy(s.modules, s.tests)
	txn := storage.NewTransactionOrDie(ctx, store)
	defer store.Abort(ctx, txn)
	outcomes, err := tester.NewRunner().SetCompiler(compiler).SetStore(store).SetModules(s.modules).
		RaiseBuiltinErrors(true).RunTests(ctx, txn)
	if err != nil {
		return nil, err
	}
	var results []TestResult
	for outcome := range outcomes {
		if outcome.Skip {
			continue
		}
		result := TestResult{Name: strings.TrimPrefix(outcome.Package, "data.") + "." + outcome.Name}
		if outcome.Location.File != builtInTests { // the operator's files have whole paths
			result.File = outcome.Location.File
		}
		if outcome.Error != nil {
			result.Failure = outcome.Error.Error()
		} else if !outcome.Pass() {
			result.Failure = fmt.Sprintf("%s:%d: the test does not hold", outcome.Location.File, outcome.Location.Row)
		}
		results = append(results, result)
	}
	slices.SortFunc(results, func(a, b TestResult) int { return strings.Compare(a.Name, b.Name) })
	return results, nil
}
