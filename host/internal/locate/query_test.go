package locate

import (
	"fmt"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	psap     = "sip:sos@psap.test"
	psapZone = `
		psap A 192.0.2.9
		_sip._udp.psap SRV 1 0 5001 one
		_sip._udp.psap SRV 2 0 5002 two
		one A 192.0.2.1
		two A 192.0.2.2
	`
	bySRV = "UDP 192.0.2.1:5001, UDP 192.0.2.2:5002"
	byA   = "UDP 192.0.2.9:5060"
)

func record(t *testing.T, text string) dns.RR {
	parsed, err := dns.NewRR(text)
	require.NoError(t, err)
	return parsed
}

func TestOpenQuestionsDoNotHoldTheServers(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		fault fault
		want  string
	}{
		"NAPTR and AAAA dropped": {drop("NAPTR", "AAAA"), bySRV},
		"NAPTR and AAAA fail":    {fail(dns.RcodeServerFailure, "NAPTR", "AAAA"), bySRV},
		"NAPTR and AAAA denied":  {fail(dns.RcodeNameError, "NAPTR", "AAAA"), bySRV},
		"only A is answered":     {drop("NAPTR", "AAAA", "SRV"), byA},
		"one target is silent":   {drop("A one", "AAAA one"), "UDP 192.0.2.2:5002"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := startNameServer(t, psapZone)
			server.misbehave(c.fault)
			r, _ := newResolver(t, server)
			assert.Equal(t, c.want, resolve(t, r, psap))
			server.misbehave(nil)
			becomes(t, r, psap, bySRV)
		})
	}
}

func TestAwkwardNameServersGiveTheWholeAnswer(t *testing.T) {
	t.Parallel()
	var seen sync.Map
	for name, fault := range map[string]fault{
		"first packets are lost": func(query, _ *dns.Msg) bool {
			_, again := seen.LoadOrStore(query.Question[0], true)
			return again
		},
		"answers are late": func(_, _ *dns.Msg) bool { time.Sleep(100 * time.Millisecond); return true },
		"EDNS0 is dropped": func(query, _ *dns.Msg) bool { return query.IsEdns0() == nil },
		"EDNS0 is refused": func(query, reply *dns.Msg) bool {
			if query.IsEdns0() != nil {
				reply.Rcode, reply.Question, reply.Answer = dns.RcodeFormatError, nil, nil
			}
			return true
		},
		"another question is answered first": func(query, reply *dns.Msg) bool {
			if _, again := seen.LoadOrStore(query.Question[0].String(), true); !again {
				reply.Question[0].Name, reply.Answer = "other.test.", nil
			}
			return true
		},
		"names change their case": func(_, reply *dns.Msg) bool {
			for _, record := range reply.Answer {
				record.Header().Name = strings.ToUpper(record.Header().Name)
			}
			return true
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := startNameServer(t, psapZone)
			server.misbehave(fault)
			r, _ := newResolver(t, server)
			r.grace, r.resend = patience, 10*time.Millisecond
			assert.Equal(t, bySRV, resolve(t, r, psap))
		})
	}
}

func TestTruncatedAnswerIsFetchedOverTCP(t *testing.T) {
	t.Parallel()
	var zone strings.Builder
	for i := range maxRecords {
		fmt.Fprintf(&zone, "_sip._udp.psap SRV %[1]d 0 5060 %[2]s%[1]d\n%[2]s%[1]d A 192.0.2.%[1]d\n", i, strings.Repeat("x", 60))
	}
	r, _ := newResolver(t, startNameServer(t, zone.String()))
	r.grace = patience
	assert.Len(t, r.Resolve(t.Context(), psap), maxRecords)
}

func TestAdditionalRecordsSpareQuestions(t *testing.T) {
	t.Parallel()
	server := startNameServer(t, `psap NAPTR 1 1 "s" "SIP+D2T" "" service`)
	extra := []dns.RR{record(t, "service.test. SRV 0 0 5001 one.test."), record(t, "one.test. A 192.0.2.1")}
	server.misbehave(func(query, reply *dns.Msg) bool {
		if query.Question[0].Qtype == dns.TypeNAPTR {
			reply.Extra = extra
		}
		return true
	})
	r, _ := newResolver(t, server)
	assert.Equal(t, "TCP 192.0.2.1:5001", resolve(t, r, psap))
	assert.Empty(t, server.questions("SRV service"))
}

func TestAliasesInOneAnswerAreFollowed(t *testing.T) {
	t.Parallel()
	server := startNameServer(t, "")
	chain := []dns.RR{
		record(t, "end.test. A 192.0.2.1"), record(t, "unrelated.test. A 192.0.2.66"),
		record(t, "middle.test. CNAME end.test."), record(t, "psap.test. CNAME middle.test."),
	}
	server.misbehave(func(query, reply *dns.Msg) bool {
		if asks(query, []string{"A psap"}) {
			reply.Rcode, reply.Answer = dns.RcodeSuccess, chain
		}
		return true
	})
	r, _ := newResolver(t, server)
	assert.Equal(t, "UDP 192.0.2.1:5060", resolve(t, r, psap))
}

func TestNextNameServerIsAsked(t *testing.T) {
	t.Parallel()
	referral := record(t, "test. NS elsewhere.test.")
	for name, fault := range map[string]fault{
		"silent":   drop(""),
		"failing":  fail(dns.RcodeServerFailure, ""),
		"refusing": fail(dns.RcodeRefused, ""),
		"referring": func(_, reply *dns.Msg) bool {
			reply.Rcode, reply.Authoritative, reply.Ns = dns.RcodeSuccess, false, []dns.RR{referral}
			return true
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			first := startNameServer(t, "")
			first.misbehave(fault)
			r, _ := newResolver(t, first, startNameServer(t, psapZone))
			assert.Equal(t, bySRV, resolve(t, r, psap))
		})
	}
}

func TestSecondNameServerDoesNotDenyWhatTheSlowFirstKnows(t *testing.T) {
	t.Parallel()
	first := startNameServer(t, psapZone)
	first.misbehave(func(_, _ *dns.Msg) bool { time.Sleep(50 * time.Millisecond); return true })
	r, _ := newResolver(t, first, startNameServer(t, ""))
	r.grace, r.resend = patience, 5*time.Millisecond
	assert.Equal(t, bySRV, resolve(t, r, psap))
}

func TestHostsAndLocalhostNeedNoQuery(t *testing.T) {
	t.Parallel()
	server := startNameServer(t, psapZone)
	r, _ := newResolver(t, server)
	assert.Equal(t, "UDP 127.0.0.1:5060, UDP [::1]:5060", resolve(t, r, "sip:localhost"))
	write(t, r.system.hosts.path, "# 192.0.2.4 psap.test\nbroken line\n2001:db8::5 psap.test\r\n192.0.2.5\tother PSAP.test # here\n")
	assert.Equal(t, "TLS 192.0.2.5:5061, TLS [2001:db8::5]:5061", resolve(t, r, "sips:psap.test"))
	write(t, r.system.hosts.path, "192.0.2.6 psap.test")
	becomes(t, r, "sips:psap.test", "TLS 192.0.2.6:5061")
	assert.Empty(t, server.questions(""))
}

func TestResolvConfGivesServersAndSearchList(t *testing.T) {
	t.Parallel()
	server := startNameServer(t, psapZone+"psap.moved A 192.0.2.7\nlate.b A 192.0.2.8")
	r, _ := newResolver(t)
	_, r.system.port, _ = net.SplitHostPort(server.address)
	write(t, r.system.resolvConf.path, "nameserver 127.0.0.1\nsearch a.test test b.test\n")
	assert.Equal(t, bySRV, resolve(t, r, "sip:psap"))
	assert.Empty(t, resolve(t, r, "sip:psap."))

	write(t, r.system.resolvConf.path, "nameserver 127.0.0.1\nsearch moved.test b.test\n")
	becomes(t, r, "sip:psap:5060", "UDP 192.0.2.7:5060")
	server.misbehave(drop("A late.moved"))
	assert.Equal(t, "UDP 192.0.2.8:5060", resolve(t, r, "sip:late"), "a silent search domain is passed over")
}
