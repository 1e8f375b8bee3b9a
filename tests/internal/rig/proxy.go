package rig

import (
	"cmp"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/internal/testenv"
	"github.com/mayday/mayday/sdk"
)

// Kind names a proxy.
type Kind string

// The proxies.
const (
	Kamailio Kind = "kamailio"
	OpenSIPS Kind = "opensips"
)

// Program returns the proxy's path. Debian 12 has no OpenSIPS, so its absence only ever skips a test.
func (k Kind) Program(t testing.TB) string {
	t.Helper()
	if k == Kamailio {
		return testenv.Program(t, "kamailio")
	}
	if named := os.Getenv("MAYDAY_OPENSIPS"); named != "" {
		return named
	}
	path, err := exec.LookPath("opensips")
	if err != nil {
		testenv.Skip(t, "opensips is not on PATH, and MAYDAY_OPENSIPS does not name it")
	}
	return path
}

// ProxyOptions say how the example config and its bridge are set up.
type ProxyOptions struct {
	// Config is the mayday.yaml from which the bridge is written, and Hosts are the addresses that it asks.
	Config string
	Hosts  []string
	Role   sdk.Role
	AskAll bool
	// Address is where the proxy listens, on UDP and TCP. The default is a free one.
	Address string
	// Prelude is script that comes before the bridge, and Hooks is script that follows it.
	Prelude, Hooks string
	// Include, if set, takes the place of the bridge that this release writes.
	Include string
	// Workers defaults to 2, and SharedMB to 64.
	Workers, SharedMB int
	// Args are further arguments of the proxy.
	Args []string
}

// Proxy is a running Kamailio or OpenSIPS.
type Proxy struct {
	*Process
	Address string
}

// Bridge returns what `mayday bridge` prints for the options.
func (k Kind) Bridge(t testing.TB, options ProxyOptions, flags ...string) string {
	t.Helper()
	args := []string{
		"bridge", string(k), "--config=" + options.Config, "--role=" + string(options.Role),
		"--ask-all=" + strconv.FormatBool(options.AskAll),
	}
	for _, host := range options.Hosts {
		args = append(args, "--host="+host)
	}
	return Output(t, append(args, flags...)...)
}

var workerCount = regexp.MustCompile(`(?m)^(children|udp_workers|tcp_workers)=\d+`)

// Start runs the proxy's config of examples/ with a bridge of its own, and waits until it answers.
func (k Kind) Start(t testing.TB, options ProxyOptions) *Proxy {
	t.Helper()
	k.Program(t)
	dir, address := t.TempDir(), options.Address
	if address == "" {
		address = FreeAddress(t)
	}
	if options.Include == "" {
		options.Include = k.Bridge(t, options)
	}
	WriteFile(t, dir, "mayday.cfg", options.Prelude+"\n"+options.Include+options.Hooks+"\n")
	script := ReadFile(t, Root("examples", string(k)+"-bridge", string(k)+".cfg"))
	script = workerCount.ReplaceAllString(script, "$1="+strconv.Itoa(cmp.Or(options.Workers, 2)))
	args := append([]string{"-m", strconv.Itoa(cmp.Or(options.SharedMB, 64))}, options.Args...)
	if k == Kamailio {
		args = append(args, "-A", "SIP_PORT="+Port(address))
	} else {
		script = k.ModulePaths(t) + script
		args = append(args, "-p", "sed s/:5060/:"+Port(address)+"/")
	}
	p := k.Run(t, WriteFile(t, dir, string(k)+".cfg", script), address, args...)
	p.AwaitTCP(address)
	return p
}

// ModulePaths returns the lines with which an OpenSIPS under any prefix, or only built, finds its modules.
func (k Kind) ModulePaths(t testing.TB) (lines string) {
	program := k.Program(t)
	for _, path := range []string{"../lib64/opensips/modules", "../lib/opensips/modules", "modules"} {
		lines += fmt.Sprintf("mpath=%q\n", filepath.Join(filepath.Dir(program), path))
	}
	return lines
}

// Both proxies log a statement that fails, and go on with the next.
var scriptFault = regexp.MustCompile(`.*(error in expression|conversion to int failed|assignment failed|error at .*cfg|comp_scriptvar).*`)

// Run runs any config that listens on the address and answers a request that has no hops left.
func (k Kind) Run(t testing.TB, configFile, address string, args ...string) *Proxy {
	t.Helper()
	dir := filepath.Dir(configFile)
	args = append([]string{"-f", configFile, "-w", dir}, args...)
	if k == Kamailio {
		args = append(args, "-DD", "-E", "-Y", dir)
	} else {
		args = append(args, "-F")
	}
	cmd := exec.Command(k.Program(t), args...)
	cmd.Env = append(os.Environ(), "no_proxy=*") // or libcurl would take the hosts' traffic to an HTTP proxy
	p := &Proxy{Process: Start(t, cmd), Address: address}
	t.Cleanup(func() { assert.Empty(t, scriptFault.FindString(p.Log()), "a statement of the script failed") })
	p.Await("an answer", func() bool { return answers(address) })
	return p
}

func answers(address string) bool {
	conn, err := net.Dial("udp", address)
	if err != nil {
		return false
	}
	defer conn.Close()
	fmt.Fprintf(conn, "OPTIONS sip:ready@%[1]s SIP/2.0\r\nVia: SIP/2.0/UDP %[2]s;branch=z9hG4bK%[3]s\r\nMax-Forwards: 0\r\n"+
		"From: <sip:rig@%[2]s>;tag=1\r\nTo: <sip:ready@%[1]s>\r\nCall-ID: %[3]s\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n",
		address, conn.LocalAddr(), unique())
	answer := make([]byte, 2048)
	if conn.SetReadDeadline(time.Now().Add(200*time.Millisecond)) != nil {
		return false
	}
	n, _ := conn.Read(answer)
	return strings.HasPrefix(string(answer[:n]), "SIP/2.0 ")
}
