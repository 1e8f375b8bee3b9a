package soak

import (
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// handsets is the number of addresses that callers share, which keeps each far below limits.sender_calls.
const handsets = 32

// traffic is both ends of all calls.
type traffic struct {
	t *testing.T
	// calls has all that could be placed, by number.
	calls    []*call
	handsets []*agent
	stations map[string]*agent

	placed, emergencies atomic.Int64
	// mostAtOnce counts the callers who wait or talk.
	mostAtOnce int
}

func newTraffic(t *testing.T, most int) *traffic {
	tr := &traffic{t: t, calls: make([]*call, most)}
	for number := range tr.calls {
		tr.calls[number] = &call{lot: draw(*seed, number), number: number}
	}
	for i := range handsets {
		tr.handsets = append(tr.handsets, listen(t, fmt.Sprint("127.0.1.", i+1), false, tr.to(func(c *call, m *sipmsg.Message, from *way) {
			if from.agent != c.caller.way.agent {
				c.complain(misrouted, "another handset got:\n%s", m.Bytes())
			}
			c.caller.take(m, from)
		})))
	}
	station := func(ip string, tcp bool) *agent {
		return listen(t, ip, tcp, tr.to(func(c *call, m *sipmsg.Message, from *way) { c.reach(m, from) }))
	}
	// Two desks share a stack, which so sees one call twice.
	shared := station("127.0.2.3", false)
	tr.stations = map[string]*agent{
		west: station("127.0.2.1", false), east: station("127.0.2.2", true), spare: shared, lastResort: shared, friend: station("127.0.2.4", false),
	}
	return tr
}

func (tr *traffic) uri(desk string) string { return "sip:" + desk + "@" + tr.stations[desk].address }

// to returns a handler that finds each message's call.
func (tr *traffic) to(take func(*call, *sipmsg.Message, *way)) func(*sipmsg.Message, *way) {
	return func(m *sipmsg.Message, from *way) {
		if m.Method == "OPTIONS" {
			from.send(reply(m, 200, "OK", "probe").Bytes())
			return
		}
		number := numberIn(m.Get("Call-ID"))
		if number < 0 || number >= int(tr.placed.Load()) {
			tr.t.Errorf("%s got a message of no call:\n%s", from.address, m.Bytes())
			return
		}
		c := tr.calls[number]
		c.mu.Lock()
		defer c.mu.Unlock()
		c.checkOwn(m)
		take(c, m, from)
	}
}

// start places calls at the rate until stop is called. On a machine that cannot keep up it slows down:
// only so many calls may be on their way to their first PSAP.
func (tr *traffic) start(proxy string) (stop func()) {
	var stopped atomic.Bool
	var dialling sync.WaitGroup
	var atOnce atomic.Int64
	underWay, pause := make(chan struct{}, max(4, int(*rate/10))), time.Duration(float64(time.Second) / *rate)
	dialling.Go(func() {
		next := time.Now()
		for _, c := range tr.calls {
			if next = next.Add(pause); time.Since(next) > 10*pause {
				next = time.Now()
			}
			if time.Sleep(time.Until(next)); stopped.Load() {
				return
			}
			underWay <- struct{}{}
			c.arrived = sync.OnceFunc(func() { <-underWay })
			tr.mostAtOnce = max(tr.mostAtOnce, int(atOnce.Add(1)))
			uri := "urn:service:sos"
			if c.ordinary {
				uri = tr.uri(friend)
			} else if tr.emergencies.Add(1); c.dialsDigits {
				uri = "tel:112"
			}
			leave := sync.OnceFunc(func() {
				c.arrived()
				atOnce.Add(-1)
			})
			tr.placed.Add(1)
			c.place(uri, &way{agent: tr.handsets[c.number%handsets], to: netip.MustParseAddrPort(proxy)}, leave)
		}
		tr.t.Error("the faults took so long that the calls ran out")
	})
	return sync.OnceFunc(func() {
		stopped.Store(true)
		dialling.Wait()
	})
}
