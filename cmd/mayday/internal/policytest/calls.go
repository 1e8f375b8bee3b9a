package policytest

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"go.yaml.in/yaml/v3"

	"github.com/mayday/mayday/cmd/mayday/internal/cli"
	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/internal/policy"
	"github.com/mayday/mayday/sdk"
)

const expectSuffix = ".expect.yaml"

// expectation is a NAME.expect.yaml file. What it leaves out is not compared.
type expectation struct {
	Context map[string]oneOrMore `yaml:"context"`
	Action  sdk.Action           `yaml:"action"`
	Rule    string               `yaml:"rule"`
	Status  int                  `yaml:"status"`
	// Targets are the first of the call's targets, in order.
	Targets []string `yaml:"targets"`
	Privacy *bool    `yaml:"privacy"`
}

type oneOrMore []string

func (values *oneOrMore) UnmarshalYAML(node *yaml.Node) error {
	if node.Kind == yaml.ScalarNode {
		*values = oneOrMore{node.Value}
		return nil
	}
	return node.Decode((*[]string)(values))
}

func runCalls(cmd *cobra.Command, cfg *config.Config, morePaths []string) ([]policy.TestResult, error) {
	var files []string
	for _, path := range slices.Concat(cfg.Policy.Paths, morePaths) {
		found, err := policy.Files(path, ".sip")
		if err != nil {
			return nil, err
		}
		for _, file := range found {
			if file, err = filepath.Abs(file); err == nil && !slices.Contains(files, file) {
				files = append(files, file)
			}
		}
	}
	if len(files) == 0 {
		return nil, nil
	}
	h, err := cli.StartHost(cmd, host.Options{ConfigFile: cfg.File, DryRun: true})
	if err != nil {
		return nil, err
	}
	defer h.Close()
	results := make([]policy.TestResult, len(files))
	for i, file := range files {
		results[i].File = file
		if err := runCall(cmd, h, file); err != nil {
			results[i].Failure = err.Error()
		}
	}
	return results, nil
}

func runCall(cmd *cobra.Command, h *host.Host, file string) error {
	message, err := cli.ReadMessage(cmd, file)
	if err != nil {
		return err
	}
	want, known, err := readExpectation(strings.TrimSuffix(file, filepath.Ext(file)) + expectSuffix)
	if err != nil {
		return err
	}
	known.Offline = true
	got := h.Explain(cmd.Context(), message.Bytes(), known)
	if len(got.Verdict.Degraded) > 0 {
		return fmt.Errorf("a step failed: %s", strings.Join(got.Verdict.Degraded, "; "))
	}
	return want.compare(&got.Decision)
}

func readExpectation(file string) (want expectation, known host.Context, err error) {
	text, err := os.ReadFile(file)
	if err != nil {
		return want, known, err
	}
	if err := (sdk.Config{File: file, Settings: text}).Decode(&want); err != nil {
		return want, known, err
	}
	if want.Action == "" && want.Rule == "" && want.Status == 0 && len(want.Targets) == 0 && want.Privacy == nil {
		return want, known, fmt.Errorf("%s expects nothing: give action, rule, status, targets or privacy", file)
	}
	query := url.Values{}
	for key, values := range want.Context {
		query[key] = values
	}
	if known, err = host.ParseContext(query); err != nil {
		err = fmt.Errorf("%s: context: %w", file, err)
	}
	return want, known, err
}

func (want *expectation) compare(got *sdk.Decision) error {
	var targets []string
	for _, target := range got.Targets {
		targets = append(targets, target.URI)
	}
	differs := func(what string, want, have any) error {
		return fmt.Errorf("want %s %v, got %v by rule %s", what, want, have, got.Rule)
	}
	switch {
	case want.Action != "" && want.Action != got.Action:
		return differs("action", want.Action, got.Action)
	case want.Status != 0 && want.Status != got.Status:
		return differs("status", want.Status, got.Status)
	case !slices.Equal(want.Targets, targets[:min(len(want.Targets), len(targets))]):
		return differs("targets", want.Targets, targets)
	case want.Privacy != nil && *want.Privacy != got.Privacy:
		return differs("privacy", *want.Privacy, got.Privacy)
	case want.Rule != "" && want.Rule != got.Rule:
		return fmt.Errorf("want rule %s, got %s", want.Rule, got.Rule)
	}
	return nil
}
