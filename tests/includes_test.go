package tests

import (
	"context"
	"io"
	"net/http"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/tests/internal/rig"
)

func awaitMetric(t *testing.T, host *rig.Host, token, pattern string) {
	t.Helper()
	host.Await("the metric "+pattern, func() bool {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+host.Address+"/metrics", nil)
		require.NoError(t, err)
		request.SetBasicAuth("", token)
		response, err := (&http.Client{Transport: &http.Transport{DisableKeepAlives: true}}).Do(request)
		require.NoError(t, err)
		defer response.Body.Close()
		text, _ := io.ReadAll(response.Body)
		return regexp.MustCompile("(?m)^" + pattern + "$").Match(text)
	})
}

func TestTheHostTellsOfAStaleIncludeAndARefusedToken(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n := newNetwork(t)
		const token, other = "the-first-token-0123456789", "the-second-token-0123456789"
		rig.WriteFile(t, n.dir, "api.token", token)
		s := settings{more: "api: {token_file: api.token}"}
		host, _ := n.start(kind, s, rig.ProxyOptions{})
		reload := func(s settings) {
			n.config(s)
			host.Signal(syscall.SIGHUP)
		}
		awaitMetric(t, host, token, "mayday_stale_includes 0")

		reload(settings{more: s.more, defaultPSAP: "sip:other@DEFAULT", numbers: "local: {112: sos}"})
		host.AwaitLog(`proxy=127.0.0.1 differs_in="[routing.default_psap numbers]"`, 1)
		awaitMetric(t, host, token, "mayday_stale_includes 1")

		rig.WriteFile(t, n.dir, "api.token", other)
		reload(s)
		host.AwaitLog("a proxy's token is refused", 1)
		awaitMetric(t, host, other, "mayday_refused_tokens_total [1-9].*")
		assert.NotContains(t, host.Log(), "0123456789")
	})
}

func TestAnIncludeOfTheFirstReleaseKeepsWorking(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n := newNetwork(t)
		file := n.config(settings{more: keptState})
		host := rig.StartHost(t, file, rig.FreeAddress(t))
		// The fallback must not reach for a port that the test does not own.
		include := strings.NewReplacer("127.0.0.1:8112", host.Address, "127.0.0.1:5070", n.bystander.Address).
			Replace(rig.ReadFile(t, rig.Root("tests", "testdata", "release", string(kind)+".cfg")))
		proxy := kind.Start(t, rig.ProxyOptions{Include: include})

		content := rig.Located(latitude, inWest).With(forged...)
		call := n.handset.Invite(proxy.Address, "tel:112", content.With("Privacy: id"))
		n.west.Expect("INVITE", call).Reply(486, rig.Content{})
		invite := connect(call, n.defaultPSAP)
		update, _ := exchange(call, n.defaultPSAP, "UPDATE", content, rig.Content{})
		for _, m := range []*rig.Received{invite, update} {
			assertAnonymous(t, m)
			assert.NotContains(t, string(m.Bytes()), "forged")
		}
		hangUp(invite.Callee(), n.handset)
		assert.Regexp(t, "^callee_hung_up .*default:200$", n.recordedEnd(call))
		assert.NotContains(t, proxy.Log(), "without a verdict")
	})
}

func TestTheNativeIncludeRefusesToStartUnderKEMI(t *testing.T) {
	t.Parallel()
	n := newNetwork(t)
	file := n.config(settings{})
	rig.WriteFile(t, n.dir, "mayday.cfg", rig.Kamailio.Bridge(t, rig.ProxyOptions{Config: file, Hosts: []string{rig.FreeAddress(t)}}))
	engine := "loadmodule \"app_jsdt.so\"\nmodparam(\"app_jsdt\", \"load\", \"" +
		rig.WriteFile(t, n.dir, "kemi.js", `function ksr_request_route() { KSR.route("MAYDAY"); }`) + "\")\n"
	const include, kemi = "include_file \"mayday.cfg\"\n", "cfgengine \"jsdt\"\n"
	start := func(script string) string {
		ctx, cancel := context.WithTimeout(t.Context(), rig.Patience)
		defer cancel()
		cmd := exec.CommandContext(ctx, rig.Kamailio.Program(t), "-DD", "-E", "-Y", n.dir, "-f",
			rig.WriteFile(t, n.dir, "kemi.cfg", "listen=udp:"+rig.FreeAddress(t)+"\n"+script))
		cmd.Cancel, cmd.WaitDelay = func() error { return cmd.Process.Signal(syscall.SIGTERM) }, time.Second
		output, err := cmd.CombinedOutput()
		require.Error(t, err)
		require.NoError(t, ctx.Err(), "it has started")
		return string(output)
	}
	for _, script := range []string{engine + include + kemi, include + engine + kemi} {
		assert.Contains(t, start(script), "mayday bridge kamailio --hop --kemi lua|python")
	}

	t.Log("a native script may load an engine for its own ends")
	proxy := rig.Kamailio.Start(t, rig.ProxyOptions{Config: file, Hosts: []string{rig.FreeAddress(t)}, Prelude: engine})
	connect(n.handset.Invite(proxy.Address, sosURN, rig.Audio), n.defaultPSAP)
}
