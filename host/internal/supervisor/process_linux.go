package supervisor

import (
	"os"
	"syscall"
)

// childAttributes ends the child with the host, and gives it a group in which to end its own children.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
}

func killTree(process *os.Process) {
	// Until it is reaped the process keeps its id, so the signal cannot reach a stranger's group.
	if process.Signal(syscall.Signal(0)) == nil {
		_ = syscall.Kill(-process.Pid, syscall.SIGKILL) // it may have just ended
	}
}
