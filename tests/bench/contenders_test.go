package bench

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/internal/flat"
	"github.com/mayday/mayday/tests/internal/load"
	"github.com/mayday/mayday/tests/internal/rig"
)

// sharedMB holds the transactions that linger for 5 s at the highest rate.
const sharedMB = 2048

// With its default allocator Kamailio can spend half its time in free lists, more or less by the chance of a
// script's allocation sizes. TLSF takes constant time.
var allocator = []string{"-x", "tlsf"}

func bridged(b *testing.B, configFile, host string) *rig.Proxy {
	return rig.Kamailio.Start(b, rig.ProxyOptions{Config: configFile, Hosts: []string{host}, Workers: *workers, SharedMB: sharedMB, Args: allocator})
}

// contender is a running Kamailio, a host or both, and the calls that it is given.
type contender struct {
	name string
	// address takes the calls.
	address string
	proxy   *rig.Proxy
	host    *rig.Host
	dial    func(*rand.Rand) load.Call
}

func behind(name string, proxy *rig.Proxy, host *rig.Host, dial func(*rand.Rand) load.Call) contender {
	return contender{name: name, address: proxy.Address, proxy: proxy, host: host, dial: dial}
}

func (c contender) dialling(name string, dial func(*rand.Rand) load.Call) contender {
	c.name, c.dial = name, dial
	return c
}

// expecting is the same emergency calls, all for one PSAP.
func expecting(psap string) func(*rand.Rand) load.Call {
	return func(random *rand.Rand) load.Call {
		call := load.Emergency(random)
		call.Kind = psap
		return call
	}
}

func bareKamailio(b *testing.B, defines ...string) *rig.Proxy {
	address := rig.FreeAddress(b)
	args := append([]string{"-m", fmt.Sprint(sharedMB)}, allocator...)
	for _, define := range append(defines, "SIP_PORT="+rig.Port(address), fmt.Sprint("WORKERS=", *workers)) {
		args = append(args, "-A", define)
	}
	return rig.Kamailio.Run(b, rig.WriteFile(b, b.TempDir(), "kamailio.cfg", rig.ReadFile(b, "testdata/kamailio.cfg")), address, args...)
}

// direct is the same INVITEs, addressed straight to the callee.
func direct(callee string) contender {
	return contender{name: "no proxy", address: callee, dial: func(random *rand.Rand) load.Call {
		call := expecting("")(random)
		call.URI = "sip:west@" + callee
		return call
	}}
}

func plainRelay(b *testing.B, callee string) contender {
	return behind("plain relay", bareKamailio(b), nil, direct(callee).dial)
}

func lostModule(b *testing.B, name, server string) contender {
	return behind(name, bareKamailio(b, "LOST_URL="+server), nil, expecting("mapped"))
}

// operator is the example operator, which believes the identities that the callers assert.
func operator(b *testing.B, callee string, replacements ...string) string {
	return load.Operator(b, callee, append(replacements, "network:", "network:\n  trusted_peers: [127.0.0.1]")...)
}

func httpBridge(b *testing.B, name, configFile string) contender {
	host := rig.StartHost(b, configFile, rig.FreeAddress(b))
	return behind(name, bridged(b, configFile, host.Address), host, load.Emergency)
}

func hopAlone(b *testing.B, name, configFile string) contender {
	return startHop(b, name, configFile, "")
}

func startHop(b *testing.B, name, configFile, proxies string) contender {
	address := rig.FreeAddress(b)
	rig.WriteFile(b, filepath.Dir(configFile), filepath.Base(configFile),
		rig.ReadFile(b, configFile)+fmt.Sprintf("sip: {listen: %q, proxies: [%s]}\n", address, proxies))
	return contender{name: name, address: address, host: rig.StartHost(b, configFile, rig.FreeAddress(b)), dial: load.Emergency}
}

func hopBehindKamailio(b *testing.B, name, configFile string) contender {
	hop := startHop(b, name, configFile, "127.0.0.1")
	options := rig.ProxyOptions{Config: configFile, Hosts: []string{hop.address}, Workers: *workers, SharedMB: sharedMB, Args: allocator}
	return behind(name, rig.Kamailio.StartWithHop(b, options), hop.host, load.Emergency)
}

// cannedHost is the ceiling for any host: the bridge as shipped, with a server that repeats one verdict.
func cannedHost(b *testing.B, callee string) contender {
	target := func(psap, mark string) verdict.Target {
		hop := "sip:" + psap + "@" + callee + ";lr"
		return verdict.Target{NextHop: hop, Dialog: mark, Add: []verdict.Header{{Name: "Route", Value: "<" + hop + ">"}}}
	}
	first := target("canned", "0p")
	first.TimeoutMillis, first.RingMillis, first.FailoverOn = 2000, 30000, []string{"3xx", "4xx", "5xx", "6xx"}
	routed := flat.Append(nil, &verdict.Verdict{
		ID: "1", Action: verdict.Forward, Service: "urn:service:sos", Targets: []verdict.Target{first, target("default", "1p")},
		Follow: &verdict.Follow{Headers: []string{"P-Charging-Vector", "P-Charging-Function-Addresses"}},
	})
	passed := flat.Append(nil, &verdict.Verdict{ID: "1", Action: verdict.Pass})
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		answer := routed
		if r.Method == http.MethodGet {
			answer = []byte("112\n")
		} else if strings.Contains(r.URL.RawQuery, "dialog=") {
			answer = passed
		}
		_, _ = w.Write(answer)
	}))
	b.Cleanup(server.Close)
	proxy := bridged(b, operator(b, callee), server.Listener.Addr().String())
	return behind("the HTTP bridge, with a canned verdict", proxy, nil, expecting("canned"))
}

func inlineOperator(b *testing.B, callee string) string {
	var others string
	for _, name := range config.Bundled {
		if name != "location" && name != "alt-service" {
			others += "\n  " + name + ": {inline: true}"
		}
	}
	return operator(b, callee, "plugins:", "plugins:"+others,
		"  location:", "  location:\n    inline: true", "  alt-service:", "  alt-service:\n    inline: true")
}

// lostServer gives one canned mapping after a delay. It has the boundary only for a client that asks for it.
func lostServer(b *testing.B, callee string, delay time.Duration) string {
	const boundary = `<serviceBoundary profile="geodetic-2d"><Polygon xmlns="http://www.opengis.net/gml" srsName="urn:ogc:def:crs:EPSG::4326">` +
		`<exterior><LinearRing><posList>47.9 15.8 47.9 16.6 48.5 16.6 48.5 15.8 47.9 15.8</posList></LinearRing></exterior></Polygon></serviceBoundary>`
	answer := func(boundary string) string {
		return `<?xml version="1.0" encoding="UTF-8"?><findServiceResponse xmlns="urn:ietf:params:xml:ns:lost1">` +
			`<mapping expires="NO-EXPIRATION" lastUpdated="2026-01-01T00:00:00Z" source="ecrf.example" sourceId="1">` +
			`<displayName xml:lang="en">Mapped</displayName><service>urn:service:sos</service>` + boundary +
			`<uri>sip:mapped@` + callee + `</uri><serviceNumber>112</serviceNumber></mapping><path><via source="ecrf.example"/></path></findServiceResponse>`
	}
	answers := map[bool]string{false: answer(""), true: answer(boundary)}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		request, _ := io.ReadAll(r.Body)
		time.Sleep(delay)
		w.Header().Set("Content-Type", "application/lost+xml")
		_, _ = io.WriteString(w, answers[strings.Contains(string(request), `serviceBoundary="value"`)])
	}))
	b.Cleanup(server.Close)
	return server.URL
}

// The nation is a grid of 3,220 areas with 32 vertices each, as many as the counties of the United States have.
const columns, rows, side, perEdge = 70, 46, 0.5, 8

// corner is a point of a finer grid, moved in a way that neighbours agree on.
func corner(x, y int) string {
	shift := 0.02 * math.Sin(float64(x*7+y*13))
	return fmt.Sprintf("[%.5f,%.5f]", -110+side*float64(x)/perEdge+shift, 25+side*float64(y)/perEdge-shift)
}

func nation(b *testing.B, callee string) contender {
	configFile := operator(b, callee)
	var features []string
	for area := range columns * rows {
		x, y := area%columns*perEdge, area/columns*perEdge
		ring := []string{corner(x, y)}
		for _, step := range [][2]int{{1, 0}, {0, 1}, {-1, 0}, {0, -1}} {
			for range perEdge {
				x, y = x+step[0], y+step[1]
				ring = append(ring, corner(x, y))
			}
		}
		features = append(features, fmt.Sprintf(`{"type":"Feature","properties":{"ServiceURI":"sip:%d@%s"},`+
			`"geometry":{"type":"Polygon","coordinates":[[%s]]}}`, area, callee, strings.Join(ring, ",")))
	}
	rig.WriteFile(b, filepath.Dir(configFile), "psaps.geojson", `{"type":"FeatureCollection","features":[`+strings.Join(features, ",\n")+"]}")

	var cells strings.Builder
	random := rand.New(rand.NewPCG(9, 11))
	for cell := range 1_000_000 {
		fmt.Fprintf(&cells, "LTE,1,1,%d,%d,,%.5f,%.5f,900,9,0,1760000000,1760000000,0\n",
			1+cell/200, 1+cell, -110+random.Float64()*columns*side, 25+random.Float64()*rows*side)
	}
	rig.WriteFile(b, filepath.Dir(configFile), "cells.csv", cells.String())

	const name = "3,220 boundaries and a million cells"
	return hopAlone(b, name, configFile).dialling(name, func(random *rand.Rand) load.Call {
		area := random.IntN(columns * rows)
		within := func(index int) float64 { return (float64(index) + 0.1 + 0.8*random.Float64()) * side }
		return load.Call{URI: "urn:service:sos", Kind: fmt.Sprint(area), Content: rig.Located(25+within(area/columns), -110+within(area%columns))}
	})
}
