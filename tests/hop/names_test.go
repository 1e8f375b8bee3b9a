package hop

import (
	"fmt"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/tests/internal/rig"
)

// serveZone returns the setting that names the server, and the switch that silences it.
func serveZone(t *testing.T, zone ...string) (setting string, silent *atomic.Bool) {
	silent = new(atomic.Bool)
	packets, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { packets.Close() })
	go func() {
		_ = dns.ActivateAndServe(nil, packets, dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
			reply := new(dns.Msg).SetReply(query)
			for _, line := range zone {
				if record, _ := dns.NewRR(line); record.Header().Name == query.Question[0].Name && record.Header().Rrtype == query.Question[0].Qtype {
					reply.Answer = append(reply.Answer, record)
				}
			}
			if !silent.Load() {
				_ = w.WriteMsg(reply)
			}
		}))
	}()
	return fmt.Sprintf("name_servers: [%q]", packets.LocalAddr()), silent
}

func TestNamesAreResolvedAheadAndKept(t *testing.T) {
	n := newNetwork(t)
	pem, settingsTLS := rig.SelfSigned(t, "psap.test")
	rig.WriteFile(t, n.dir, "all.pem", pem)
	first := rig.NewPeerOn(t, "127.0.0.1", rig.Secured(settingsTLS))
	zone := []string{
		`psap.test. 1 NAPTR 1 1 "s" "SIPS+D2T" "" _sips._tcp.psap.test.`, `psap.test. 1 NAPTR 2 1 "s" "SIP+D2U" "" _sip._udp.psap.test.`,
		"_sips._tcp.psap.test. 1 SRV 1 1 " + rig.Port(first.Address) + " one.example.test.",
		"_sip._udp.psap.test. 1 SRV 1 1 " + rig.Port(n.west.Address) + " one.example.test.", "one.example.test. 1 A 127.0.0.1",
	}
	nameServers, silent := serveZone(t, zone...)
	n.start(settings{west: "sip:west@psap.test", sip: "tls: {ca_file: all.pem}", routing: nameServers})
	first.Await("a probe, before any call", isMethod("OPTIONS"))
	silent.Store(true)
	time.Sleep(1500 * time.Millisecond) // past the TTL

	call := n.dial(located)
	first.Expect("INVITE", call).Reply(503, nothing)
	connect(call, n.west)
}

func TestADialogStaysWithTheServerThatAnswered(t *testing.T) {
	n := newNetwork(t)
	first := rig.NewPeer(t)
	nameServers, _ := serveZone(t,
		"_sip._udp.psap.test. 60 SRV 1 1 "+rig.Port(first.Address)+" one.example.test.",
		"_sip._udp.psap.test. 60 SRV 2 1 "+rig.Port(n.west.Address)+" one.example.test.", "one.example.test. 60 A 127.0.0.1")
	n.start(settings{west: "sip:west@psap.test", routing: nameServers})
	call := n.dial(located)
	first.Expect("INVITE", call).Reply(503, nothing)
	n.west.Expect("INVITE", call).Reply(200, rig.Audio.With("Contact: <sip:desk@psap.test>"))
	call.Expect(200)
	n.west.Expect("ACK", call)
	exchange(call, n.west, "BYE", nothing)
}
