package tests

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/tests/internal/rig"
)

// starterFolder has what `mayday init` writes, with a deadline for a busy machine.
func starterFolder(t *testing.T, flags string) string {
	dir := t.TempDir()
	succeed(t, dir, "mayday init . "+flags+"; echo 'deadline: 10s' >>mayday.yaml")
	return dir
}

func failWith(t *testing.T, dir, script string, wants ...string) {
	t.Helper()
	output, err := shell(t, dir, script)
	assert.Error(t, err, script)
	for _, want := range wants {
		assert.Contains(t, output, want, script)
	}
}

func TestInitOverwritesNothing(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	rig.WriteFile(t, dir, "mine/cells.csv", "my cells")
	failWith(t, dir, "mayday init mine", "mine/cells.csv is there already")
	assert.Equal(t, "cells.csv\nmy cells", succeed(t, dir, "ls mine; cat mine/*"))
	failWith(t, dir, "mayday init other --country Atlantis", `"Atlantis" is not one of`, " DE ")
	assert.NoDirExists(t, filepath.Join(dir, "other"))
	assert.Contains(t, succeed(t, dir, `mayday init "it's new/below"`), `--config 'it'"'"'s new/below/mayday.yaml'`)
}

func TestWhatInitWritesHasNoWarning(t *testing.T) {
	t.Parallel()
	dir := starterFolder(t, "--country CH")
	assert.Contains(t, succeed(t, dir, "mayday validate --strict --config mayday.yaml"), "117 (sos.police)")
	const check = "mayday check --config mayday.yaml --position 48.2,16.37"
	assert.Contains(t, succeed(t, dir, "sed -i 2,3d cells.csv; "+check), "warning: ")
	failWith(t, dir, check+" --strict", "--strict allows none")
}

func TestCheckMakesUpACall(t *testing.T) {
	t.Parallel()
	dir := starterFolder(t, "--country at")
	succeed(t, dir, "echo UMTS,1,1,163,786509,48.3,16.5,500 >>cells.csv")
	for flags, want := range map[string]string{
		"--position 48.2,16.37":                         "east value sos",
		"--position '48.2, 16.1, 50' --dial 122":        "west value sos.fire",
		"--position -33.9,-70.6 --dial sos.police":      "default value sos.police",
		"--cell 0010100A10001F02":                       "west cell sos",
		"--cell 1,1,162,4100001":                        "east cell sos",
		"--cell 001-01-163-786509":                      "east cell sos",
		"--cell 001-01-161-1":                           "default  sos",
		"--access ADSL --cell dslam1/port7":             "east line sos",
		"--address 'street=A, B & <C>, city=Westville'": "west value sos",
		"--caller '+1 (202) 555-0111'":                  "default  sos",
	} {
		t.Run(flags, func(t *testing.T) {
			t.Parallel()
			var got struct {
				Facts struct {
					Emergency struct{ Service string }
					Location  struct{ Source string }
				}
				Decision struct{ Targets []struct{ URI string } }
			}
			output := succeed(t, dir, "mayday check --config mayday.yaml --output json "+flags)
			require.NoError(t, json.Unmarshal([]byte(output), &got), output)
			desk, _, _ := strings.Cut(strings.TrimPrefix(got.Decision.Targets[0].URI, "sip:"), "@")
			assert.Equal(t, want, desk+" "+got.Facts.Location.Source+" "+got.Facts.Emergency.Service)
		})
	}
	assert.Contains(t, succeed(t, dir, "mayday check --config mayday.yaml --output sip --caller '+1 202 555 0111'"), "P-Asserted-Identity: <tel:+12025550111>")
	for flags, want := range map[string]string{
		"--position 116.4,39.9":               "the latitude comes first",
		"--cell west":                         "--cell: want MCC-MNC-AREA-CELL",
		"--cell GSM-1-1-1-99999":              "do not fit",
		"--address '4 Ring Road, Westville'":  "each part with its key",
		"--address town=A,city=B":             "A3 is given twice",
		"--address planet=Earth":              `"planet" is not a key`,
		`--caller $'sip:a@b\r\nPriority: no'`: "--caller: want a number",
		"--position 48.2 16.37":               "not both",
	} {
		failWith(t, dir, "mayday check --config mayday.yaml "+flags, want)
	}
}

func TestMissingArgumentsGetTheUsage(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	failWith(t, dir, "mayday check", "mayday check: missing FILE, or one of --position", "Usage:\n  mayday check [FILE]")
	failWith(t, dir, "mayday coverage", "missing --config FILE", "Usage:\n  mayday coverage")
	failWith(t, dir, "mayday validate mayday.yaml", `it takes flags only, not "mayday.yaml"`, "--config FILE")
	failWith(t, dir, "mayday policy test --config", "needs an argument: --config", "Usage:\n  mayday policy test")
	failWith(t, dir, "mayday init a b", "want one DIR, not 2 arguments")
	failWith(t, dir, "mayday serve --lisen x", "see `mayday serve --help`")
	assert.Regexp(t, `(?s)Usage:\n  mayday call.*status 3\n$`, succeed(t, dir, "mayday call --proxy || echo status $?"))

	needy := 0
	for _, command := range regexp.MustCompile(`(?m)^  ([a-z]+)  +[A-Z]`).FindAllStringSubmatch(succeed(t, dir, "mayday --help"), -1) {
		usage := regexp.MustCompile(`Usage:\n  mayday ` + command[1] + ` [^[]`).FindString(succeed(t, dir, "mayday "+command[1]+" --help"))
		if usage != "" {
			needy++
			failWith(t, dir, "mayday "+command[1], "mayday "+command[1]+": missing ", usage)
		}
	}
	assert.GreaterOrEqual(t, needy, 4)
}

func TestPolicyTestSaysWhoseTestsRan(t *testing.T) {
	t.Parallel()
	dir := starterFolder(t, "")
	const run = "mayday policy test --config mayday.yaml"
	assert.Regexp(t, `^Your tests\n  no tests found in \S+ Write .*\nBuilt-in tests\n  the default policy.*: \d\d+ passed, 0 failed\n\d\d+ passed, 0 failed\n$`, succeed(t, dir, run))

	rig.WriteFile(t, dir, "own.rego", "package operator\n\ndiversions contains {\"rule\": \"all\", \"psaps\": [\"sip:all@127.0.0.1\"]}\n")
	assert.Contains(t, succeed(t, dir, run), "own.rego is not in force")
	failWith(t, dir, "echo 'policy: {paths: [own.rego]}' >>mayday.yaml; "+run, "no tests found", "Built-in tests\n  not run")

	invite := rig.ReadFile(t, rig.Root("examples", "operator", "invite.sip"))
	for name, content := range map[string]string{
		"own_test.rego":          "package own_test\n\ntest_one if count(data.operator.diversions) == 1\n",
		"calls/a.sip":            invite,
		"calls/a.expect.yaml":    "rule: all\n",
		"calls/saved.sip":        invite,
		"calls/typo.expect.yaml": "rule: all\n",
		"other/mayday.yaml":      "",
		"other/theirs_test.rego": "package theirs_test\n\ntest_no if false\n",
	} {
		rig.WriteFile(t, dir, name, content)
	}
	assert.Equal(t, `Your tests
  calls/a.sip: 1 passed, 0 failed
  own_test.rego: 1 passed, 0 failed
  note: calls/saved.sip is not run: it has no saved.expect.yaml beside it
  note: calls/typo.expect.yaml is not run: it has no typo.sip beside it
Built-in tests
  not run, since your rules change the default policy
2 passed, 0 failed
`, succeed(t, dir, run))
}

func TestThePSAPShowsCallsThroughTheHop(t *testing.T) {
	t.Parallel()
	dir, psapAt, hopAt := starterFolder(t, ""), rig.FreeAddress(t), rig.FreeAddress(t)
	for _, name := range []string{"mayday.yaml", "psaps.geojson"} {
		path := filepath.Join(dir, name)
		moved := strings.NewReplacer("127.0.0.1:5070", psapAt, "127.0.0.1:5160", hopAt).Replace(rig.ReadFile(t, path))
		require.NoError(t, os.WriteFile(path, []byte(moved), 0o600))
	}
	psap := rig.Start(t, exec.Command(rig.Binary(t), "psap", "--listen", psapAt, "--reject", "east=503"))
	psap.AwaitLog("answers on "+psapAt, 1)
	rig.StartHost(t, filepath.Join(dir, "mayday.yaml"), rig.FreeAddress(t)).AwaitTCP(hopAt)
	failWith(t, dir, "mayday psap --listen "+psapAt, "--listen:", "in use")

	call := "mayday call -q --hold 0s --proxy " + hopAt
	assert.Contains(t, succeed(t, dir, call+" 112 --position 48.2,16.37,30"), "OK: answered by sip:default@")
	assert.Contains(t, succeed(t, dir, call+" --transport tcp --cell 0010100A10001F02"), "OK: answered by sip:test@")
	psap.AwaitLog("ended after", 2)
	assert.Regexp(t, `(?s)call 1 for east: refused with 503\n.* for default\n  service   urn:service:sos\n.*`+
		`location  Circle at 48.20000 16.37000, radius 30 m, method GPS\n.* for test\n.*location  Circle at 48.15000 16.10000, radius 900 m, method Cell`, psap.Log())
}
