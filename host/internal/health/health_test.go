package health

import (
	"errors"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/host/internal/locate"
)

const west, east = "sip:west@gateway.example", "sip:east@gateway.example"

var start = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

func at(seconds float64) time.Time { return start.Add(time.Duration(seconds * float64(time.Second))) }

func serverAt(port int) locate.Server {
	return locate.Server{Transport: "UDP", Address: netip.AddrPortFrom(netip.MustParseAddr("192.0.2.1"), uint16(port))}
}

var gateway = serverAt(5060)

func watched() *Table {
	table := &Table{}
	table.Watch(start, Probe{gateway, west})
	return table
}

func (t *Table) of(uri string) State { return t.State(uri, []locate.Server{gateway}) }

func TestOneThatIgnoresProbesIsJudgedByCalls(t *testing.T) {
	table := watched()
	for range 5 {
		table.Probed(start, gateway, 0, nil)
	}
	assert.Equal(t, Unknown, table.of(west))
	table.Heard(at(1), west, gateway, 486)
	assert.Equal(t, Up, table.of(west))
	table.Missed(at(4), at(2), west, gateway, false)
	assert.Equal(t, Up, table.of(west), "one call may be lost")
	table.Missed(at(7), at(5), west, gateway, false)
	assert.Equal(t, Down, table.of(west))
	assert.Equal(t, Up, table.of(east), "the gateway's other PSAP")

	check := func(seconds float64) [2]bool {
		standing := table.Check(at(seconds), west, gateway)
		return [2]bool{standing.Down, standing.Trial}
	}
	assert.Equal(t, [2]bool{true, false}, check(8))
	assert.Equal(t, [2]bool{true, true}, check(16), "within 10 s a call gives it a head start")
	assert.Equal(t, [2]bool{true, false}, check(16.1))
	table.Heard(at(16.2), west, gateway, 100)
	assert.Equal(t, Down, table.of(west), "that is only the gateway")
	table.Heard(at(16.3), west, gateway, 180)
	assert.Equal(t, Up, table.of(west))
}

func TestAMissCountsOnlyIfNoOtherCallWasTaken(t *testing.T) {
	table := watched()
	table.Heard(at(1), west, gateway, 200)
	for range 10 {
		table.Missed(at(2), at(0), west, gateway, false)
	}
	assert.Equal(t, Up, table.of(west))
}

func TestProbesFindADeathAndAReturn(t *testing.T) {
	table := watched()
	table.Probed(at(0), gateway, 404, nil)
	assert.Equal(t, Up, table.of(west))
	assert.Empty(t, table.Due(at(9), 10*time.Second, 5))
	table.Probed(at(12), gateway, 0, nil)
	assert.Equal(t, Up, table.of(west))
	assert.Len(t, table.Due(at(15), 10*time.Second, 5), 1, "one in doubt is asked again soon")
	table.Probed(at(17), gateway, 503, nil)
	table.Missed(at(18), at(16), west, gateway, false)
	assert.Equal(t, Down, table.of(east))
	table.Probed(at(20), gateway, 200, nil)
	assert.Equal(t, Up, table.of(west))

	table.Probed(at(30), gateway, 0, errors.New("refused"))
	assert.Equal(t, Down, table.of(west))
	assert.Equal(t, Unknown, table.State(west, []locate.Server{gateway, serverAt(1)}))
}

func TestAnsweredProbesDoNotOutweighCalls(t *testing.T) {
	table := watched()
	table.Probed(at(0), gateway, 200, nil)
	table.Missed(at(3), at(1), west, gateway, false)
	table.Missed(at(3), at(1), west, gateway, false)
	table.Probed(at(4), gateway, 200, nil)
	assert.Equal(t, Down, table.of(west))
}

func TestOneThatStopsAnsweringProbesButTakesCallsStaysUp(t *testing.T) {
	table := watched()
	for _, status := range []int{200, 0, 0} {
		table.Probed(start, gateway, status, nil)
	}
	table.Heard(start, west, gateway, 200)
	for range 5 {
		table.Probed(start, gateway, 0, nil)
	}
	assert.Equal(t, Up, table.of(west))
}

func TestThousandsAreProbedInTurn(t *testing.T) {
	table := &Table{}
	for port := 1; port <= 3000; port++ {
		table.Watch(start, Probe{serverAt(port), west})
		table.Watch(start, Probe{serverAt(port), east})
	}
	table.Missed(start, start, west, serverAt(7), false)
	probes := map[locate.Server]int{}
	for tick := range 700 {
		now := at(float64(tick) / 4)
		due := table.Due(now, 10*time.Second, 5)
		assert.Len(t, due, 5)
		for _, probe := range due {
			probes[probe.Server]++
			table.Probed(now, probe.Server, 0, nil)
		}
	}
	assert.Len(t, probes, 3000)
	assert.Greater(t, probes[serverAt(7)], 50, "the one in doubt does not wait its turn")

	table.Forget(at(2 * unused.Seconds()))
	assert.Empty(t, table.servers)
	assert.Zero(t, table.desks)
}

func TestOneThatStallsGetsItsWholeWaitOnlyNowAndThen(t *testing.T) {
	table := watched()
	table.Missed(at(4), at(0), west, gateway, true)
	table.Missed(at(5), at(1), west, gateway, true)
	assert.Equal(t, Standing{Down: true, Stalls: true}, table.Check(at(6), west, gateway))
	assert.Equal(t, Standing{Down: true, Trial: true, Stalls: true}, table.Check(at(20), west, gateway))
	table.Missed(at(21), at(20), west, gateway, true)
	assert.Equal(t, Standing{Down: true, Trial: true}, table.Check(at(125), west, gateway))
	assert.Equal(t, Standing{Down: true, Trial: true, Stalls: true}, table.Check(at(140), west, gateway))
}
