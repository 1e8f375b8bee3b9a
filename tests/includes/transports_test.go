package includes

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/internal/testenv"
	"github.com/mayday/mayday/tests/internal/rig"
)

// callWithAndWithoutHop starts hop.cfg with more lines before its modules. The caller then uses the address that open returns.
func (n *network) callWithAndWithoutHop(dir, lines, first string, open func() string) {
	t, h := n.t, n.startHop()
	script := rig.ReadFile(t, rig.Root("examples", string(n.kind)+"-bridge", "hop.cfg"))
	script = strings.Replace(script, "\nloadmodule", "\n"+lines+"\nloadmodule", 1)
	script = strings.Replace(script, "\tforce_rport();", "\tforce_rport();"+first, 1)
	n.proxy = n.kind.RunWithHop(t, dir, script, rig.ProxyOptions{Config: h.config, Address: n.proxy.Address})
	front := open()

	content := located.With(claims...)
	survivor := n.handset.Invite(front, sosURN, content)
	connect(survivor, n.west)
	for _, psap := range []*rig.Peer{n.west, n.defaultPSAP} {
		for _, private := range []bool{false, true} {
			first := content
			if private {
				first = content.With("Privacy: id")
			}
			call := n.handset.Invite(front, "tel:112", first)
			invite := connect(call, psap)
			again, _ := exchange(call, psap, "INVITE", content, rig.Audio)
			callee := invite.Callee()
			_, answer := exchange(callee, n.handset, "UPDATE", nothing, content)
			for _, m := range []*rig.Received{invite, again, answer} {
				if assertNoClaims(t, m); private {
					assertAnonymous(t, m)
				}
			}
			if private {
				hangUp(callee, n.handset)
			} else {
				assert.Equal(t, located.Body, string(invite.Body))
				hangUp(call, psap)
			}
		}
		if h.Running() {
			h.Kill()
			assertNoClaims(t, hangUp(survivor, n.west))
		}
	}
}

// onIPv6 returns the proxy's address there, and the line with which it listens.
func (n *network) onIPv6() (front, line string) {
	probe, err := net.ListenPacket("udp", "[::1]:0")
	if err != nil {
		n.t.Skip("skipped: this machine has no IPv6")
	}
	probe.Close()
	n.proxy = &rig.Proxy{Address: rig.FreeAddress(n.t)}
	front = "[::1]:" + rig.Port(n.proxy.Address)
	return front, map[rig.Kind]string{rig.Kamailio: "listen", rig.OpenSIPS: "socket"}[n.kind] + "=udp:" + front
}

func TestACallerOnIPv6(t *testing.T) {
	eachProxy(t, func(t *testing.T, n *network) {
		front, line := n.onIPv6()
		n.handset = rig.NewPeerOn(t, "::1", nil)
		n.callWithAndWithoutHop(t.TempDir(), line, "", func() string { return front })
	})
}

func TestAHopOnIPv6CountsAsAlive(t *testing.T) {
	eachProxy(t, func(t *testing.T, n *network) {
		_, line := n.onIPv6()
		hop := rig.NewPeerOn(t, "::1", nil)
		script := strings.Replace(rig.ReadFile(t, rig.Root("examples", string(n.kind)+"-bridge", "hop.cfg")), "\nloadmodule", "\n"+line+"\nloadmodule", 1)
		n.proxy = n.kind.RunWithHop(t, t.TempDir(), script,
			rig.ProxyOptions{Config: n.config("127.0.0.1:1"), Hosts: []string{hop.Address}, Address: n.proxy.Address})
		for range 3 {
			hop.Await("probe", isProbe).Reply(200, nothing)
		}
		hop.Expect("INVITE", n.dial(located))
	})
}

func TestACallerOnTLS(t *testing.T) {
	eachProxy(t, func(t *testing.T, n *network) {
		dir, front := t.TempDir(), rig.FreeAddress(t)
		pem, client := rig.SelfSigned(t)
		file := rig.WriteFile(t, dir, "tls.pem", pem)
		lines := `enable_tls=yes
listen=tls:%[1]s
loadmodule "tls.so"
modparam("tls", "certificate", "%[2]s")
modparam("tls", "private_key", "%[2]s")
modparam("tls", "tls_method", "TLSv1.2+")`
		if n.kind == rig.OpenSIPS {
			if _, err := os.Stat(filepath.Join(os.Getenv("MAYDAY_OPENSIPS_MODULES"), "tls_openssl.so")); err != nil {
				testenv.Skip(t, "MAYDAY_OPENSIPS_MODULES names no folder with tls_openssl.so")
			}
			lines = `socket=tls:%[1]s
loadmodule "tls_openssl.so"
loadmodule "tls_mgm.so"
loadmodule "proto_tls.so"
modparam("tls_mgm", "server_domain", "all")
modparam("tls_mgm", "match_ip_address", "[all]*")
modparam("tls_mgm", "require_cert", "[all]0")
modparam("tls_mgm", "verify_cert", "[all]0")
modparam("tls_mgm", "certificate", "[all]%[2]s")
modparam("tls_mgm", "private_key", "[all]%[2]s")`
		}
		n.proxy = &rig.Proxy{Address: rig.FreeAddress(t)}
		n.callWithAndWithoutHop(dir, fmt.Sprintf(lines, front, file), `$avp(mayday_self) = "`+n.proxy.Address+`";`, func() string {
			n.handset.OnlyTLS(front, client)
			return front
		})
	})
}
