package policytest

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/mayday/mayday/internal/config"
)

const (
	testSuffix = "_test.rego"
	// deepest is how many folders down from the config tests are looked for. It may lie in a home folder.
	deepest = 2
)

// besideConfig finds the tests that policy.paths does not reach, and has a note for each file that looks like part of a
// test or of the policy and is neither.
func besideConfig(cfg *config.Config) (tests, notes []string, err error) {
	dir, err := filepath.Abs(filepath.Dir(cfg.File))
	if err != nil {
		return nil, nil, err
	}
	var listed []string
	for _, path := range cfg.Policy.Paths {
		if path, err = filepath.Abs(path); err != nil {
			return nil, nil, err
		}
		listed = append(listed, path)
		if test := strings.TrimSuffix(path, ".rego") + testSuffix; exists(test) {
			tests = append(tests, test)
		}
	}
	isListed := func(file string) bool {
		return slices.ContainsFunc(listed, func(path string) bool { return file == path || strings.HasPrefix(file, path+"/") })
	}
	for _, file := range filesIn(dir, filepath.Base(cfg.File), 0) {
		stem, extension := strings.TrimSuffix(file, filepath.Ext(file)), strings.ToLower(filepath.Ext(file))
		switch call, isExpectation := strings.CutSuffix(file, expectSuffix); {
		case isExpectation && !exists(call+".sip") && !exists(call+".SIP"):
			notes = append(notes, short(file)+" is not run: it has no "+filepath.Base(call)+".sip beside it")
		case isListed(file):
		case strings.HasSuffix(file, testSuffix) && !isListed(rulesOf(file)) && exists(rulesOf(file)):
			notes = append(notes, short(file)+" is not run, since the rules that it tests are not in force")
		case strings.HasSuffix(file, testSuffix), extension == ".sip" && exists(stem+expectSuffix):
			tests = append(tests, file)
		case extension == ".sip":
			notes = append(notes, short(file)+" is not run: it has no "+filepath.Base(stem)+expectSuffix+" beside it")
		case extension == ".rego":
			notes = append(notes, short(file)+" is not in force: policy.paths does not list it")
		}
	}
	return tests, notes, nil
}

func rulesOf(test string) string { return strings.TrimSuffix(test, testSuffix) + ".rego" }

// filesIn leaves out hidden names, folders that it cannot read, and folders that have a config of their own.
func filesIn(dir, configName string, depth int) (files []string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		switch info, err := os.Stat(path); {
		case err != nil || strings.HasPrefix(entry.Name(), "."):
		case info.Mode().Type() != fs.ModeDir:
			files = append(files, path)
		case depth < deepest && !exists(filepath.Join(path, configName)):
			files = append(files, filesIn(path, configName, depth+1)...)
		}
	}
	return files
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// short gives a path from the working folder, if it lies below that.
func short(path string) string {
	if here, err := os.Getwd(); err == nil {
		if relative, err := filepath.Rel(here, path); err == nil && filepath.IsLocal(relative) {
			return relative
		}
	}
	return path
}
