package tests

import (
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/testpsap"
	"github.com/mayday/mayday/tests/internal/rig"
)

// startCustomProxy runs examples/custom-proxy in front of a PSAP.
func startCustomProxy(t *testing.T) *handsetNetwork {
	psap, err := testpsap.Start()
	require.NoError(t, err)
	t.Cleanup(psap.Close)
	n := &handsetNetwork{dir: t.TempDir(), address: rig.FreeAddress(t), psap: psap}
	config := rig.WriteFile(t, n.dir, "mayday.yaml", "{deadline: 5s, state_dir: state, numbers: {local: {110: sos.police}},\n"+
		"routing: {default_psap: '"+psap.URI("default")+"', answer_timeout: 20s},\n"+
		"plugins: {location: {settings: {boundaries: psaps.geojson}}}}")
	rig.WriteFile(t, n.dir, "psaps.geojson", `{"type": "FeatureCollection", "features": [{"type": "Feature",
		"properties": {"ServiceURI": "`+psap.URI("city")+`;transport=tcp", "ServiceURN": "urn:service:sos"},
		"geometry": {"type": "Polygon", "coordinates": [[[16, 48], [17, 48], [17, 49], [16, 49], [16, 48]]]}}]}`)
	program := filepath.Join(n.dir, "custom-proxy")
	output, err := exec.Command("go", "build", "-buildvcs=false", "-o", program, rig.Root("examples", "custom-proxy")).CombinedOutput()
	require.NoError(t, err, string(output))

	proxy := rig.Start(t, exec.Command(program, "-config", config, "-listen", n.address))
	proxy.AwaitTCP(n.address)
	t.Cleanup(func() {
		proxy.Signal(syscall.SIGTERM)
		require.NoError(t, proxy.Wait())
	})
	return n
}

func TestCallsGoThroughTheCustomProxy(t *testing.T) {
	t.Parallel()
	n := startCustomProxy(t)
	for name, c := range map[string]struct{ dial, transport, busy, desk, follows string }{
		"by location":       {dial: "112 --position 48.2,16.4", transport: "udp", desk: "city"},
		"after a failover":  {dial: "112 --position 48.2,16.4", transport: "tcp", busy: "city", desk: "default"},
		"an unknown number": {dial: "110 --position 48.2,16.4", transport: "udp", desk: "default", follows: "UPDATE"},
		"an ordinary call":  {dial: n.psap.URI("bob"), transport: "udp", desk: "bob"},
	} {
		t.Run(name, func(t *testing.T) {
			r := n.run(t, c.transport)
			r.dial(c.dial)
			if c.busy != "" {
				call, err := n.psap.Next(r.ctx)
				require.NoError(t, err)
				require.Equal(t, c.busy, call.Desk)
				require.NoError(t, call.Reject(486, "Busy Here"))
			}
			call := r.answer(c.desk)
			if c.follows != "" {
				_, err := call.Expect(r.ctx, c.follows)
				require.NoError(t, err)
			}
			r.finish(call, 0)
		})
	}
}
