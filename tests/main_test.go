// Package tests runs calls through real proxies. Each test runs against Kamailio and, where there is one, OpenSIPS.
package tests

import (
	"cmp"
	"strings"
	"testing"

	"github.com/mayday/mayday/tests/internal/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

func eachProxy(t *testing.T, test func(t *testing.T, kind rig.Kind)) {
	t.Parallel()
	for _, kind := range []rig.Kind{rig.Kamailio, rig.OpenSIPS} {
		t.Run(string(kind), func(t *testing.T) {
			kind.Program(t)
			test(t, kind)
		})
	}
}

const sosURN = "urn:service:sos"

// network is an operator's config and the peers that it names.
type network struct {
	t   *testing.T
	dir string

	handset                   *rig.Peer
	defaultPSAP, west, east   *rig.Peer
	bgcf, testPSAP, bystander *rig.Peer
}

// Two squares side by side, and a place in each.
const (
	latitude, inWest, inEast = 48.5, 10.5, 11.5

	boundaries = `{"type": "FeatureCollection", "features": [
{"type": "Feature", "properties": {"ServiceURI": "sip:west@WEST", "ServiceURN": "urn:service:sos"},
 "geometry": {"type": "Polygon", "coordinates": [[[10, 48], [11, 48], [11, 49], [10, 49], [10, 48]]]}},
{"type": "Feature", "properties": {"ServiceURI": "sip:east@EAST", "ServiceURN": "urn:service:sos"},
 "geometry": {"type": "Polygon", "coordinates": [[[11, 48], [12, 48], [12, 49], [11, 49], [11, 48]]]}}]}`
)

// settings are the parts of the config that a test can add to, each a list of YAML keys with commas between.
type settings struct {
	network, routing, policy, location string
	// more are whole lines.
	more string
	// These take the place of the usual values.
	defaultPSAP, numbers, deadline, answerTimeout string
}

func newNetwork(t *testing.T) *network {
	return &network{
		t: t, dir: t.TempDir(), handset: rig.NewPeer(t), defaultPSAP: rig.NewPeer(t), west: rig.NewPeer(t),
		east: rig.NewPeer(t), bgcf: rig.NewPeer(t), testPSAP: rig.NewPeer(t), bystander: rig.NewPeer(t),
	}
}

// config writes mayday.yaml, with the peers' addresses in place of their names in capitals.
func (n *network) config(s settings) string {
	if s.defaultPSAP == "" {
		s.defaultPSAP = "sip:default@DEFAULT"
	}
	if s.numbers == "" {
		s.numbers = `local: {112: sos, 110: sos.police, "+4312345678": sos.gas, "*911#": sos}, partners: {000: sos}, prefixes: [9, "+44"]`
	}
	addresses := strings.NewReplacer("DEFAULT", n.defaultPSAP.Address, "WEST", n.west.Address, "EAST", n.east.Address,
		"BGCF", n.bgcf.Address, "TESTPSAP", n.testPSAP.Address)
	rig.WriteFile(n.t, n.dir, "psaps.geojson", addresses.Replace(boundaries))
	// The times are for a busy machine.
	return rig.WriteFile(n.t, n.dir, "mayday.yaml", addresses.Replace(`
deadline: `+cmp.Or(s.deadline, "5s")+`
network: {name: ims.example.net, path_uri: "sip:term@pcscf.ims.example.net;lr", `+s.network+`}
numbers: {`+s.numbers+`}
routing: {default_psap: "`+s.defaultPSAP+`", bgcf: "sip:BGCF;lr",
  answer_timeout: `+cmp.Or(s.answerTimeout, "30s")+`, `+s.routing+`}
policy: {settings: {home_plmns: [001-01], grant_privacy: true, `+s.policy+`}}
plugins: {location: {settings: {boundaries: psaps.geojson, `+s.location+`}}}
`+s.more))
}

var connect, exchange, hangUp = rig.Connect, rig.Exchange, rig.HangUp

func headers(lines ...string) rig.Content { return rig.Content{Headers: lines} }
