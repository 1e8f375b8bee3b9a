package tests

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/testenv"
	"github.com/mayday/mayday/tests/internal/rig"
)

// alone gives a script its own network, where the manual's ports are free. Its servers end with it.
var alone = []string{"--user", "--map-root-user", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"}

// asAPerson waits after starting a server until it listens, and a moment more for its other sockets.
const asAPerson = `ip link set lo up
listening() {
	for _ in $(seq 600); do
		[[ $(ss -Hlnp --tcp --udp) == *"pid=$1,"* ]] && sleep 0.3 && return
		kill -0 "$1"
		sleep 0.05
	done
	return 1
}
`

var (
	tryItHeading = regexp.MustCompile(`(?im)^#+ try it.*\n`)
	nextHeading  = regexp.MustCompile(`(?m)^##+ `)
	inBackground = regexp.MustCompile(`(?m) &( +#.*)?$`)
)

func TestEachTryItEndsInAnAnsweredCall(t *testing.T) {
	t.Parallel()
	var pages []string
	for _, page := range manual(t) {
		for _, section := range tryItHeading.Split(rig.ReadFile(t, page), -1)[1:] {
			pages = append(pages, filepath.Base(page))
			t.Run(filepath.Base(page), func(t *testing.T) {
				t.Parallel()
				script := strings.Join(fenced(nextHeading.Split(section, 2)[0], "sh"), "")
				require.Regexp(t, `(?m)^mayday call .*\n\z`, script, "it ends in a call")
				output := runAlone(t, script)
				assert.Contains(t, output, "OK: answered by")
				// A proxy that cannot reach Mayday gets an answer too, from the default PSAP.
				assert.NotContains(t, output, "answered by sip:default@")
			})
		}
	}
	assert.Subset(t, pages, []string{"bridge-setup.md", "kamailio.md", "opensips.md"})
}

// runAlone runs a script in a folder with a copy of the examples.
func runAlone(t *testing.T, script string) string {
	unshare, dir := testenv.Program(t, "unshare"), t.TempDir()
	path := []string{filepath.Dir(rig.Binary(t)), filepath.Dir(testenv.Program(t, "ip")), filepath.Dir(testenv.Program(t, "ss"))}
	if exec.Command(unshare, append(alone, "true")...).Run() != nil {
		testenv.Skip(t, "this user may not make a network namespace")
	}
	require.NoError(t, os.CopyFS(filepath.Join(dir, "examples"), os.DirFS(rig.Root("examples"))))
	for _, kind := range []rig.Kind{rig.Kamailio, rig.OpenSIPS} {
		if regexp.MustCompile(`(?m)^\S*` + string(kind) + ` `).MatchString(script) {
			path = append(path, filepath.Dir(kind.Program(t)))
		}
	}
	addModuleFolder(t, filepath.Join(dir, "examples", "opensips-bridge"))

	cmd := exec.Command(unshare, append(alone, "bash", "-e", "-c", asAPerson+inBackground.ReplaceAllLiteralString(script, " & listening $!"))...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "MAYDAY="+rig.Root(), "XDG_STATE_HOME="+dir, "PATH="+strings.Join(append(path, os.Getenv("PATH")), ":"))
	process := rig.Start(t, cmd)
	require.NoError(t, process.Wait())
	return process.Log()
}

// addModuleFolder does what the manual says for an OpenSIPS whose modules are in none of the usual places.
func addModuleFolder(t *testing.T, dir string) {
	modules := os.Getenv("MAYDAY_OPENSIPS_MODULES")
	configs, err := fs.Glob(os.DirFS(dir), "*.cfg")
	require.NoError(t, err)
	for _, name := range configs {
		if text := rig.ReadFile(t, filepath.Join(dir, name)); modules != "" {
			rig.WriteFile(t, dir, name, strings.Replace(text, "\nmpath=", "\nmpath=\""+modules+"/\"\nmpath=", 1))
		}
	}
}
