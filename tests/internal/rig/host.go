package rig

import (
	"net/http"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Host is a running `mayday serve`.
type Host struct {
	*Process
	Address string
}

// StartHost serves a config on an address, and waits until it is ready. Unless the config sets state_dir,
// each start has a state of its own.
func StartHost(t testing.TB, configFile, address string) *Host {
	t.Helper()
	cmd := exec.Command(Binary(t), "serve", "--config", configFile, "--listen", address)
	// A killed host leaves its plugins' sockets behind, and a socket's path must be short.
	temporary, err := os.MkdirTemp("", "rig")
	require.NoError(t, err)
	t.Cleanup(func() { os.RemoveAll(temporary) })
	cmd.Env = append(os.Environ(), "STATE_DIRECTORY=", "XDG_STATE_HOME="+t.TempDir(), "TMPDIR="+temporary)

	h := &Host{Process: Start(t, cmd), Address: address}
	client := http.Client{Timeout: time.Second, Transport: &http.Transport{DisableKeepAlives: true}}
	h.Await("/readyz", func() bool {
		response, err := client.Get("http://" + address + "/readyz")
		if err != nil {
			return false
		}
		response.Body.Close()
		return response.StatusCode == http.StatusOK
	})
	return h
}
