package config

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk"
)

func TestAnErrorInTheHopsSettingsGivesTheLine(t *testing.T) {
	const listen = minimal + "sip:\n  listen: 192.0.2.1:5060\n"
	for text, want := range map[string]string{
		minimal + "sip: {proxies: [192.0.2.2]}":                  "line 3: sip: sip.listen is missing",
		minimal + "sip: {listen: '5060'}":                        `line 3: sip.listen: "5060" is not an IP address and a port`,
		minimal + "sip: {listen: '0.0.0.0:5060'}":                "name one in sip.advertise",
		listen + "  advertise: 'a b'":                            `line 5: sip.advertise: "a b" is not a name`,
		listen + "  proxies: [kamailio]":                         `line 5: sip.proxies.0: "kamailio" is not an IP address`,
		listen + "  sockets:\n  - {listen: '192.0.2.1:5060'}":    "line 6: sip.sockets.0.listen: 192.0.2.1:5060 is listed twice",
		listen + "  sockets: [{listen: '[::1]:1', tls: true}]":   "sip.sockets.0.tls: it needs sip.tls.cert_file",
		listen + "  tls: {ca_file: absent}":                      "line 5: sip.tls.ca_file: open /etc/mayday/absent",
		minimal + "  peers:\n    sip:a@b: {location: both}":      `line 4: routing.peers.sip:a@b.location: "both" is not value`,
		minimal + "  peers: {'sip:a@b': {username: a}}":          "username and password_file go together",
		minimal + "  peers: {'sip:a@b': {}, 'sip:a@B;lr': {}}":   "another entry names the same peer",
		minimal + "  name_servers: [dns.example]":                `line 3: routing.name_servers.0: "dns.example" is not an IP address`,
		minimal + "limits: {sender_calls: 0}":                    "line 3: limits.sender_calls: 0 is not between",
		minimal + "record: {file: a.jsonl, calls_file: a.jsonl}": "record.calls_file: it is record.file too",
	} {
		_, err := parse(file, []byte(text))
		assert.ErrorContains(t, err, want)
	}
}

func TestWhatPeersAreToldOfEachSocket(t *testing.T) {
	cfg, err := parse(file, []byte(minimal+`sip:
  listen: "[::]:5060"
  advertise: ecscf.example.net
  proxies: [192.0.2.0/28]
  sockets: [{listen: "[2001:db8::1]:5070"}, {listen: "10.0.0.1:5060", advertise: "[2001:db8::2]:5080"}]`))
	require.NoError(t, err)
	assert.Equal(t, []Socket{
		{Listen: "[::]:5060", Advertise: "ecscf.example.net", Host: "ecscf.example.net"},
		{Listen: "[2001:db8::1]:5070", Host: "2001:db8::1", Port: 5070},
		{Listen: "10.0.0.1:5060", Advertise: "[2001:db8::2]:5080", Host: "2001:db8::2", Port: 5080},
	}, cfg.SIP.Sockets)
	assert.True(t, cfg.SIP.IsProxy(netip.MustParseAddr("::ffff:192.0.2.7")))
	assert.False(t, cfg.SIP.IsProxy(netip.MustParseAddr("192.0.2.17")))
}

func TestAGatewaysSettingsHoldForThePSAPsBehindIt(t *testing.T) {
	cfg, err := parse(file, []byte(minimal+`  bgcf: sip:gw.example;lr
  peers: {"sip:gw.example": {location: none}, "tel:+1-202-555-0123": {location: value}}`))
	require.NoError(t, err)
	assert.Equal(t, sdk.NoLocation, cfg.Routing.Peer("tel:+12025550124", "sip:gw.example;lr").Location)
	assert.Equal(t, sdk.ByValue, cfg.Routing.Peer("tel:+12025550123", "sip:gw.example;lr").Location)
	assert.Zero(t, cfg.Routing.Peer("sip:a@psap.example", "sip:a@psap.example;lr"))
}
