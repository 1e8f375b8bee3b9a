package location_test

import (
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sdktest"
)

// zone is a name server on loopback. It is silent while it holds nil.
type zone struct {
	address string
	records atomic.Pointer[[]dns.RR]
	queries atomic.Int32
}

func newZone(t *testing.T, records ...string) *zone {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	z := &zone{address: socket.LocalAddr().String()}
	z.set(t, records...)
	go func() { _ = (&dns.Server{PacketConn: socket, Handler: z}).ActivateAndServe() }() // it ends with the socket
	return z
}

func (z *zone) set(t *testing.T, texts ...string) {
	records := []dns.RR{}
	for _, text := range texts {
		record, err := dns.NewRR("$TTL 1\n" + text)
		require.NoError(t, err)
		records = append(records, record)
	}
	z.records.Store(&records)
}

func (z *zone) ServeDNS(w dns.ResponseWriter, query *dns.Msg) {
	z.queries.Add(1)
	records, question, reply := z.records.Load(), query.Question[0], new(dns.Msg).SetReply(query)
	if records == nil {
		return
	}
	for _, record := range *records {
		if record.Header().Name == question.Name && record.Header().Rrtype == question.Qtype {
			reply.Answer = append(reply.Answer, record)
		}
	}
	_ = w.WriteMsg(reply)
}

func (z *zone) setting() string { return "name_servers: '" + z.address + "'\n" }

func naptr(domain string, order int, service, url string) string {
	return fmt.Sprintf(`%s. NAPTR %d 10 "u" "%s" "!.*!%s!" .`, domain, order, service, url)
}

// namedLoST maps to the PSAP that its path names. It keeps no connection, so that each call needs its address.
func namedLoST(t *testing.T) string {
	url, _ := serve(t, func(w http.ResponseWriter, r *http.Request, _ string) {
		w.Header().Set("Connection", "close")
		switch name := r.URL.Path[1:]; name {
		case "down":
			w.WriteHeader(http.StatusInternalServerError)
		case "redirect":
			fmt.Fprint(w, `<redirect target="Next.example."/>`)
		default:
			fmt.Fprint(w, strings.Replace(mapping("NO-CACHE", ""), "sip:mapped", "sip:"+name, 1))
		}
	})
	return url
}

func firstPSAP(t *testing.T, h *sdktest.Harness, options ...option) string {
	psaps, _ := summary(h.Inspect(invite(t, options...)))
	first, _, _ := strings.Cut(psaps, " ")
	return first
}

func TestFindsServersByDomain(t *testing.T) {
	t.Parallel()
	url := namedLoST(t)
	lis, _ := serve(t, func(w http.ResponseWriter, _ *http.Request, _ string) {
		fmt.Fprint(w, located(circleAt(9.5, 30), "<device><uri>"+ann+"</uri></device>"))
	})
	z := newZone(t,
		naptr("a.example", 30, "LoST:http", url+"/third"), naptr("a.example", 20, "lost:HTTP", url+"/second"),
		naptr("a.example", 10, "LoST:http", url+"/down"), naptr("a.example", 1, "LIS:HELD", lis), naptr("a.example", 2, "LoST:http", "file:///x"),
		`b.example. NAPTR 1 1 "" "LoST:https:http" "" a.example.`, `loop.example. NAPTR 1 1 "" "" "" loop.example.`,
		naptr("next.example", 1, "LoST:http", url+"/redirected"))
	for settings, want := range map[string]string{
		"{domain: A.example.}": "second", "{domain: b.example}": "second", "{domain: loop.example}": "hill", "{domain: none.example}": "hill",
		"{url: '" + url + "/redirect'}": "redirected", "{url: '" + url + "/redirect', redirects: {next.example: }}": "redirected",
	} {
		h := start(t, localData+z.setting()+"lost: "+settings)
		assert.Eventually(t, func() bool { return firstPSAP(t, h, fix(8.5)) == want }, 10*time.Second, 10*time.Millisecond, settings)
	}
	h := start(t, localData+z.setting()+"lis: {domain: a.example}")
	assert.Eventually(t, func() bool {
		return firstPSAP(t, h, func(r *sdk.Request) { r.Context.Identities = []string{ann} }) == "vale"
	}, 10*time.Second, 10*time.Millisecond)
}

func TestADomainIsLookedUpAheadRefreshedAndKept(t *testing.T) {
	t.Parallel()
	// The host is one that no other resolver knows.
	url, address := strings.Replace(namedLoST(t), "127.0.0.1", "ecrf.invalid", 1), "ecrf.invalid. A 127.0.0.1"
	z := newZone(t, naptr("a.example", 1, "LoST:http", url+"/old"), address)
	h := start(t, localData+z.setting()+"lost: {domain: a.example}")
	afterQueries := func(count int32) {
		z.queries.Store(0)
		require.Eventually(t, func() bool { return z.queries.Load() >= count }, 20*time.Second, 5*time.Millisecond)
	}
	afterQueries(4)
	z.records.Store(nil)
	assert.Equal(t, "old", firstPSAP(t, h, fix(8.5)), "no call had asked before")
	afterQueries(3)
	assert.Equal(t, "old", firstPSAP(t, h, fix(8.5)), "DNS is silent")
	z.set(t)
	afterQueries(4)
	assert.Equal(t, "old", firstPSAP(t, h, fix(8.5)), "the records are gone")
	z.set(t, naptr("a.example", 1, "LoST:http", url+"/new"), address)
	assert.Eventually(t, func() bool { return firstPSAP(t, h, fix(8.5)) == "new" }, 20*time.Second, 50*time.Millisecond)
}
