package includes

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/tests/internal/rig"
)

// withCallbacks has, for each kind of script, the changes that route calls to callback numbers.
var withCallbacks = map[string][]string{
	"hop.cfg": {
		"\tif ($du == ", "\troute(MAYDAY_CALLBACK);\n\tif ($du == ",
		"route[EMERGENCY] {", "failure_route[MAYDAY_CALLBACK] {\n\troute(MAYDAY_CALLBACK);\n\troute(RELAY);\n}\nroute[EMERGENCY] {\n" + atTheOffice,
	},
	"lua": {
		"\telseif not KSR.is_ACK() then", "\telseif KSR.is_INVITE() then\n\t\tKSR.rr.record_route()\n\t\tksr_failure_mayday_callback()\n\telseif not KSR.is_ACK() then",
		"function ksr_reply_route", "function ksr_failure_mayday_callback()\n\tmayday.find_callee()\n\trelay()\nend\nfunction ksr_reply_route",
		"\t\treturn relay()", `KSR.pv.sets("$avp(mayday_address)", "` + officeAddress + "\")\n\t\treturn relay()",
	},
}

const (
	officeAddress = "site=hq, lat=48.5, lon=10.5, street=Straße & Co+1, floor=3"
	atTheOffice   = `$avp(mayday_address) = "` + officeAddress + `";`
)

func (n *network) startWithCallbacks(t testing.TB, options rig.ProxyOptions) *rig.Proxy {
	script := rig.ReadFile(t, rig.Root("examples", string(n.kind)+"-bridge", "hop.cfg"))
	return n.kind.RunWithHop(t, t.TempDir(), strings.NewReplacer(withCallbacks["hop.cfg"]...).Replace(script), options)
}

func startLuaWithCallbacks(t testing.TB, options rig.ProxyOptions) *rig.Proxy {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS(rig.Root("examples", "kamailio-kemi"))))
	rig.WriteFile(t, dir, "mayday_hop.lua", rig.Output(t, "bridge", "kamailio", "--hop", "--kemi", "lua"))
	rig.WriteFile(t, dir, "routing.lua", strings.NewReplacer(withCallbacks["lua"]...).Replace(rig.ReadFile(t, dir+"/routing.lua")))
	return rig.Kamailio.RunWithHop(t, dir, rig.ReadFile(t, dir+"/kamailio.cfg"), options)
}

func TestACallbackFindsItsWayBack(t *testing.T) {
	eachProxy(t, func(_ *testing.T, n *network) {
		n.start = n.startWithCallbacks
		n.testCallbacks()
	})
	t.Run("lua", func(t *testing.T) {
		t.Parallel()
		n := newNetwork(t, rig.Kamailio)
		n.start = startLuaWithCallbacks
		n.testCallbacks()
	})
}

func (n *network) testCallbacks() {
	t := n.t
	n.settings.more = `callback_numbers: {sites: {hq: {numbers: [+12025550190, +12025550290], fallback: "sip:desk@OTHER"}}}`
	h := n.startHop()
	n.startProxy(rig.ProxyOptions{}, h.sip)
	callBack := func(number string) *rig.Call {
		return n.west.Invite(n.proxy.Address, "sip:"+number+"@"+n.proxy.Address, rig.Audio)
	}

	call := n.dial(rig.Audio.With("From: <" + n.handset.URI("101") + ">;tag=1"))
	invite := connect(call, n.west)
	assert.Equal(t, "<tel:+12025550190>", invite.Get("P-Asserted-Identity"))
	assert.Contains(t, string(invite.Body), "Straße &amp; Co+1")
	hangUp(call, n.west)

	for _, number := range []string{"+12025550190", "%2B1-202-555-0190;npdi", "2025550190"} {
		back := callBack(number)
		assert.Equal(t, n.handset.URI("101"), connect(back, n.handset).URI, number)
		hangUp(back, n.handset)
	}
	assert.Equal(t, n.other.URI("desk"), connect(callBack("12025550290"), n.other).URI, "nobody has used that number")

	h.Kill()
	assert.Equal(t, n.other.URI("desk"), connect(callBack("+12025550190"), n.other).URI, "no hop answers")
}
