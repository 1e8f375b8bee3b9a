// Package testenv finds the outside programs that tests need.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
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
	t.Skipf("skipped: %s is not installed; `make test` installs it", name)
	return ""
}
