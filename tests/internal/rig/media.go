package rig

import (
	"fmt"
	"net"
	"os/exec"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/testenv"
)

var mediaRelays atomic.Int32

// RTPEngine is a running media relay.
type RTPEngine struct {
	*Process
	// Control is its UDP address for the proxy, and IP the loopback address that it writes into SDP.
	Control, IP string
}

// StartRTPEngine runs it in user space.
func StartRTPEngine(t testing.TB) *RTPEngine {
	t.Helper()
	r := &RTPEngine{Control: FreeAddress(t), IP: fmt.Sprint("127.0.1.", mediaRelays.Add(1))}
	r.Process = Start(t, exec.Command(testenv.Program(t, "rtpengine"), "--config-file=none", "--foreground", "--log-stderr",
		"--table=-1", "--num-threads=2", "--delete-delay=0", "--interface="+r.IP, "--listen-ng="+r.Control))
	r.AwaitLog("Startup complete", 1)
	return r
}

// Baresip is a running softphone that sends back all the audio that it hears.
type Baresip struct {
	*Process
	console func(text string)
}

// StartBaresip runs it with one line of an accounts file.
func StartBaresip(t testing.TB, account string) *Baresip {
	t.Helper()
	dir, console := t.TempDir(), FreeAddress(t)
	WriteFile(t, dir, "accounts", account+"\n")
	WriteFile(t, dir, "config", `
sip_listen `+FreeAddress(t)+`
cons_listen `+console+`
net_interface 127.0.0.1
audio_source aubridge,echo
audio_player aubridge,echo
module_path /usr/lib/baresip/modules
module cons.so
module g711.so
module aubridge.so
module_tmp account.so
module_app menu.so
`)
	p := Start(t, exec.Command(testenv.Program(t, "baresip"), "-f", dir, "-4"))
	p.AwaitLog("baresip is ready", 1)
	return &Baresip{p, Datagrams(t, "127.0.0.1", console)}
}

// Do types a command, such as "dial 112".
func (b *Baresip) Do(command string) { b.console("/" + command + "\n") }

// StartNAT returns an address whose datagrams reach the target from another port, and whose replies go back.
// It serves one sender, and sends what edit returns.
func StartNAT(t testing.TB, target string, edit func([]byte) []byte) string {
	t.Helper()
	inside, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	outside, err := net.Dial("udp", target)
	require.NoError(t, err)
	t.Cleanup(func() {
		inside.Close()
		outside.Close()
	})
	var sender atomic.Pointer[net.Addr]
	go func() {
		buffer := make([]byte, 1<<16)
		for n, from, err := inside.ReadFrom(buffer); err == nil; n, from, err = inside.ReadFrom(buffer) {
			sender.Store(new(from))
			_, _ = outside.Write(edit(buffer[:n])) // the sender repeats what is lost
		}
	}()
	go func() {
		buffer := make([]byte, 1<<16)
		for n, err := outside.Read(buffer); err == nil; n, err = outside.Read(buffer) {
			_, _ = inside.WriteTo(buffer[:n], *sender.Load())
		}
	}()
	return "127.0.0.1:" + strconv.Itoa(inside.LocalAddr().(*net.UDPAddr).Port)
}
