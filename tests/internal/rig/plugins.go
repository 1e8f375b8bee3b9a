package rig

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"github.com/stretchr/testify/require"
)

// Family returns a process and its children.
func Family(pid int) []int {
	family := []int{pid}
	lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", pid)) // the pattern is well formed
	for _, list := range lists {
		text, _ := os.ReadFile(list) // the thread may just have ended
		for word := range strings.FieldsSeq(string(text)) {
			if child, err := strconv.Atoi(word); err == nil {
				family = append(family, child)
			}
		}
	}
	return family
}

// PluginPID waits for the process of one of the host's plugins.
func (h *Host) PluginPID(name string) (pid int) {
	h.Await(name, func() bool {
		for _, pid = range Family(h.PID) {
			if command, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", pid)); strings.HasSuffix(string(command), "\x00"+name+"\x00") {
				return true
			}
		}
		return false
	})
	return pid
}

// WithoutPlugin kills a plugin, and keeps it down while do runs by hiding a file that it needs.
func (h *Host) WithoutPlugin(name, file string, do func()) {
	require.NoError(h.t, os.Rename(file, file+".hidden"))
	require.NoError(h.t, syscall.Kill(h.PluginPID(name), syscall.SIGKILL))
	h.Causes(`"plugin is back" plugin=`+name, func() {
		do()
		require.NoError(h.t, os.Rename(file+".hidden", file))
	})
}
