package rig

import (
	"cmp"
	"net"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// HopInclude returns what `mayday bridge --hop` prints for the options. Their Hosts are the hops' SIP addresses.
func (k Kind) HopInclude(t testing.TB, options ProxyOptions) string {
	t.Helper()
	return k.Bridge(t, options, "--hop")
}

// StartWithHop runs the proxy's hop.cfg of examples/ with an include of its own, and waits until it answers.
// The options' Hooks are statements that begin its route EMERGENCY.
func (k Kind) StartWithHop(t testing.TB, options ProxyOptions) *Proxy {
	t.Helper()
	k.Program(t)
	script := ReadFile(t, Root("examples", string(k)+"-bridge", "hop.cfg"))
	script = strings.Replace(script, "route[EMERGENCY] {", "route[EMERGENCY] {\n"+options.Hooks, 1)
	return k.RunWithHop(t, t.TempDir(), script, options)
}

// StartKEMI is StartWithHop for examples/kamailio-kemi, in "lua" or "python".
func StartKEMI(t testing.TB, language string, options ProxyOptions) *Proxy {
	t.Helper()
	dir, file := t.TempDir(), "mayday_hop.lua"
	if language == "python" {
		file, options.Args = "mayday_hop.py", append(options.Args, "-A", "WITH_PYTHON")
	}
	require.NoError(t, os.CopyFS(dir, os.DirFS(Root("examples", "kamailio-kemi"))))
	WriteFile(t, dir, file, Output(t, "bridge", "kamailio", "--hop", "--kemi", language))
	return Kamailio.RunWithHop(t, dir, ReadFile(t, Root("examples", "kamailio-kemi", "kamailio.cfg")), options)
}

// RunWithHop runs a script that is written as hop.cfg is, in a folder that gets the include.
func (k Kind) RunWithHop(t testing.TB, dir, script string, options ProxyOptions) *Proxy {
	t.Helper()
	address := cmp.Or(options.Address, FreeAddress(t))
	WriteFile(t, dir, "mayday-hop.cfg", k.HopInclude(t, options))
	script = workerCount.ReplaceAllString(script, "$1="+strconv.Itoa(cmp.Or(options.Workers, 2)))
	args := append([]string{"-m", strconv.Itoa(cmp.Or(options.SharedMB, 64))}, options.Args...)
	if k == Kamailio {
		args = append(args, "-A", "SIP_PORT="+Port(address))
	} else {
		script = k.ModulePaths(t) + strings.ReplaceAll(script, ":5060", ":"+Port(address))
	}
	p := k.Run(t, WriteFile(t, dir, "hop.cfg", script), address, args...)
	p.AwaitTCP(address)
	return p
}

// Datagrams returns a function that sends from another loopback address than the peers'.
func Datagrams(t testing.TB, fromIP, to string) func(text string) {
	t.Helper()
	conn, err := (&net.Dialer{LocalAddr: &net.UDPAddr{IP: net.ParseIP(fromIP)}}).Dial("udp", to)
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close() })
	return func(text string) {
		_, err := conn.Write([]byte(text))
		require.NoError(t, err)
	}
}
