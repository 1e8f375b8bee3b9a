package includes

import (
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/tests/internal/rig"
)

var diffBlock = regexp.MustCompile("(?ms)^```diff\n(.*?)^```")

// followManual makes the changes that a page's diff blocks show. Each must fit the script in one place.
func followManual(t *testing.T, page, script string) string {
	t.Helper()
	blocks := diffBlock.FindAllStringSubmatch(rig.ReadFile(t, rig.Root("docs", page)), -1)
	require.NotEmpty(t, blocks)
	for _, block := range blocks {
		for _, hunk := range regexp.MustCompile(`(?m)^@@.*\n`).Split(block[1], -1) {
			if hunk == "" {
				continue
			}
			before, after := "\n", "\n"
			for line := range strings.Lines(hunk) {
				if line[0] != '+' {
					before += line[1:]
				}
				if line[0] != '-' {
					after += line[1:]
				}
			}
			require.Equal(t, 1, strings.Count(script, before), "%s: %s", page, hunk)
			script = strings.Replace(script, before, after, 1)
		}
	}
	return script
}
