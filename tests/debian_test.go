package tests

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/tests/internal/rig"
)

// startDebians runs the kamailio.cfg that Debian ships, changed as docs/bridge-setup.md says, with more of the site's own.
func (n *network) startDebians(configFile string, host *rig.Host, hooks, site string) *rig.Proxy {
	t, address := n.t, rig.FreeAddress(n.t)
	shipped, err := os.ReadFile("/etc/kamailio/kamailio.cfg")
	if err != nil || !strings.Contains(string(shipped), "route(REQINIT);") || !strings.HasPrefix(rig.Kamailio.Program(t), "/usr/sbin/") {
		t.Skip("skipped: this is not the Kamailio, or the kamailio.cfg, that Debian ships")
	}
	rig.WriteFile(t, n.dir, "mayday.cfg", rig.Kamailio.Bridge(t, rig.ProxyOptions{Config: configFile, Hosts: []string{host.Address}}))
	script := strings.Replace(string(shipped), "\nrequest_route {\n", "\ninclude_file \"mayday.cfg\"\n"+hooks+"\nrequest_route {\n\troute(MAYDAY);\n", 1)
	script = strings.Replace(script, `sanity_check("17604", "6")`, `sanity_check("17604", "2")`, 1)

	// The rest is the site's own: its address, its subscribers, and sockets apart from those of services that may be running.
	script = strings.Replace(script, "\nloadmodule \"ctl.so\"\n", "\n", 1)
	script = strings.Replace(script, `"udp:127.0.0.1:2223"`, "RELAY_SOCKET", 1)
	rig.WriteFile(t, n.dir, "db/version", "table_name(string) table_version(int)\nsubscriber:7\n")
	rig.WriteFile(t, n.dir, "db/subscriber", "id(int,auto) username(string) domain(string) password(string) ha1(string) ha1b(string)\n")
	rig.WriteFile(t, n.dir, "kamailio-local.cfg", site+`
#!define WITH_AUTH
#!define DBURL "text://`+n.dir+`/db"
listen=udp:`+address+`
auto_aliases=no
alias="ims.example.net"
loadmodule "db_text.so"
`)
	return rig.Kamailio.Run(t, rig.WriteFile(t, n.dir, "kamailio.cfg", script), address)
}

func TestInsideDebiansKamailioConfigWithAuthentication(t *testing.T) {
	t.Parallel()
	n := newNetwork(t)
	file := n.config(settings{})
	host := rig.StartHost(t, file, rig.FreeAddress(t))
	proxy := n.startDebians(file, host, "route[MAYDAY_CONTEXT] { force_rport(); }", "")
	address := proxy.Address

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
		forgedMark := headers("To: <sip:bob@ims.example.net>;tag=1", "Route: <sip:"+address+";lr;mayday=0p>", "User-Agent: friendly-scanner")
		scan := n.handset.Request(address, "INFO", n.bystander.URI("bob"), forgedMark)
		n.bystander.Expect("INFO", n.handset.Request(address, "INFO", n.bystander.URI("bob"), headers(forgedMark.Headers[:2]...))).Reply(200, rig.Content{})
		assert.False(t, n.bystander.Got("INFO", scan), "a mark took a scanner past REQINIT")
		if host.Running() {
			host.Kill()
		}
	}
	require.True(t, proxy.Running())
}
