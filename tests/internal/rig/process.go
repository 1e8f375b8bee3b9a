package rig

import (
	"errors"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/testenv"
)

// Process is a running program, in a process group of its own.
type Process struct {
	PID int

	t       testing.TB
	name    string
	logFile string
	done    chan struct{}
	err     error
}

// Start runs a program until the test ends.
func Start(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{t: t, name: filepath.Base(cmd.Path), logFile: filepath.Join(t.TempDir(), "log"), done: make(chan struct{})}
	log, err := os.OpenFile(p.logFile, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	require.NoError(t, err)
	defer log.Close()
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = log, log, childAttributes()
	require.NoError(t, cmd.Start())
	p.PID = cmd.Process.Pid
	go func() {
		p.err = cmd.Wait()
		close(p.done)
	}()
	t.Cleanup(func() {
		if p.Running() {
			_ = syscall.Kill(-p.PID, syscall.SIGKILL) // it may have ended just now
			<-p.done
		}
		if text := p.Log(); t.Failed() {
			t.Logf("log of %s:\n%s", p.name, text[max(0, len(text)-6000):])
		}
	})
	return p
}

// Log returns all that the program has written.
func (p *Process) Log() string { return ReadFile(p.t, p.logFile) }

// Running tells whether the program has yet to end.
func (p *Process) Running() bool {
	select {
	case <-p.done:
		return false
	default:
		return true
	}
}

// Wait returns how the program ended.
func (p *Process) Wait() error {
	<-p.done
	return p.err
}

// Signal signals the program, and not its children.
func (p *Process) Signal(signal syscall.Signal) {
	p.t.Helper()
	require.NoError(p.t, syscall.Kill(p.PID, signal))
}

// Freeze stops the program until it gets SIGCONT, and returns when all its threads have stopped.
func (p *Process) Freeze() {
	p.t.Helper()
	p.Signal(syscall.SIGSTOP)
	p.Await("it to stop", func() bool {
		stopped, _ := syscall.Wait4(p.PID, nil, syscall.WUNTRACED|syscall.WNOHANG, nil)
		return stopped == p.PID
	})
}

// Kill ends the program as a crash would.
func (p *Process) Kill() {
	p.t.Helper()
	p.Signal(syscall.SIGKILL)
	<-p.done
}

// Await waits until the condition holds, and fails the test if the program ends first.
func (p *Process) Await(what string, condition func() bool) {
	p.t.Helper()
	for deadline := time.Now().Add(Patience); !condition(); time.Sleep(10 * time.Millisecond) {
		if !p.Running() {
			p.t.Fatalf("%s ended (%v) while the test waited for %s", p.name, p.err, what)
		}
		if time.Now().After(deadline) {
			p.t.Fatalf("%s: waited in vain for %s", p.name, what)
		}
	}
}

// AwaitLog waits until the log holds the text so many times.
func (p *Process) AwaitLog(text string, times int) {
	p.t.Helper()
	p.Await("the log line "+text, func() bool { return strings.Count(p.Log(), text) >= times })
}

// AwaitTCP waits until an address takes connections.
func (p *Process) AwaitTCP(address string) {
	p.t.Helper()
	p.Await("its TCP port", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
}

// AwaitUDP waits until a keep-alive to an address is no longer refused.
func (p *Process) AwaitUDP(address string) {
	p.t.Helper()
	p.Await("its UDP port", func() bool {
		conn, err := net.Dial("udp", address)
		require.NoError(p.t, err)
		defer conn.Close()
		require.NoError(p.t, conn.SetDeadline(time.Now().Add(50*time.Millisecond)))
		if _, err = conn.Write([]byte("\r\n\r\n")); err == nil {
			_, err = conn.Read(make([]byte, 1))
		}
		return !errors.Is(err, syscall.ECONNREFUSED)
	})
}

// StartRedis starts a Redis that keeps nothing on disk.
func StartRedis(t testing.TB, address string) *Process {
	t.Helper()
	p := Start(t, exec.Command(testenv.Program(t, "redis-server"),
		"--bind", "127.0.0.1", "--port", Port(address), "--save", "", "--dir", t.TempDir()))
	p.AwaitTCP(address)
	return p
}

// StartSIPp runs a scenario on an address of its own. Wait tells whether every call succeeded.
func StartSIPp(t testing.TB, scenario, address string, args ...string) *Process {
	t.Helper()
	cmd := exec.Command(testenv.Program(t, "sipp"), append([]string{
		"-sf", scenario, "-nostdin", "-i", "127.0.0.1", "-p", Port(address), "-bind_local",
		"-mi", "127.0.0.1", "-ci", "127.0.0.1", "-cp", Port(FreeAddress(t)),
	}, args...)...)
	cmd.Dir = t.TempDir()
	return Start(t, cmd)
}
