//go:build !linux

package supervisor

import (
	"os"
	"syscall"
)

// childAttributes has no parent-death signal to ask for here: the SDK watches its parent instead.
func childAttributes() *syscall.SysProcAttr { return nil }

func killTree(process *os.Process) { _ = process.Kill() } // it may have just ended
