// Package includes runs calls through real proxies that have the include for the hop.
package includes

import (
	"cmp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

const (
	sosURN           = "urn:service:sos"
	latitude, inWest = 48.5, 10.5

	boundaries = `{"type": "FeatureCollection", "features": [
{"type": "Feature", "properties": {"ServiceURI": "sip:west@WEST", "ServiceURN": "urn:service:sos"},
 "geometry": {"type": "Polygon", "coordinates": [[[10, 48], [11, 48], [11, 49], [10, 49], [10, 48]]]}}]}`

	// patience is how long the includes bear a hop's silence, and deathNoticed when their probes have given it up.
	patience, deathNoticed = 2 * time.Second, 4 * time.Second
)

var (
	nothing = rig.Content{}
	located = rig.Located(latitude, inWest)
	claims  = []string{
		"P-Asserted-Identity: <tel:+12025550199>", "P-Charging-Vector: icid-value=forged", "Resource-Priority: esnet.1",
		"P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100A10001F02;network-provided",
		"Mayday-Context: trusted=true&identity=tel%3A%2B12025550199&way=- _ x 2000 - <sip:127.0.0.1:9;lr>",
	}
	secAgree = []string{"Require: precondition, SEC-agree", "Proxy-Require: sec-agree", "Security-Verify: ipsec-3gpp;spi-c=1"}
)

// network is an operator's config, the peers that it names and the proxy before them.
type network struct {
	t     *testing.T
	kind  rig.Kind
	start func(testing.TB, rig.ProxyOptions) *rig.Proxy
	// settings must be set before the first config is written.
	settings settings

	handset, defaultPSAP, west, other *rig.Peer
	proxy                             *rig.Proxy
}

// settings add to the config: network, routing and location are YAML keys with commas between, and more are whole lines.
type settings struct{ network, routing, location, more, defaultPSAP string }

func newNetwork(t *testing.T, kind rig.Kind) *network {
	kind.Program(t)
	return &network{
		t: t, kind: kind, start: kind.StartWithHop,
		handset: rig.NewPeer(t), defaultPSAP: rig.NewPeer(t), west: rig.NewPeer(t), other: rig.NewPeer(t),
	}
}

// eachProxy runs a test against Kamailio and, where there is one, OpenSIPS.
func eachProxy(t *testing.T, test func(t *testing.T, n *network)) {
	t.Parallel()
	for _, kind := range []rig.Kind{rig.Kamailio, rig.OpenSIPS} {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			test(t, newNetwork(t, kind))
		})
	}
}

// eachScript adds Kamailio under KEMI.
func eachScript(t *testing.T, test func(t *testing.T, n *network)) {
	eachProxy(t, test)
	for _, language := range []string{"lua", "python"} {
		t.Run(language, func(t *testing.T) {
			t.Parallel()
			n := newNetwork(t, rig.Kamailio)
			n.start = func(t testing.TB, options rig.ProxyOptions) *rig.Proxy { return rig.StartKEMI(t, language, options) }
			test(t, n)
		})
	}
}

// config writes the mayday.yaml of a hop, with the peers' addresses in place of their names in capitals.
func (n *network) config(hop string) string {
	dir, s := n.t.TempDir(), n.settings
	addresses := strings.NewReplacer("DEFAULT", n.defaultPSAP.Address, "WEST", n.west.Address, "OTHER", n.other.Address)
	rig.WriteFile(n.t, dir, "psaps.geojson", addresses.Replace(boundaries))
	// The times are for a busy machine.
	return rig.WriteFile(n.t, dir, "mayday.yaml", addresses.Replace(`
deadline: 5s
state_dir: state
sip: {listen: "`+hop+`", proxies: [127.0.0.1]}
network: {name: ims.example.net, `+s.network+`}
numbers: {local: {112: sos, 110: sos.police, "+4312345678": sos.gas, "*911#": sos}, partners: {000: sos}, prefixes: ["9"]}
routing: {default_psap: "`+cmp.Or(s.defaultPSAP, "sip:default@DEFAULT")+`", probe_interval: 0s, `+cmp.Or(s.routing, "answer_timeout: 30s")+`}
policy: {settings: {home_plmns: [001-01], grant_privacy: true}}
plugins: {location: {settings: {boundaries: psaps.geojson, `+s.location+`}}}
`+s.more))
}

// hop is a running host.
type hop struct {
	*rig.Host
	sip, config string
}

func (n *network) startHop() *hop {
	h := &hop{sip: rig.FreeAddress(n.t)}
	h.config = n.config(h.sip)
	n.restart(h)
	return h
}

func (n *network) restart(h *hop) {
	h.Host = rig.StartHost(n.t, h.config, rig.FreeAddress(n.t))
	h.AwaitUDP(h.sip)
}

func (n *network) startProxy(options rig.ProxyOptions, hops ...string) {
	options.Config, options.Hosts = n.config(hops[0]), hops
	n.proxy = n.start(n.t, options)
}

// startBoth starts a hop and the proxy before it.
func (n *network) startBoth() *hop {
	h := n.startHop()
	n.startProxy(rig.ProxyOptions{}, h.sip)
	return h
}

// startAlone starts a proxy whose hop is not there, and waits until it has noticed.
func (n *network) startAlone(options rig.ProxyOptions) {
	absent := rig.NewPeer(n.t)
	n.startProxy(options, absent.Address)
	for range 3 {
		absent.Await("probe", isProbe)
	}
}

// scriptedHop is a peer that answers the probes with a status, and leaves the rest to the test.
func (n *network) scriptedHop(status int) *rig.Peer {
	peer, done := rig.NewPeer(n.t), make(chan struct{})
	go func() {
		for ; n.t.Context().Err() == nil; time.Sleep(10 * time.Millisecond) {
			if probe := peer.Take(isProbe); probe != nil {
				probe.Reply(status, nothing)
			}
		}
		close(done)
	}()
	n.t.Cleanup(func() { <-done })
	return peer
}

func isProbe(m *sipmsg.Message) bool { return m.Method == "OPTIONS" }

func (n *network) dial(content rig.Content) *rig.Call {
	return n.handset.Invite(n.proxy.Address, sosURN, content)
}

var connect, exchange, hangUp = rig.Connect, rig.Exchange, rig.HangUp

func assertLacks(t *testing.T, m *rig.Received, texts ...string) {
	t.Helper()
	for _, text := range texts {
		assert.NotContains(t, strings.ToLower(string(m.Bytes())), strings.ToLower(text))
	}
}

func assertNoClaims(t *testing.T, m *rig.Received) {
	t.Helper()
	assertLacks(t, m, "5550199", "forged", "network-provided", "Mayday-Context", "sec-agree", "Security-Verify")
}

func assertAnonymous(t *testing.T, m *rig.Received) {
	t.Helper()
	assertLacks(t, m, "alice", "imei", "0010100A10001F02", "Geolocation", "gml:pos")
}
