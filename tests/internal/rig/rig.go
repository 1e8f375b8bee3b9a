// Package rig starts the real parts of a network for end-to-end tests: hosts, Kamailio, OpenSIPS, Redis and SIPp.
// Everything listens on free loopback ports and ends with the test. A failed test prints each program's log.
package rig

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Patience is how long anything that should happen is waited for. It is long, as the machine may be busy.
const Patience = 20 * time.Second

// Root returns the path of a file in the project.
func Root(elements ...string) string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(append([]string{filepath.Dir(file), "..", "..", ".."}, elements...)...)
}

var binaryDir string

var buildBinary = sync.OnceValues(func() (path string, err error) {
	if binaryDir, err = os.MkdirTemp("", "mayday-rig"); err != nil {
		return "", err
	}
	path = filepath.Join(binaryDir, "mayday")
	build := exec.Command("go", "build", "-buildvcs=false", "-o", path, "./cmd/mayday")
	build.Dir = Root()
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("go build: %w\n%s", err, output)
	}
	return path, nil
})

// Binary returns the mayday that MAYDAY_BINARY names, or else one built from this tree, once.
func Binary(t testing.TB) string {
	t.Helper()
	if path := os.Getenv("MAYDAY_BINARY"); path != "" {
		return path
	}
	path, err := buildBinary()
	require.NoError(t, err)
	return path
}

// Output runs a command of mayday that must succeed, and returns what it prints.
func Output(t testing.TB, args ...string) string {
	t.Helper()
	var complaints strings.Builder
	cmd := exec.Command(Binary(t), args...)
	cmd.Stderr = &complaints
	output, err := cmd.Output()
	require.NoError(t, err, complaints.String())
	return string(output)
}

// Main is a package's TestMain. It removes the binary when the tests are done.
func Main(m *testing.M) {
	m.Run()
	if binaryDir != "" {
		os.RemoveAll(binaryDir)
	}
}

var portsGiven sync.Map

// FreeAddress returns a loopback address that is free for UDP and TCP. Its port lies below those that the kernel
// gives to outgoing connections, so it stays free while its owner is down.
func FreeAddress(t testing.TB) string {
	t.Helper()
	// A child that was forked just now would hold these sockets until it runs its program.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	stream, packets := listen(t)
	stream.Close()
	packets.Close()
	return stream.Addr().String()
}

// listen takes such an address and keeps it, which leaves no moment in which it could be lost.
func listen(t testing.TB) (net.Listener, net.PacketConn) {
	t.Helper()
	for range 1000 {
		address := fmt.Sprint("127.0.0.1:", 12000+rand.IntN(20000))
		if _, given := portsGiven.LoadOrStore(address, true); given {
			continue
		}
		stream, err := net.Listen("tcp", address)
		if err != nil {
			continue
		}
		if packets, err := net.ListenPacket("udp", address); err == nil {
			return stream, packets
		}
		stream.Close()
	}
	t.Fatal("no free port")
	return nil, nil
}

// Port returns the port of an address.
func Port(address string) string {
	_, port, _ := net.SplitHostPort(address)
	return port
}

// WriteFile writes a file, and its folder if need be, and returns its path.
func WriteFile(t testing.TB, dir, name, content string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// ReadFile returns a file's content.
func ReadFile(t testing.TB, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(content)
}
