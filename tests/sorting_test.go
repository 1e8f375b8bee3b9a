package tests

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sos"
	"github.com/mayday/mayday/tests/internal/rig"
)

// askedStatus is how a scripted host shows that it was asked.
const askedStatus = 499

var refusal = &verdict.Verdict{Action: verdict.Respond, Reply: &verdict.Reply{Status: askedStatus, Reason: "Asked"}}

func TestWhichRequestsGoToTheHost(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n, host, proxy := startScripted(t, kind, rig.ProxyOptions{})
		host.scriptFirst(refusal)
		const bob, domain = "sip:bob@ims.example.net", "sip:ims.example.net"

		for _, uri := range append([]string{
			"urn:service:counseling", "tel:1", "sip:999999@ims.example.net", "sip:%39-9.9@ims.example.net", "tel:*31%23",
		}, emergencyURIs...) {
			t.Log(uri)
			n.handset.Invite(proxy, uri, rig.Audio).Expect(askedStatus)
		}
		for _, c := range []struct{ method, uri, header string }{
			{"MESSAGE", "tel:112", "Subject: text"},
			{"UNHEARD", sosURN, "Subject: text"},
			{"INVITE", bob, "Priority: PSAP-callback"},
			{"INVITE", "tel:+43987654321", "Priority: psap-callback"},
			{"INVITE", bob, "Route: <sip:" + proxy + ";lr;mayday=a1>"},
			{"REGISTER", domain, "Contact: <sip:alice@127.0.0.1;SOS>"},
			{"REGISTER", domain, `m: <sip:alice@127.0.0.1>;+g.3gpp.icsi-ref="` + url.QueryEscape(sos.ICSI) + `"`},
			{"REGISTER", domain, "To: <sip:alice@sos.ims.example.net>"},
			{"SUBSCRIBE", "sip:alice@sos.ims.example.net", "Event: reg"},
		} {
			t.Log(c)
			n.handset.Request(proxy, c.method, c.uri, headers(c.header)).Expect(askedStatus)
		}

		for _, uri := range []string{
			bob, "sip:ursula@ims.example.net", "sip:1120000@ims.example.net", "tel:+43112112112", "tel:+43-1-234-5679",
			"sip:112a@ims.example.net", "sip:%62ob@ims.example.net", "sip:10.0.0.1",
		} {
			t.Log(uri)
			n.handset.Invite(proxy, uri, rig.Audio.With("Priority: urgent")).Expect(404)
		}
		n.handset.Request(proxy, "REGISTER", domain, headers("To: <sip:alice@ims.example.net>")).Expect(200)

		call := n.handset.Invite(proxy, n.bystander.URI("bob"), rig.Audio)
		requireEdited(t, verdict.Target{}, call.Sent, connect(call, n.bystander))
		hangUp(call, n.bystander)
		assert.Empty(t, host.heard(call))

		t.Log("a short number that the host passes")
		host.script(nil)
		call = n.handset.Invite(proxy, n.bystander.URI("1234"), rig.Audio)
		requireEdited(t, verdict.Target{}, call.Sent, connect(call, n.bystander))
		hangUp(call, n.bystander)
		assert.Equal(t, []string{"INVITE"}, host.heard(call))
	})
}

func TestEverythingGoesToTheHostWhereThatIsAsked(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		for want, options := range map[int]rig.ProxyOptions{1: {Role: sdk.ECSCF}, 2: {AskAll: true}} {
			n, host, proxy := startScripted(t, kind, options)
			call := n.handset.Invite(proxy, n.bystander.URI("bob"), rig.Audio)
			connect(call, n.bystander)
			hangUp(call, n.bystander)
			assert.Equal(t, []string{"INVITE", "BYE"}[:want], host.heard(call))
		}
	})
}

// hooks reads the same in both proxies' languages.
const hooks = `
route[MAYDAY_CONTEXT] {
	$avp(mayday_registration) = "emergency";
	$avp(mayday_roaming) = "true";
	$avp(mayday_trusted) = "false";
	$avp(mayday_identity) = "sip:a&b=c@ims.example.net;user=phone";
	$avp(mayday_identity) = "tel:+4312345";
}
route[MAYDAY_ON_FORWARD] { append_hf("X-Forwarded: $avp(mayday_id)\r\n"); }
route[MAYDAY_ON_RESPONSE] { append_hf("X-Answered: $avp(mayday_id)\r\n"); }
`

// hookNames tells OpenSIPS which hooks there are. Kamailio finds them.
func hookNames(kind rig.Kind, routes ...string) (lines string) {
	for _, route := range routes {
		if kind == rig.OpenSIPS {
			lines += fmt.Sprintf("modparam(\"cfgutils\", \"varset\", \"%s=s:%s\")\n", strings.ToLower(route), route)
		}
	}
	return lines
}

func TestOperatorsHooks(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		names := hookNames(kind, "MAYDAY_CONTEXT", "MAYDAY_ON_FORWARD", "MAYDAY_ON_RESPONSE")
		n, host, proxy := startScripted(t, kind, rig.ProxyOptions{Hooks: names + hooks, Role: sdk.PCSCF})
		host.scriptFirst(forward(toward(n.west.URI("west"), "a1", "486"), toward(n.east.URI("east"), "b2")))
		call := n.handset.Invite(proxy, sosURN, rig.Audio)
		n.west.Expect("INVITE", call).Reply(486, rig.Content{})
		invite := n.east.Expect("INVITE", call)
		assert.Equal(t, []string{"v1"}, invite.Values("X-Forwarded"))
		invite.Reply(200, rig.Audio)
		assert.Equal(t, []string{"v1"}, call.Expect(200).Values("X-Answered"))
		assert.True(t, n.east.Expect("ACK", call).Has("X-Forwarded"))
		bye, ok := exchange(call, n.east, "BYE", rig.Content{}, rig.Content{})
		assert.True(t, bye.Has("X-Forwarded"))
		assert.True(t, ok.Has("X-Answered"))

		query := host.asked(call)[0].query
		query.Del("wait")
		require.Equal(t, url.Values{
			"role": {"pcscf"}, "hunt": {"new"}, "source": {n.handset.Address}, "registration": {"emergency"}, "roaming": {"true"},
			"trusted": {"false"}, "identity": {"sip:a&b=c@ims.example.net;user=phone", "tel:+4312345"},
		}, query)
	})
}

func TestEditsWithoutNextHopAreSeenByTheOperatorsScript(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n, host, proxy := startScripted(t, kind, rig.ProxyOptions{})
		edit := verdict.Target{URI: n.bystander.URI("bob"), Remove: []string{"Priority"}, Add: []verdict.Header{{Name: "X-Seen", Value: "yes"}}}
		host.script(func(q question) *verdict.Verdict {
			v := forward(edit)
			if v.Follow.All = true; !q.IsRequest() {
				v = forward(verdict.Target{Add: edit.Add})
			}
			return v
		})
		call := n.handset.Invite(proxy, "sip:bob@ims.example.net", rig.Audio.With("Priority: psap-callback"))
		invite := n.bystander.Expect("INVITE", call)
		requireEdited(t, edit, call.Sent, invite)
		invite.Reply(200, rig.Audio)
		assert.Equal(t, "yes", call.Expect(200).Get("X-Seen"))
		hangUp(call, n.bystander)
		assert.Equal(t, []string{"INVITE", "200"}, host.heard(call))
	})
}
