package includes

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/tests/internal/rig"
)

func TestTheIMSRecipe(t *testing.T) {
	t.Parallel()
	n, relay := newNetwork(t, rig.Kamailio), rig.StartRTPEngine(t)
	n.settings = settings{network: "trusted_peers: [192.0.2.1]", more: "role: ecscf"} // handsets share the P-CSCF's address here
	h := n.startHop()
	// A table stands in for ims_registrar_pcscf. That needs ims_ipsec_pcscf, which flushes the machine's IPsec state.
	script := strings.NewReplacer("127.0.0.1:2223", relay.Control,
		`pcscf_is_registered("pcscf_location")`, "$sht(identities=>$sut) != $null", "$pcscf_asserted_identity", "$sht(identities=>$sut)",
	).Replace(followManual(t, "ims.md", rig.ReadFile(t, "testdata/pcscf.cfg")))
	n.proxy = n.kind.RunWithHop(t, t.TempDir(), script, rig.ProxyOptions{Config: h.config})

	const identity = "<sip:+12025550111@ims.example.net>"
	registered, stranger, scscf := n.handset, rig.NewPeer(t), n.other
	register := registered.Request(n.proxy.Address, "REGISTER", "sip:"+scscf.Address, nothing.With("To: <sip:alice@ims.example.net>", "Expires: 600"))
	request := scscf.Expect("REGISTER", register)
	request.Reply(200, nothing.With("Contact: "+request.Get("Contact")+";expires=600", "P-Associated-URI: "+identity,
		"Service-Route: <"+scscf.URI("orig")+";lr>"))
	register.Expect(200)
	registered.Invite(n.proxy.Address, "tel:+12025550100", rig.Audio).Expect(403)

	content := located.With(claims...).With(secAgree...)
	for _, psap := range []*rig.Peer{n.west, n.defaultPSAP} {
		for handset, want := range map[*rig.Peer][]string{registered: {identity}, stranger: nil} {
			call := handset.Invite(n.proxy.Address, sosURN, content)
			invite := psap.Expect("INVITE", call)
			assert.Equal(t, want, invite.Values("P-Asserted-Identity"))
			invite.Reply(200, rig.Audio)
			relayedMedia(t, call.Expect(200), relay)
			again, _ := exchange(call, psap, "INVITE", content, rig.Audio)
			for _, m := range []*rig.Received{invite, again} {
				relayedMedia(t, m, relay)
				assertNoClaims(t, m)
				assert.Contains(t, string(m.Body), rig.PIDF(latitude, inWest))
			}
			callee := invite.Callee()
			exchange(callee, handset, "INVITE", rig.Audio, rig.Audio)
			if handset == registered {
				hangUp(callee, handset)
			} else {
				hangUp(call, psap)
			}
		}
		if h.Running() {
			h.Kill()
		}
	}
	assert.NotContains(t, n.proxy.Log(), "for want of a bearer")
	assert.NotContains(t, n.proxy.Log(), "breaks failover")
}

func TestAGlobalSwitchToTCPIsReported(t *testing.T) {
	t.Parallel()
	n := newNetwork(t, rig.Kamailio)
	script := strings.Replace(rig.ReadFile(t, rig.Root("examples", "kamailio-bridge", "hop.cfg")), "debug=1", "udp_mtu_try_proto=TCP", 1)
	n.kind.RunWithHop(t, t.TempDir(), script, rig.ProxyOptions{Config: n.config(rig.FreeAddress(t))}).AwaitLog("breaks failover", 1)
}
