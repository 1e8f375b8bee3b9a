package locate

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

const rulesZone = `
	one    A     192.0.2.1
	two    A     192.0.2.2
	both   AAAA  2001:db8::3
	both   A     192.0.2.3
	six    AAAA  2001:db8::6
	alias  CNAME middle
	middle CNAME one
	loop   CNAME pool
	pool   CNAME loop

	naptr NAPTR 20 10 "s" "SIP+D2U"  "" u.other
	naptr NAPTR 10 20 "S" "sip+d2t"  "" t.other
	naptr NAPTR 10 10 "s" "SIPS+D2T" "" s.other
	naptr NAPTR 1  1  "s" "SIP+D2S"  "" u.other
	naptr NAPTR 1  1  "u" "SIP+D2U"  "!.*!sip:x@two.test!" .
	naptr A     192.0.2.9
	u.other SRV 0 0 5001 one
	t.other SRV 0 0 5002 one
	s.other SRV 0 0 5003 two
	_sip._udp.naptr SRV 0 0 5004 two

	srv A 192.0.2.9
	_sip._udp.srv  SRV 20 0 5012 two
	_sip._udp.srv  SRV 10 0 5011 one
	_sip._tcp.srv  SRV 0  0 5013 both
	_sips._tcp.srv SRV 0  0 5014 one

	bare NAPTR 1 1 "s" "SIP+D2T" "" nothing
	bare A     192.0.2.9

	closed A 192.0.2.9
	_sip._udp.closed SRV 0 0 0 .
	_sip._udp.tcponly SRV 0 0 0 .
	_sip._tcp.tcponly SRV 0 0 5060 one

	_sip._udp.holes SRV 1 0 5060 nothing
	_sip._udp.holes SRV 2 0 5060 alias
	_sip._udp.holes SRV 3 0 5060 one
	_sip._udp.holes SRV 4 0 5060 two
`

func TestNamesResolveByRFC3263(t *testing.T) {
	t.Parallel()
	r, _ := newResolver(t, startNameServer(t, rulesZone))
	r.grace, r.minTTL, r.retry = patience, patience, patience
	for uri, want := range map[string]string{
		"sip:sos@naptr.test":                "TLS 192.0.2.2:5003, TCP 192.0.2.1:5002, UDP 192.0.2.1:5001",
		"sips:naptr.test":                   "TLS 192.0.2.2:5003",
		"sip:naptr.test;transport=udp":      "UDP 192.0.2.2:5004",
		"sip:naptr.test;transport=tcp":      "TCP 192.0.2.9:5060",
		"sip:naptr.test:5060":               "UDP 192.0.2.9:5060",
		"sip:SRV.Test.":                     "UDP 192.0.2.1:5011, UDP 192.0.2.2:5012, TCP 192.0.2.3:5013, TCP [2001:db8::3]:5013",
		"sip:srv.test;Transport=TCP":        "TCP 192.0.2.3:5013, TCP [2001:db8::3]:5013",
		"sip:srv.test;transport=tls":        "TLS 192.0.2.1:5014",
		"sips:srv.test":                     "TLS 192.0.2.1:5014",
		"sips:srv.test;transport=tcp":       "TLS 192.0.2.1:5014",
		"sips:srv.test:7000":                "TLS 192.0.2.9:7000",
		"sip:both.test":                     "UDP 192.0.2.3:5060, UDP [2001:db8::3]:5060",
		"sips:six.test":                     "TLS [2001:db8::6]:5061",
		"sip:alias.test":                    "UDP 192.0.2.1:5060",
		"sip:bare.test":                     "TCP 192.0.2.9:5060",
		"sip:tcponly.test":                  "TCP 192.0.2.1:5060",
		"sip:holes.test":                    "UDP 192.0.2.1:5060, UDP 192.0.2.2:5060",
		"sip:nothing.test;maddr=two.test":   "UDP 192.0.2.2:5060",
		"sip:192.0.2.7:5070;maddr=one.test": "UDP 192.0.2.1:5070",
		"sip:closed.test":                   "",
		"sip:loop.test":                     "",
		"sip:nothing.test":                  "",
	} {
		assert.Equal(t, want, resolve(t, r, uri), uri)
	}
}

func TestServersNameTheirHostAndTheDomainOfTheCertificate(t *testing.T) {
	t.Parallel()
	r, _ := newResolver(t, startNameServer(t, rulesZone))
	for uri, want := range map[string]Server{
		"sips:sos@Srv.test.":             {"TLS", netip.MustParseAddrPort("192.0.2.1:5014"), "one.test", "srv.test"},
		"sips:psap.test;maddr=srv.test":  {"TLS", netip.MustParseAddrPort("192.0.2.1:5014"), "one.test", "psap.test"},
		"sips:psap.test;maddr=192.0.2.8": {"TLS", netip.MustParseAddrPort("192.0.2.8:5061"), "", "psap.test"},
		"sips:alias.test:5":              {"TLS", netip.MustParseAddrPort("192.0.2.1:5"), "alias.test", "alias.test"},
		"sips:[2001:DB8::1]":             {"TLS", netip.MustParseAddrPort("[2001:db8::1]:5061"), "", "2001:db8::1"},
	} {
		assert.Equal(t, []Server{want}, r.Resolve(t.Context(), uri), uri)
	}
}

func TestLiteralsAndUnusableURIsAreSettledAtOnce(t *testing.T) {
	t.Parallel()
	r, _ := newResolver(t, startNameServer(t, ""))
	cases := map[string]string{
		"sip:sos@192.0.2.1":                    "UDP 192.0.2.1:5060",
		"sip:192.0.2.1:5070;transport=tcp?a=b": "TCP 192.0.2.1:5070",
		"sip:192.0.2.1;transport=tls":          "TLS 192.0.2.1:5061",
		"sip:[2001:db8::a]:5070":               "UDP [2001:db8::a]:5070",
		"sip:[::ffff:192.0.2.1]":               "UDP 192.0.2.1:5060",
		"sip:psap.test;maddr=[2001:db8::1]":    "UDP [2001:db8::1]:5060",
	}
	for _, unusable := range []string{
		"", "sip:", "sip:.", "sip:sos@", "tel:112", "urn:service:sos", "http://psap.test", "sip:psap.test;transport=sctp",
		"sip:192.0.2.1;transport=ws", "sips:psap.test;transport=udp", "sip:psap.test:0", "sip:psap.test:65536", "sip:psap.test:x",
		"sip:[2001:db8::1", "sip:[psap.test]", "sip:2001:db8::1", "sip:a..test", "sip:a b.test", "sip:psap.test;maddr=a/b",
		"sip:" + strings.Repeat("a", 64) + ".test", "sip:" + strings.Repeat("a.", 200) + "test",
	} {
		cases[unusable] = ""
	}
	for uri, want := range cases {
		r.Keep([]string{uri})
		servers, settled := r.Known(uri)
		assert.True(t, settled, uri)
		assert.Equal(t, want, describe(servers), uri)
		assert.Zero(t, len(r.kept)+r.brought.Len(), uri)
	}
}

func TestWeightsAreDrawnForEachCall(t *testing.T) {
	t.Parallel()
	r, _ := newResolver(t, startNameServer(t, `
		one A 192.0.2.1
		_sip._udp.psap SRV 1 3 1 one
		_sip._udp.psap SRV 1 1 2 one
		_sip._udp.psap SRV 1 0 3 one
		_sip._udp.psap SRV 2 0 4 one
		_sip._udp.psap SRV 2 0 5 one`))
	resolve(t, r, "sip:psap.test")
	const draws = 10000
	var first, fourth [6]int
	for range draws {
		servers, _ := r.Known("sip:psap.test")
		first[servers[0].Address.Port()]++
		fourth[servers[3].Address.Port()]++
	}
	assert.InDeltaSlice(t, []int{0, draws * 3 / 4, draws / 4, 0, 0, 0}, first[:], draws/25)
	assert.InDeltaSlice(t, []int{0, 0, 0, 0, draws / 2, draws / 2}, fourth[:], draws/25)
}
