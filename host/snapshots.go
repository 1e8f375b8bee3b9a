package host

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
)

// newSnapshotDir makes a folder for the files that one generation's plugins restart from, or returns "".
// It clears away the folders of hosts that were killed.
func (h *Host) newSnapshotDir(stateDir string) string {
	root := filepath.Join(stateDir, "snapshots")
	if h.current.Load() == nil {
		entries, _ := os.ReadDir(root) // there may be none yet
		for _, entry := range entries {
			var pid int
			if _, err := fmt.Sscanf(entry.Name(), "%d-", &pid); err == nil && (pid == os.Getpid() || errors.Is(syscall.Kill(pid, 0), syscall.ESRCH)) {
				os.RemoveAll(filepath.Join(root, entry.Name()))
			}
		}
	}
	err := os.MkdirAll(root, 0o700)
	dir, tempErr := os.MkdirTemp(root, fmt.Sprint(os.Getpid(), "-"))
	if tempErr != nil {
		h.log.Warn("a plugin that crashes will read its files anew", "cause", errors.Join(err, tempErr))
	}
	return dir
}
