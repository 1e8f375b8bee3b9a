package soak

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/tests/internal/load"
	"github.com/mayday/mayday/tests/internal/rig"
)

// callTTL outlasts any pause in a call. It is short so that a run sees the end of the calls that a killed host had.
const callTTL = patience + 10*time.Second

const hopConfig = `version: 1
state_dir: %q
call_ttl: %v
sip: {listen: %q, proxies: [127.0.0.1]}
deadline: 2s # this and the timeout are for a busy machine
store: {timeout: 400ms, redis: {addresses: [%q]}}
network: {name: ims.example.net, path_uri: "sip:term@pcscf.ims.example.net;lr"}
routing: {default_psap: %q, answer_timeout: %v, trying_timeout: %v, ring_timeout: %v}
policy:
  paths: [own.rego]
  settings:
    serve_unregistered: true
    grant_privacy: true
    fallbacks: {%[9]q: [%[11]q], %[10]q: [%[11]q]}
plugins:
  location:
    settings: {boundaries: psaps.geojson, cells: cells.csv, add_location: value}
`

// hop is a host that keeps its addresses and its state_dir when it is started again.
type hop struct {
	*rig.Host
	config, state, sip, api string
}

// network is two hops on one Redis.
type network struct {
	*saboteur
	hops []*hop
}

// TestHop sends calls through Kamailio and two hops, to PSAPs that draw their behaviour by lot.
func TestHop(t *testing.T) {
	rig.Kamailio.Program(t)
	if *calls == 0 {
		t.Parallel()
	}
	tr := newTraffic(t, *calls*11/10+int(200**rate))
	n := startNetwork(t, tr)
	first := n.hops[0]
	proxy := rig.Kamailio.StartWithHop(t, rig.ProxyOptions{Config: first.config, Hosts: []string{first.sip, n.hops[1].sip}, Workers: 4, SharedMB: 512})
	stop := tr.start(proxy.Address)
	defer stop()

	// One process lives through all the rounds. Redis is not emptied after a host has ended, as it alone then knows
	// that host's calls.
	began := time.Now()
	enough := func(share float64) bool {
		return float64(tr.emergencies.Load()) >= share*float64(*calls) || time.Since(began).Seconds() >= share*limit.Seconds()
	}
	var memory []float64
	for more := true; more; more = !enough(0.75) {
		n.round(first.Host, len(memory))
		n.freeze(first)
		memory = append(memory, load.PSS(first.PID)/1e6)
	}
	perCall := func(pids ...int) time.Duration {
		return (load.CPU(pids...) / time.Duration(tr.placed.Load())).Round(time.Microsecond)
	}
	fmt.Printf("CPU for each call in the rounds: host %v, Kamailio %v, callers and PSAPs %v\n",
		perCall(first.PID), perCall(rig.Family(proxy.PID)...), perCall(os.Getpid()))
	for pass, more := 0, true; more; pass++ {
		// Every other time the host is back before the proxy has noticed.
		n.kill(first, time.Duration(pass%2)*3*time.Second)
		n.terminate(first, func() {
			time.Sleep(3 * time.Second)
			if more = !enough(1); !more {
				stop()
			}
		})
	}
	judgeHop(t, tr, n)
	judgeMemory(t, memory)
	assert.GreaterOrEqual(t, int(tr.emergencies.Load()), *calls, "the machine was too slow for all the calls")
	fmt.Println(n.saboteur)
}

func startNetwork(t *testing.T, tr *traffic) *network {
	n := &network{saboteur: newSaboteur(t, t.TempDir(), rig.FreeAddress(t))}
	writeTables(t, n.dir, tr)
	for _, name := range []string{"first", "second"} {
		h := &hop{state: filepath.Join(n.dir, name), sip: rig.FreeAddress(t), api: rig.FreeAddress(t)}
		h.config = rig.WriteFile(t, n.dir, name+".yaml", fmt.Sprintf(hopConfig, h.state, callTTL, h.sip, n.redisAt,
			tr.uri(lastResort), answerTimeout, tryingTimeout, ringTimeout, tr.uri(west), tr.uri(east), tr.uri(spare)))
		h.Host, n.hops = rig.StartHost(t, h.config, h.api), append(n.hops, h)
	}
	return n
}

// writeTables gives each caller who sends no position a cell of their own.
func writeTables(t *testing.T, dir string, tr *traffic) {
	const boundary = `{"type": "Feature", "properties": {"ServiceURI": %q, "ServiceURN": "urn:service:sos"}, "geometry": ` +
		`{"type": "Polygon", "coordinates": [[[%[2]g, 47.9], [%[3]g, 47.9], [%[3]g, 48.3], [%[2]g, 48.3], [%[2]g, 47.9]]]}}`
	rig.WriteFile(t, dir, "psaps.geojson", `{"type": "FeatureCollection", "features": [`+
		fmt.Sprintf(boundary, tr.uri(west), 15.9, 16.2)+",\n"+fmt.Sprintf(boundary, tr.uri(east), 16.2, 16.5)+"]}")
	var cells strings.Builder
	cells.WriteString("radio,mcc,net,area,cell,unit,lon,lat,range\n")
	for _, c := range tr.calls {
		if latitude, longitude := c.position(); c.byCell {
			fmt.Fprintf(&cells, "LTE,1,1,100,%d,,%g,%g,500\n", c.cellNumber(), longitude, latitude)
		}
	}
	rig.WriteFile(t, dir, "cells.csv", cells.String())
}

func (n *network) freeze(h *hop) {
	n.interrupt(h, syscall.SIGSTOP, func() {
		time.Sleep(2500 * time.Millisecond)
		h.Signal(syscall.SIGCONT)
	})
}

func (n *network) kill(h *hop, away time.Duration) {
	n.interrupt(h, syscall.SIGKILL, func() {
		time.Sleep(away)
		h.Host = rig.StartHost(n.t, h.config, h.api)
	})
}

func (n *network) terminate(h *hop, meanwhile func()) {
	n.interrupt(h, syscall.SIGTERM, func() {
		meanwhile()
		require.NoError(n.t, h.Wait())
		h.Host = rig.StartHost(n.t, h.config, h.api)
	})
}

// interrupt signals a hop, and returns when it has been brought back and the proxy has had time to notice.
func (n *network) interrupt(h *hop, signal syscall.Signal, bringBack func()) {
	from := time.Now()
	h.Signal(signal)
	n.pause()
	bringBack()
	n.outages = append(n.outages, outage{h, signal, from, time.Now()})
	time.Sleep(2 * time.Second)
}
