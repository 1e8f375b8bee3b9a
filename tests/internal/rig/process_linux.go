package rig

import "syscall"

// childAttributes has a child end with a test binary that times out or is killed, which runs no clean-up.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGTERM}
}
