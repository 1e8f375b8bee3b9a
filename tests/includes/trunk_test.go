package includes

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/tests/internal/rig"
)

func TestATrunkLetsTheCallInWithoutAHop(t *testing.T) {
	eachProxy(t, func(t *testing.T, n *network) {
		const password = `a"$ru\b`
		n.settings.defaultPSAP = "sip:911@DEFAULT"
		n.settings.routing = `peers: {"sip:DEFAULT": {username: office, password_file: ` + rig.WriteFile(t, t.TempDir(), "password", password) + `,
			form: {request_uri: "sip:{target}@DEFAULT", identities: ["sip:{caller|+12025550100}@a.example"], headers: {X-Account: '"7"', X-Floor: "{FLR}"}}}}`
		n.startAlone(rig.ProxyOptions{Hooks: `if (is_present_hf("X-Known")) $avp(mayday_identity) = "tel:+12025550111";`})

		for _, c := range []struct {
			headers           []string
			status            int
			challenge, caller string
		}{
			{[]string{"X-Known: 1"}, 401, `Digest realm="carrier", nonce="a/b+c==", opaque="x y", qop="auth,auth-int"`, "+12025550111"},
			{[]string{"X-Known: 1", "Privacy: id"}, 407, `Digest nonce="n",realm="Carrier, Inc.",algorithm=MD5`, "+12025550100"},
			{append([]string{"X-Floor: 9"}, claims...), 401, `Digest realm="carrier", nonce="n"`, "+12025550100"},
		} {
			call := n.dial(rig.Audio.With(c.headers...))
			invite := takeCall(t, call, n.defaultPSAP, c.status, c.challenge, password)
			assert.Equal(t, []string{n.defaultPSAP.URI("911"), `"7"`, "", "<sip:" + c.caller + "@a.example>"},
				append([]string{invite.URI, invite.Get("X-Account"), invite.Get("X-Floor")}, invite.List("P-Asserted-Identity")...))
			hangUp(call, n.defaultPSAP)
		}
	})
}
