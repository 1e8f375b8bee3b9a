// Package testenv finds the outside programs that tests need.
package testenv

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
)

// Program returns the path of an installed program. Without it the test is skipped,
// or fails when MAYDAY_TEST_REQUIRE is set, as it is under `make test`.
func Program(t testing.TB, name string) string {
	t.Helper()
	// Debian puts servers in /usr/sbin, which an ordinary user's PATH lacks.
	for _, candidate := range []string{name, filepath.Join("/usr/sbin", name)} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	if os.Getenv("MAYDAY_TEST_REQUIRE") != "" {
		t.Fatalf("%s is not installed", name)
	}
	Skip(t, name+" is not installed; `make test` installs it")
	return ""
}

var announced sync.Map

// Skip skips a test, and says so once for each reason even where `go test` hides a passing package's output.
func Skip(t testing.TB, reason string) {
	t.Helper()
	if _, again := announced.LoadOrStore(reason, true); !again && !testing.Verbose() {
		announce(fmt.Sprintf("skipped %s and any like it: %s\n", t.Name(), reason))
	}
	t.Skip("skipped: " + reason)
}

// announce writes to the go command's own standard error, unless that is a file whose offset it would disturb.
func announce(line string) {
	path := fmt.Sprintf("/proc/%d/fd/2", os.Getppid())
	if info, err := os.Stat(path); err != nil || info.Mode().IsRegular() {
		path = "/dev/tty"
	}
	if out, err := os.OpenFile(path, os.O_WRONLY|syscall.O_NONBLOCK, 0); err == nil {
		defer out.Close()
		_, _ = out.WriteString(line) // the test's own log has it too
	}
}
