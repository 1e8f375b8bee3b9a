package tests

import (
	"context"
	"encoding/json"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/emiago/sipgo"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/host/sipgoproxy"
	"github.com/mayday/mayday/plugins"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/tests/internal/rig"
)

func expectLines(t *testing.T, got chan string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		select {
		case line := <-got:
			require.Equal(t, want, strings.TrimSpace(line))
		case <-time.After(rig.Patience):
			require.FailNow(t, "waited in vain for "+want)
		}
	}
}

func serveSipgoProxy(t *testing.T, h *host.Host) (address string) {
	address = rig.FreeAddress(t)
	ua, err := sipgo.NewUA(sipgoproxy.Lenient())
	require.NoError(t, err)
	t.Cleanup(func() { ua.Close() })
	server, err := sipgo.NewServer(ua)
	require.NoError(t, err)
	proxy, err := sipgoproxy.New(ua, h, sipgoproxy.Options{Address: address, Log: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	server.OnNoRoute(proxy.Wrap(proxy.Relay))
	packets, err := net.ListenPacket("udp", address)
	require.NoError(t, err)
	t.Cleanup(func() { packets.Close() })
	go func() { _ = server.ServeUDP(packets) }()
	return address
}

func TestAnObserverSeesTheSameEventsHoweverTheProxyIsAttached(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n, hop, api, events := newNetwork(t), rig.FreeAddress(t), rig.FreeAddress(t), make(chan string, 100)
		file, linked := n.config(settings{more: "state_dir: state\nsip: {listen: '" + hop + "'}"}), plugins.Bundled()
		linked["watcher"] = func(context.Context, sdk.Config) (*sdk.Plugin, error) {
			return &sdk.Plugin{Observe: func(_ context.Context, e *sdk.Event) error {
				user, _, _ := strings.Cut(e.Target, "@")
				events <- strings.Join([]string{string(e.Kind), user, e.Cause}, " ")
				return nil
			}}, nil
		}
		h, err := host.Start(t.Context(), host.Options{ConfigFile: file, Inline: linked, Log: slog.New(slog.DiscardHandler)})
		require.NoError(t, err)
		served := make(chan error)
		go func() { served <- h.Serve(t.Context(), host.ServeOptions{Listen: api}) }()
		t.Cleanup(func() {
			assert.NoError(t, <-served)
			h.Close()
		})
		goProxy := serveSipgoProxy(t, h)
		bridged := kind.Start(t, rig.ProxyOptions{Config: file, Hosts: []string{api}})
		bridged.AwaitTCP(api)

		for _, proxy := range []string{hop, goProxy, bridged.Address} {
			call := n.handset.Invite(proxy, sosURN, rig.Located(latitude, inWest))
			expectLines(t, events, "decided", "attempted sip:west")
			n.west.Expect("INVITE", call).Reply(503, rig.Content{})
			expectLines(t, events, "attempted sip:default")
			connect(call, n.defaultPSAP)
			exchange(call, n.defaultPSAP, "UPDATE", rig.Located(latitude, inEast), rig.Content{})
			hangUp(call, n.defaultPSAP)
			expectLines(t, events, "answered sip:default", "moved sip:default", "ended sip:default caller_hung_up")

			call = n.handset.Invite(proxy, sosURN, rig.Audio)
			n.defaultPSAP.Expect("INVITE", call).Reply(486, rig.Content{})
			call.Expect(486)
			expectLines(t, events, "decided", "attempted sip:default", "ended  unanswered")
		}
	})
}

func TestNoticesOutlastAReloadAndAKilledHost(t *testing.T) {
	t.Parallel()
	var up atomic.Bool
	notices := make(chan string, 100)
	desk := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var notice struct{ Type string }
		if !up.Load() || json.NewDecoder(r.Body).Decode(&notice) != nil {
			w.WriteHeader(http.StatusServiceUnavailable)
		} else {
			notices <- notice.Type
		}
	}))
	defer desk.Close()
	n, hop := newNetwork(t), rig.FreeAddress(t)
	file := rig.WriteFile(t, n.dir, "mayday.yaml", "{deadline: 5s, state_dir: state, sip: {listen: '"+hop+"'},\n"+
		"routing: {default_psap: '"+n.defaultPSAP.URI("default")+"'}, plugins: {notify: {settings: {webhooks: [{url: '"+desk.URL+"'}]}}}}")
	spooled := func() int {
		files, _ := filepath.Glob(filepath.Join(n.dir, "state", "plugins", "notify", "*.json"))
		return len(files)
	}
	h := rig.StartHost(t, file, rig.FreeAddress(t))
	for _, disturb := range []func(){
		func() { h.Signal(syscall.SIGHUP); h.AwaitLog("reloaded", 1) },
		func() { h.Kill(); h = rig.StartHost(t, file, h.Address) },
	} {
		up.Store(false)
		connect(n.handset.Invite(hop, sosURN, rig.Audio), n.defaultPSAP)
		h.Await("two notices in the spool", func() bool { return spooled() == 2 })
		disturb()
		up.Store(true)
		expectLines(t, notices, "emergency_call.started", "emergency_call.answered")
		h.Await("an empty spool", func() bool { return spooled() == 0 })
	}
	assert.Empty(t, notices)
}
