package locate

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	stopped = "has stopped resolving"
	inPart  = "resolves only in part"
	back    = "resolves again"
)

func logs(t *testing.T, book *logBook, text string) {
	t.Helper()
	eventually(t, "the log says "+text, func() bool { return book.count(text) > 0 })
}

// inspect runs look on the URI's entry, which may be nil.
func inspect(r *Resolver, uri string, look func(*entry) bool) bool {
	t, _, _ := parseTarget(uri)
	r.mu.Lock()
	defer r.mu.Unlock()
	return look(r.find(t))
}

// refreshes waits until a whole look-up of psap has begun and ended.
func refreshes(t *testing.T, r *Resolver) {
	t.Helper()
	now := time.Now()
	eventually(t, "a refresh", func() bool {
		return inspect(r, psap, func(e *entry) bool { return e.expires.After(now.Add(r.minTTL)) })
	})
}

func numbered(n int) []string {
	uris := make([]string, n)
	for i := range uris {
		uris[i] = fmt.Sprintf("sip:n%d.test:5060", i)
	}
	return uris
}

func TestKeptNamesAreReadyAndFollowTheZone(t *testing.T) {
	t.Parallel()
	server := startNameServer(t, psapZone)
	r, book := newResolver(t, server)
	r.Keep([]string{psap})
	refreshes(t, r)
	servers, settled := r.Known("sip:another-user@PSAP.test;lr")
	assert.True(t, settled)
	assert.Equal(t, bySRV, describe(servers))

	server.serve("_sip._udp.psap SRV 1 0 5003 three\nthree A 192.0.2.3")
	becomes(t, r, psap, "UDP 192.0.2.3:5003")
	r.Close()
	assert.Equal(t, "UDP 192.0.2.3:5003", resolve(t, r, psap))
	assert.Empty(t, resolve(t, r, "sip:new.test"))
	assert.Zero(t, book.count(stopped))
}

func TestTTLsAreHonouredBetweenFloorAndCeiling(t *testing.T) {
	t.Parallel()
	r, _ := newResolver(t, startNameServer(t, `
		zero  0      A     192.0.2.1
		some  600    A     192.0.2.1
		long  864000 A     192.0.2.1
		alias 300    CNAME long`))
	r.minTTL = time.Minute
	for name, want := range map[string]time.Duration{"zero": time.Minute, "some": 10 * time.Minute, "long": time.Hour, "alias": 5 * time.Minute} {
		uri := "sip:" + name + ".test"
		r.Keep([]string{uri})
		scheduled := func(e *entry) bool { return e.timer != nil }
		eventually(t, uri, func() bool { return inspect(r, uri, scheduled) })
		inspect(r, uri, func(e *entry) bool { return assert.WithinDuration(t, time.Now().Add(want), e.expires, patience, uri) })
	}
}

func TestLastServersOutlastFaults(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		fault     fault
		zone      string
		want, log string
	}{
		"silence":                   {drop(""), psapZone, bySRV, stopped},
		"failure":                   {fail(dns.RcodeServerFailure, ""), psapZone, bySRV, stopped},
		"no such name":              {nil, "", bySRV, stopped},
		"service closed":            {nil, "_sip._udp.psap SRV 0 0 0 .", bySRV, stopped},
		"SRV points nowhere":        {nil, "_sip._udp.psap SRV 0 0 5060 typo\npsap A 192.0.2.9", bySRV, stopped},
		"SRV lost":                  {drop("SRV"), psapZone, bySRV, inPart},
		"SRV of a new NAPTR lost":   {drop("SRV new"), "psap A 192.0.2.9\n" + `psap NAPTR 1 1 "s" "SIP+D2U" "" new`, bySRV, inPart},
		"SRV withdrawn":             {nil, "psap A 192.0.2.9", byA + ", " + bySRV, inPart},
		"SRV withdrawn, NAPTR lost": {drop("NAPTR"), "psap A 192.0.2.9", byA + ", " + bySRV, inPart},
		"one target denied":         {fail(dns.RcodeNameError, "A one"), psapZone, bySRV, inPart},
		"one lost, the other moves": {drop("A one"), strings.Replace(psapZone, "2.2", "2.3", 1), "UDP 192.0.2.1:5001, UDP 192.0.2.3:5002", inPart},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := startNameServer(t, psapZone)
			r, book := newResolver(t, server)
			r.queryTimeout, r.grace, r.resend = 250*time.Millisecond, 100*time.Millisecond, 20*time.Millisecond
			r.Keep([]string{psap})
			becomes(t, r, psap, bySRV)

			change := func(zone string, f fault) {
				eventually(t, "no look-up is under way", func() bool {
					return inspect(r, psap, func(e *entry) bool {
						if e.cancel == nil {
							server.misbehave(f)
							server.serve(zone)
						}
						return e.cancel == nil
					})
				})
			}
			change(c.zone, c.fault)
			logs(t, book, c.log)
			refreshes(t, r)
			assert.Equal(t, c.want, resolve(t, r, psap))
			assert.Equal(t, 1, book.count(c.log))

			change(psapZone, nil)
			logs(t, book, back)
			refreshes(t, r)
			assert.Equal(t, bySRV, resolve(t, r, psap))
			assert.Equal(t, 1, book.count(back))
		})
	}
}

func TestNameThatNeverResolvedHoldsOnlyTheFirstCall(t *testing.T) {
	t.Parallel()
	server := startNameServer(t, psapZone)
	server.misbehave(drop(""))
	r, book := newResolver(t, server)
	r.queryTimeout = 200 * time.Millisecond
	servers, settled := r.Known(psap)
	assert.Nil(t, servers)
	assert.False(t, settled)
	assert.Empty(t, resolve(t, r, psap))
	servers, settled = r.Known(psap)
	assert.Nil(t, servers)
	assert.True(t, settled)

	server.misbehave(nil)
	eventually(t, "it is retried without a call", func() bool { return inspect(r, psap, func(e *entry) bool { return e.bySRV }) })
	assert.Zero(t, book.count("\n"), "a name that a call brought is never logged")
}

func TestLookUpOutlivesItsCall(t *testing.T) {
	t.Parallel()
	server := startNameServer(t, psapZone)
	server.misbehave(drop(""))
	r, _ := newResolver(t, server)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	assert.Nil(t, r.Resolve(ended, psap))
	server.misbehave(nil)
	refreshes(t, r)
	assert.Equal(t, bySRV, describe(r.Resolve(ended, psap)))
}

func TestCloseReleasesWaitingCalls(t *testing.T) {
	t.Parallel()
	server := startNameServer(t, "")
	server.misbehave(drop(""))
	r, _ := newResolver(t, server)
	time.AfterFunc(20*time.Millisecond, r.Close)
	assert.Empty(t, resolve(t, r, psap))
}

func TestCallsDoNotQueueBehindKeptNames(t *testing.T) {
	t.Parallel()
	server := startNameServer(t, psapZone)
	server.misbehave(drop("A n", "AAAA n"))
	r, _ := newResolver(t, server)
	r.keptLane.maxWorkers = 2
	r.Keep(append(numbered(5000), psap))
	assert.Equal(t, bySRV, resolve(t, r, psap))
	assert.Equal(t, "UDP 192.0.2.1:5060", resolve(t, r, "sip:one.test"))
	eventually(t, "the first two are asked for", func() bool { return len(server.questions(" n0.")) > 0 && len(server.questions(" n1.")) > 0 })
	assert.Empty(t, server.questions(" n2."))
}

func TestDroppedQuestionsDoNotFillTheLane(t *testing.T) {
	t.Parallel()
	server := startNameServer(t, psapZone)
	server.misbehave(drop("NAPTR"))
	r, _ := newResolver(t, server)
	r.keptLane.maxWorkers = 1
	r.Keep([]string{psap, "sip:next.test"})
	eventually(t, "the next name is asked for", func() bool { return len(server.questions("next")) > 0 })
}

func TestLatestCallGoesFirstInABacklog(t *testing.T) {
	t.Parallel()
	server := startNameServer(t, psapZone)
	server.misbehave(drop("A n", "AAAA n"))
	r, _ := newResolver(t, server)
	r.callLane.maxWorkers, r.queryTimeout = 1, 250*time.Millisecond
	for _, uri := range numbered(1000) {
		r.Known(uri)
	}
	assert.Equal(t, bySRV, resolve(t, r, psap))
}

func TestBroughtNamesAreBoundedAndEvictNoKeptName(t *testing.T) {
	t.Parallel()
	server := startNameServer(t, psapZone)
	server.misbehave(drop("A n", "AAAA n"))
	r, _ := newResolver(t, server)
	r.callLane.maxWorkers = 2
	assert.Equal(t, bySRV, resolve(t, r, psap))
	r.Keep([]string{psap})
	for _, uri := range numbered(maxBrought + 100) {
		r.Known(uri)
	}
	r.mu.Lock()
	assert.Equal(t, maxBrought, r.brought.Len())
	assert.LessOrEqual(t, r.callLane.queue.Len(), maxBrought)
	assert.Equal(t, 2, r.callLane.workers)
	r.mu.Unlock()
	servers, _ := r.Known(psap)
	assert.Equal(t, bySRV, describe(servers))
	refreshes(t, r)
}

func TestUnusedNameRestsAndIsLookedUpForItsNextCall(t *testing.T) {
	t.Parallel()
	const uri = "sip:one.test:5060"
	server := startNameServer(t, "one A 192.0.2.1")
	r, _ := newResolver(t, server)
	r.inUse = 0
	rests := func() {
		eventually(t, "it rests", func() bool {
			return inspect(r, uri, func(e *entry) bool { return e.resting() && time.Now().After(e.expires) })
		})
	}
	r.Keep([]string{uri, psap})
	assert.Equal(t, "UDP 192.0.2.1:5060", resolve(t, r, uri))
	r.Keep(nil)
	assert.True(t, inspect(r, psap, func(e *entry) bool { return e == nil }), "no call has used it")

	rests()
	server.serve("one A 192.0.2.2")
	assert.Equal(t, "UDP 192.0.2.2:5060", resolve(t, r, uri))
	rests()
	server.misbehave(drop(""))
	assert.Equal(t, "UDP 192.0.2.2:5060", resolve(t, r, uri))
}

func BenchmarkKnown(b *testing.B) {
	r, _ := newResolver(b, startNameServer(b, psapZone))
	r.minTTL = time.Hour
	require.Equal(b, bySRV, resolve(b, r, psap))
	for name, uri := range map[string]string{"literal": "sip:sos@192.0.2.1:5060", "name": psap} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				r.Known(uri)
			}
		})
	}
}
