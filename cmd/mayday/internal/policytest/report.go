package policytest

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/mayday/mayday/cmd/mayday/internal/cli"
	"github.com/mayday/mayday/internal/policy"
)

type report struct {
	results []policy.TestResult
	// places are where the operator's tests were looked for.
	places, notes []string
}

// write fails if a test did, or if none ran at all.
func (r *report) write(out io.Writer) error {
	say := func(format string, args ...any) { fmt.Fprintln(out, cli.Printable(fmt.Sprintf(format, args...))) }
	list := func(name string, results []policy.TestResult) {
		say("  %s: %s", name, tally(results))
		for _, result := range results {
			if result.Failure != "" {
				say("    FAIL %s: %s", cmp.Or(result.Name, name), result.Failure)
			}
		}
	}
	own := map[string][]policy.TestResult{}
	for _, result := range r.results {
		own[result.File] = append(own[result.File], result)
	}
	builtIn := own[""]
	delete(own, "")

	say("Your tests")
	for _, file := range slices.Sorted(maps.Keys(own)) {
		list(short(file), own[file])
	}
	if len(own) == 0 {
		say("  no tests found%s. Write a *%s file, or a *.sip file with its *%s.", r.where(), testSuffix, expectSuffix)
	}
	for _, note := range r.notes {
		say("  note: %s", note)
	}
	say("Built-in tests")
	if len(builtIn) > 0 {
		list("the default policy, on settings of their own", builtIn)
	} else {
		say("  not run, since your rules change the default policy")
	}
	say("%s", tally(r.results))
	if len(r.results) == 0 || failures(r.results) > 0 {
		return cli.ErrFailed
	}
	return nil
}

func (r *report) where() string {
	if len(r.places) == 0 {
		return ", as there is no --config and no PATH"
	}
	return " in " + strings.Join(r.places, " or ")
}

func tally(results []policy.TestResult) string {
	return fmt.Sprintf("%d passed, %d failed", len(results)-failures(results), failures(results))
}

func failures(results []policy.TestResult) (count int) {
	for _, result := range results {
		if result.Failure != "" {
			count++
		}
	}
	return count
}
