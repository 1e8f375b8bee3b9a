package tests

import (
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/testenv"
	"github.com/mayday/mayday/tests/internal/rig"
)

// step is a command in a page's console blocks, with the output that the page shows for it.
type step struct{ command, shown string }

// varying is what differs from run to run, or with any change to the default policy.
var varying = regexp.MustCompile(`\d\d:\d\d:\d\d|in \d+ ms|policy revision \w+`)

func stepsOf(t *testing.T, page string) (steps []step) {
	for _, text := range regexp.MustCompile(`(?m)^\$ `).Split(strings.Join(fenced(rig.ReadFile(t, page), "console"), ""), -1)[1:] {
		command, shown, _ := strings.Cut(text, "\n")
		steps = append(steps, step{command, shown})
	}
	return steps
}

// assertShown holds that the output is all that the page shows, where a line "..." stands for any lines.
func (s step) assertShown(t *testing.T, output string) {
	t.Helper()
	pattern := strings.ReplaceAll(regexp.QuoteMeta(varying.ReplaceAllString(s.shown, "~")), regexp.QuoteMeta("...\n"), `(?:.*\n)*`)
	assert.Regexp(t, `\A`+pattern+`\z`, varying.ReplaceAllString(output, "~"), s.command)
}

func TestTheTutorialRunsAsWritten(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "ogr2ogr")
	const prompt = "--- next command"
	steps := stepsOf(t, rig.Root("docs", "first-call.md"))
	var script strings.Builder
	for _, s := range steps {
		script.WriteString("echo " + prompt + "\n" + s.command + "\n")
		if s.command == "cd trial" {
			// A busy machine must not turn this into a test of the deadline.
			script.WriteString("sed -i '1i deadline: 10s' mayday.yaml\n")
		}
	}
	log := runAlone(t, script.String())
	outputs := strings.Split(log, prompt+"\n")[1:]
	require.Len(t, outputs, len(steps))
	for i, s := range steps {
		s.assertShown(t, outputs[i])
	}
	assert.Contains(t, log, "OK: answered by sip:redoak@", "the imported county answers")
}

func TestTheOtherPagesShowWhatTheirCommandsPrint(t *testing.T) {
	t.Parallel()
	for _, page := range []string{"check.md", "lint.md"} {
		steps := stepsOf(t, rig.Root("docs", page))
		require.NotEmpty(t, steps, page)
		for _, s := range steps {
			output, _ := shell(t, rig.Root(), s.command) // lint's example has errors
			s.assertShown(t, output)
		}
	}
}
