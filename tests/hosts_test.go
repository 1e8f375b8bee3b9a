package tests

import (
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/rig"
)

func TestHostsAreTriedInOrderAndComeBack(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		// Each host has the same square answered by another PSAP, which shows who decided.
		n := newNetwork(t)
		rig.WriteFile(t, n.dir, "api.token", "a+token/with=signs-0123456789")
		s := settings{more: `api: {token_file: "` + n.dir + `/api.token"}`}
		swapped := *n
		swapped.dir, swapped.west, swapped.east = t.TempDir(), n.east, n.west
		first := rig.StartHost(t, swapped.config(s), rig.FreeAddress(t))
		second, proxy := n.start(kind, s, rig.ProxyOptions{Hosts: []string{first.Address}})
		reaches := func(psap *rig.Peer) {
			t.Helper()
			call := n.handset.Invite(proxy.Address, sosURN, rig.Located(latitude, inWest))
			connect(call, psap)
			hangUp(call, psap)
		}
		reaches(n.east)

		first.Freeze()
		reaches(n.west)
		proxy.AwaitLog("host 1 is down", 1)
		first.Signal(syscall.SIGCONT)
		proxy.AwaitLog("host 1 is up", 1)
		reaches(n.east)

		first.Kill()
		reaches(n.west)
		second.Kill()
		reaches(n.defaultPSAP)

		rig.StartHost(t, n.config(s), second.Address)
		proxy.AwaitLog("host 2 is up", 1)
		reaches(n.west)
		assert.NotContains(t, proxy.Log(), "0123456789", "the token")
	})
}

func TestHostThatRefusesTheTokenIsPassedOver(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n, other := newNetwork(t), newNetwork(t)
		rig.WriteFile(t, other.dir, "api.token", "a-token-that-the-proxy-lacks")
		closed := rig.StartHost(t, other.config(settings{more: "api: {token_file: api.token}"}), rig.FreeAddress(t))
		_, proxy := n.start(kind, settings{}, rig.ProxyOptions{Hosts: []string{closed.Address}})
		connect(n.handset.Invite(proxy.Address, sosURN, rig.Located(latitude, inWest)), n.west)
		proxy.AwaitLog("host 1 is down (status 401)", 1)
	})
}

func TestHostThatDiesWhileItDecides(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n, first, second := newNetwork(t), newScriptedHost(t), newScriptedHost(t)
		proxy := kind.Start(t, rig.ProxyOptions{Config: n.config(settings{}), Hosts: []string{first.address, second.address}})
		hold(t, first, nil)
		release := hold(t, second, forward(toward(n.east.URI("east"), "b2")))
		call := n.handset.Invite(proxy.Address, "tel:112", rig.Audio)
		call.Expect(100)
		awaitAsked(t, first, call)
		first.server.Close()
		awaitAsked(t, second, call)
		release()
		connect(call, n.east)
		assertAskedAsSent(t, second, call)
	})
}

func TestSecondHostTakesOverMidCall(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n, redis := newNetwork(t), rig.FreeAddress(t)
		rig.StartRedis(t, redis)
		lrfs := [2]string{rig.FreeAddress(t), rig.FreeAddress(t)}
		shared := func(lrf string) settings {
			return settings{policy: "take_publish: true", more: n.withLRF(lrf) + `store: {timeout: 2s, redis: {addresses: ["` + redis + `"]}}`}
		}
		first := rig.StartHost(t, n.config(shared(lrfs[0])), rig.FreeAddress(t))
		_, proxy := n.start(kind, shared(lrfs[1]), rig.ProxyOptions{Hosts: []string{first.Address}})

		call := n.handset.Invite(proxy.Address, sosURN, rig.Located(48.5, 10.5))
		invite := connect(call, n.west)
		awaitHELD(t, lrfs[1], invite, "48.5 10.5")
		first.Kill()

		update, _ := exchange(call, n.west, "UPDATE", rig.Located(48.25, 10.25).With(charging...), rig.Content{})
		assertNoCharging(t, update)
		awaitHELD(t, lrfs[1], invite, "48.25 10.25")
		// Only a host that has the call's decision answers this itself.
		call.Send("PUBLISH", rig.Content{Headers: []string{"Event: presence"}, Type: "application/pidf+xml", Body: rig.PIDF(48.75, 10.75)})
		call.Expect(200)
		awaitHELD(t, lrfs[1], invite, "48.75 10.75")

		other := connect(n.handset.Invite(proxy.Address, sosURN, rig.Located(48.5, 10.5)), n.west)
		assert.NotEqual(t, invite.Get("P-Asserted-Identity"), other.Get("P-Asserted-Identity"))
		hangUp(invite.Callee(), n.handset)
		awaitHELD(t, lrfs[1], invite, "No call of yours")
	})
}

func TestNumbersFollowAReload(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n := newNetwork(t)
		host, proxy := n.start(kind, settings{}, rig.ProxyOptions{})
		const added, removed = "+4398765432", "+4312345678"
		n.handset.Invite(proxy.Address, "tel:"+added, rig.Audio).Expect(404)

		n.config(settings{numbers: `local: {112: sos, 1717: sos.marine, "` + added + `": sos.fire}`})
		host.Signal(syscall.SIGHUP)
		require.Eventually(t, func() bool {
			n.handset.Request(proxy.Address, "MESSAGE", "tel:"+added, rig.Content{})
			return n.defaultPSAP.Take(func(m *sipmsg.Message) bool { return strings.HasSuffix(m.URI, ".fire") }) != nil
		}, rig.Patience, 50*time.Millisecond)
		assert.Equal(t, "urn:service:sos.marine", connect(n.handset.Invite(proxy.Address, "tel:1717", rig.Audio), n.defaultPSAP).URI)

		host.Kill()
		for _, number := range []string{added, "1717"} {
			assert.Equal(t, sosURN, connect(n.handset.Invite(proxy.Address, "tel:"+number, rig.Audio), n.defaultPSAP).URI)
		}
		n.handset.Invite(proxy.Address, "tel:"+removed, rig.Audio).Expect(404)
	})
}
