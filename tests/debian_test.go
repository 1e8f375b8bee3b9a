package tests

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/tests/internal/rig"
)

func TestInsideDebiansKamailioConfigWithAuthentication(t *testing.T) {
	t.Parallel()
	rig.Kamailio.Program(t)
	shipped, err := os.ReadFile("/etc/kamailio/kamailio.cfg")
	if err != nil || !strings.Contains(string(shipped), "route(REQINIT);") {
		t.Skip("skipped: /etc/kamailio/kamailio.cfg is not the one that Debian ships")
	}
	n, address := newNetwork(t), rig.FreeAddress(t)
	file := n.config(settings{})
	host := rig.StartHost(t, file, rig.FreeAddress(t))
	rig.WriteFile(t, n.dir, "mayday.cfg", rig.Kamailio.Bridge(t, rig.ProxyOptions{Config: file, Hosts: []string{host.Address}}))

	// These are the changes that docs/kamailio.md has an operator make.
	script := strings.Replace(string(shipped), "\nrequest_route {\n", `
include_file "mayday.cfg"
route[MAYDAY_CONTEXT] { force_rport(); }

request_route {
	route(MAYDAY);
`, 1)
	script = strings.Replace(script, `sanity_check("17604", "6")`, `sanity_check("17604", "2")`, 1)
	// The rest is the site's own: its address, its subscribers, and control sockets apart from a running Kamailio's.
	script = strings.Replace(script, "\nloadmodule \"ctl.so\"\n", "\n", 1)
	rig.WriteFile(t, n.dir, "db/version", "table_name(string) table_version(int)\nsubscriber:7\n")
	rig.WriteFile(t, n.dir, "db/subscriber", "id(int,auto) username(string) domain(string) password(string) ha1(string) ha1b(string)\n")
	rig.WriteFile(t, n.dir, "kamailio-local.cfg", `
#!define WITH_AUTH
#!define DBURL "text://`+n.dir+`/db"
listen=udp:`+address+`
auto_aliases=no
alias="ims.example.net"
loadmodule "db_text.so"
`)
	proxy := rig.Kamailio.Run(t, rig.WriteFile(t, n.dir, "kamailio.cfg", script), address)

	for _, psap := range []*rig.Peer{n.west, n.defaultPSAP} {
		for _, uri := range []string{sosURN, "sip:112@ims.example.net", "sip:urn:service:sos"} {
			call := n.handset.Invite(address, uri, rig.Located(latitude, inWest))
			connect(call, psap)
			exchange(call, psap, "INVITE", rig.Audio, rig.Audio)
			hangUp(call, psap)
		}
		for _, uri := range []string{"sip:bob@ims.example.net", "sip:1234@ims.example.net", "sip:1120@ims.example.net"} {
			assert.True(t, n.handset.Invite(address, uri, rig.Audio).Expect(407).Has("Proxy-Authenticate"))
		}
		if host.Running() {
			host.Kill()
		}
	}
	require.True(t, proxy.Running())
}
