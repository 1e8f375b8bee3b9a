package tests

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/tests/internal/rig"
)

func TestTheHostTellsSystemdOfEachState(t *testing.T) {
	t.Parallel()
	unit := rig.ReadFile(t, rig.Root("packaging", "mayday.service"))
	assert.Regexp(t, `(?s)\nType=notify\n.*\nOOMPolicy=continue\n`, unit)

	dir, err := os.MkdirTemp("", "sd") // a socket's path must be short
	require.NoError(t, err)
	defer os.RemoveAll(dir)
	socket := filepath.Join(dir, "notify")
	manager, err := net.ListenPacket("unixgram", socket)
	require.NoError(t, err)
	defer manager.Close()
	next := func() string {
		datagram := make([]byte, 1024)
		require.NoError(t, manager.SetReadDeadline(time.Now().Add(rig.Patience)))
		size, _, err := manager.ReadFrom(datagram)
		require.NoError(t, err)
		return string(datagram[:size])
	}

	n, hop, api := newNetwork(t), rig.FreeAddress(t), rig.FreeAddress(t)
	file := n.config(settings{more: "state_dir: state\nsip: {listen: '" + hop + "'}"})
	cmd := exec.Command(rig.Binary(t), "serve", "--config", file, "--listen", api)
	cmd.Env = append(os.Environ(), "NOTIFY_SOCKET="+socket)
	host := rig.Start(t, cmd)
	require.Equal(t, "READY=1\nSTATUS=serving", next())
	for _, address := range []string{hop, api} {
		conn, err := net.Dial("tcp", address)
		require.NoError(t, err, "it is ready before it listens")
		conn.Close()
	}

	for _, status := range []string{"serving", "serving the old state, as the last reload failed"} {
		host.Signal(syscall.SIGHUP)
		assert.Regexp(t, `^RELOADING=1\nSTATUS=reloading\nMONOTONIC_USEC=\d+`, next())
		assert.Equal(t, "READY=1\nSTATUS="+status, next())
		rig.WriteFile(t, n.dir, "mayday.yaml", "mistaken: true")
	}
	host.Signal(syscall.SIGTERM)
	assert.Contains(t, next(), "STOPPING=1\n")
	require.NoError(t, host.Wait())
}
