package bridge

import (
	"maps"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	routeBlock = regexp.MustCompile(`(?ms)^(\w*route)\[(\w+)[^\]]*\] \{\n(.*?)^\}`)
	comment    = regexp.MustCompile(`(?m)^\s*#.*$`)
	// The groups are a route that is called, a variable that is assigned, and one that is read.
	use = regexp.MustCompile(`(?:\broute\(|t_continue\(.*, ")(MAYDAY\w*)|\$var\((\w+)\) = ([^;]*);|var\((\w+)\)`)
	// These calls write their last arguments.
	results = regexp.MustCompile(`(?:cache_\w*fetch|cache_add|get_accurate_time|ts_usec_delta|rest_post|rest_get)\((?s:.*?)((?:[,\s]*\$var\(\w+\))+)\)|for \((\$var\(\w+\)) in`)
	name    = regexp.MustCompile(`var\((\w+)\)`)
	// These are set at the start, and hold nothing of a call.
	constant = regexp.MustCompile(`^mayday_(host_\d+|ask_all|starting|context|response_context|on_forward|on_response|resume)$`)
)

// A $var belongs to the worker. A route that the proxy enters, and that reads one before it has set it, reads what
// another call has left there.
func TestNoRouteReadsAVariableThatAnotherCallMayHaveSet(t *testing.T) {
	for proxy := range modules {
		script, err := run(proxy, "--config", "../../../../examples/operator/mayday.yaml")
		require.NoError(t, err)
		assert.Empty(t, staleReads(t, script), proxy)

		leak := strings.Replace(script, "\t$var(mayday_target) = $avp(mayday_target);\n", "", 1)
		assert.Contains(t, staleReads(t, leak), "MAYDAY_BRANCH reads mayday_target", proxy)
	}
}

func staleReads(t *testing.T, script string) (found []string) {
	bodies, entries := map[string]string{}, map[string]map[string]bool{"MAYDAY": {}}
	for _, block := range routeBlock.FindAllStringSubmatch(comment.ReplaceAllString(script, ""), -1) {
		bodies[block[2]] = results.ReplaceAllStringFunc(block[3], func(call string) string {
			match := results.FindStringSubmatch(call)
			return strings.Replace(call, match[1]+match[2], name.ReplaceAllString(match[1]+match[2], "var($1) = 0;"), 1)
		})
		if block[1] != "route" {
			entries[block[2]] = map[string]bool{}
		}
	}
	for _, timer := range regexp.MustCompile(`(?:;route=|usleep\(.*\), )(MAYDAY\w+)`).FindAllStringSubmatch(script, -1) {
		entries[timer[1]] = map[string]bool{}
	}
	// rest_client writes its results just before it resumes the script.
	for _, resumed := range regexp.MustCompile(`\)\),\s+(MAYDAY_P\w+)\)`).FindAllStringSubmatch(script, -1) {
		entries[resumed[1]] = map[string]bool{"mayday_status": true, "mayday_verdict": true}
	}
	require.Greater(t, len(entries), 6)

	for entry, given := range entries {
		set, walking := maps.Clone(given), map[string]bool{}
		var walk func(text string)
		walk = func(text string) {
			for _, match := range use.FindAllStringSubmatch(text, -1) {
				switch called, assigned, read := match[1], match[2], match[4]; {
				case called != "" && !walking[called]:
					walking[called] = true
					walk(bodies[called])
				case assigned != "":
					walk(match[3])
					set[assigned] = true
				case read != "" && !set[read] && !constant.MatchString(read):
					found = append(found, entry+" reads "+read)
				}
			}
		}
		walk(bodies[entry])
	}
	return found
}
