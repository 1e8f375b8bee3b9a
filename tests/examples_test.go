package tests

import (
	"strings"
	"testing"

	"github.com/mayday/mayday/tests/internal/rig"
)

// The example's files are used as they are, with the options that their first lines give for other ports.
func TestExampleConfigs(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n, address := newNetwork(t), rig.FreeAddress(t)
		host := rig.StartHost(t, n.config(settings{}), rig.FreeAddress(t))
		file := rig.Root("examples", string(kind)+"-bridge", string(kind)+".cfg")
		args := []string{"-A", "SIP_PORT=" + rig.Port(address), "-A", "MAYDAY_HOST_1=http://" + host.Address}
		prelude := ""
		if kind == rig.OpenSIPS {
			prelude = kind.ModulePaths(t)
			args = []string{"-p", "sed -e s/:5060/:" + rig.Port(address) + "/ -e s/:8112/:" + rig.Port(host.Address) + "/"}
		}
		// The fallback must not reach for a port that the test does not own.
		bridge := rig.ReadFile(t, strings.Replace(file, string(kind)+".cfg", "mayday.cfg", 1))
		rig.WriteFile(t, n.dir, "mayday.cfg", strings.ReplaceAll(bridge, "127.0.0.1:5070", n.defaultPSAP.Address))
		kind.Run(t, rig.WriteFile(t, n.dir, "proxy.cfg", prelude+rig.ReadFile(t, file)), address, args...).AwaitTCP(address)

		for _, n.handset.TCP = range []bool{false, true} {
			for uri, callee := range map[string]*rig.Peer{sosURN: n.west, "tel:112": n.west, n.bystander.URI("bob"): n.bystander} {
				call := n.handset.Invite(address, uri, rig.Located(latitude, inWest))
				hangUp(connect(call, callee).Callee(), n.handset)
			}
		}
		host.Kill()
		connect(n.handset.Invite(address, "tel:112", rig.Audio), n.defaultPSAP)
	})
}
