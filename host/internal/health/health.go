// Package health remembers which servers answer, from calls and from OPTIONS. It has no sockets or clocks.
package health

import (
	"cmp"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/mayday/mayday/host/internal/locate"
)

// State is what policy sees of a target.
type State string

// The states.
const (
	Unknown State = "unknown"
	Up      State = "up"
	Down    State = "down"
)

const (
	// missesToDown keeps one lost call or probe from sending the next callers elsewhere.
	missesToDown = 2
	// recheck is the pause between probes of a server in doubt.
	recheck = 3 * time.Second
	// trialAfter is how old the evidence against a server may be before a call gives it a head start.
	// With recheck it keeps the time until a server is used again under 10 s.
	trialAfter = 8 * time.Second
	// fullTrialAfter is how often a PSAP that stalls gets its whole wait, since it may be back but slow to ring.
	fullTrialAfter = 2 * time.Minute
	// unused is how long a server is remembered that is neither watched nor called.
	unused = time.Hour
	// maxDesks bounds what a location server that names ever new PSAPs can make us remember.
	maxDesks = 50_000
)

// Table is safe for concurrent use. Its zero value is ready.
type Table struct {
	mu      sync.Mutex
	servers map[address]*server
	desks   int
	edition uint64
}

// address is shared by all the names that lead to it.
type address struct {
	transport, unresolved string
	at                    netip.AddrPort
}

func addressOf(s locate.Server) address {
	if !s.Address.Addr().IsValid() {
		return address{s.Transport, s.Host, s.Address}
	}
	return address{transport: s.Transport, at: s.Address}
}

type server struct {
	probe Probe
	used  time.Time
	heard bool
	// answersProbes makes its silence to a probe count. Many a PSAP ignores OPTIONS.
	answersProbes bool
	probeMisses   int
	probeMissed   time.Time
	// refuses tells that the last connection to it failed.
	refuses  bool
	probed   time.Time
	inFlight bool
	// desks are the PSAPs behind it, by URI: a gateway may be well while one of them is not.
	desks map[string]*desk
}

type desk struct {
	misses              int
	heard, missed, used time.Time
	// stalled is when it last had its whole wait after a 100. It is zero unless its latest miss had a 100.
	stalled time.Time
}

// Probe is an OPTIONS to send.
type Probe struct {
	Server locate.Server
	URI    string
}

func (t *Table) server(now time.Time, s locate.Server) *server {
	known := t.servers[addressOf(s)]
	if known == nil {
		if known = (&server{desks: map[string]*desk{}}); t.servers == nil {
			t.servers = map[address]*server{}
		}
		if len(t.servers) < maxDesks {
			t.servers[addressOf(s)] = known
		}
	}
	known.used = now
	return known
}

func (t *Table) desk(now time.Time, s *server, uri string) *desk {
	d := s.desks[uri]
	if d == nil {
		if d = (&desk{}); t.desks < maxDesks {
			s.desks[uri] = d
			t.desks++
		}
	}
	d.used = now
	return d
}

func (s *server) state(uri string) State {
	if s == nil {
		return Unknown
	}
	misses := 0
	if d := s.desks[uri]; d != nil {
		misses = d.misses
	}
	if s.answersProbes {
		misses += s.probeMisses
	}
	switch {
	case s.refuses || misses >= missesToDown:
		return Down
	case s.heard:
		return Up
	}
	return Unknown
}

// State returns the best state that a target has at any of its servers. One without servers is down.
func (t *Table) State(uri string, servers []locate.Server) State {
	t.mu.Lock()
	defer t.mu.Unlock()
	best := Down
	for _, s := range servers {
		switch t.servers[addressOf(s)].state(uri) {
		case Up:
			return Up
		case Unknown:
			best = Unknown
		}
	}
	return best
}

// Edition changes whenever a state may have.
func (t *Table) Edition() uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.edition
}

// Standing is what a call is to make of a target at one server.
type Standing struct {
	// Trial has this call give a head start to one that is Down.
	Down, Trial bool
	// Stalls tells that its 100 is not worth a wait, as when that comes from a gateway before a dead PSAP.
	Stalls bool
}

// Check is asked once for each call.
func (t *Table) Check(now time.Time, uri string, s locate.Server) Standing {
	t.mu.Lock()
	defer t.mu.Unlock()
	known := t.servers[addressOf(s)]
	if known.state(uri) != Down {
		return Standing{}
	}
	d := t.desk(now, known, uri)
	standing := Standing{Down: true, Stalls: !d.stalled.IsZero()}
	if standing.Trial = now.Sub(d.missed) > trialAfter && now.Sub(known.probeMissed) > trialAfter; standing.Trial {
		if d.missed = now; standing.Stalls && now.Sub(d.stalled) > fullTrialAfter {
			d.stalled, standing.Stalls = now, false
		}
	}
	return standing
}

// Heard takes the status of a response to a call.
func (t *Table) Heard(now time.Time, uri string, s locate.Server, status int) {
	t.change(now, uri, s, func(known *server, d *desk) {
		if known.probeMisses >= missesToDown {
			known.answersProbes = false // it takes calls all the same
		}
		known.heard, known.refuses, known.probeMisses = true, false, 0
		// A gateway gives these by itself, whatever has become of the PSAP behind it.
		if !slices.Contains([]int{100, 408, 487, 504}, status) {
			d.misses, d.heard, d.stalled = 0, now, time.Time{}
		}
	})
}

// Missed takes a call that did not ring in time. It counts unless the PSAP has taken another since this one was sent.
func (t *Table) Missed(now, sent time.Time, uri string, s locate.Server, saidTrying bool) {
	t.change(now, uri, s, func(_ *server, d *desk) {
		if d.heard.After(sent) {
			return
		}
		if d.misses, d.missed = d.misses+1, now; !saidTrying {
			d.stalled = time.Time{}
		} else if d.stalled.IsZero() {
			d.stalled = now
		}
	})
}

// Unreachable takes a call that could not be sent.
func (t *Table) Unreachable(now time.Time, uri string, s locate.Server) {
	t.change(now, uri, s, func(known *server, d *desk) {
		if d.missed = now; s.Transport == "UDP" {
			d.misses++ // it may be this one request, if it fits no datagram
		} else {
			known.refuses = true
		}
	})
}

func (t *Table) change(now time.Time, uri string, s locate.Server, change func(*server, *desk)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	known := t.server(now, s)
	before, heard := known.state(uri), known.heard
	if change(known, t.desk(now, known, uri)); known.state(uri) != before || known.heard != heard {
		t.edition++
	}
}

// Watch has a server probed from now on, and for a while after the last time that this is said.
func (t *Table) Watch(now time.Time, probe Probe) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.server(now, probe.Server).probe = probe
}

// Due returns at most so many probes, those of servers in doubt first. Each must be followed by Probed.
func (t *Table) Due(now time.Time, interval time.Duration, most int) []Probe {
	t.mu.Lock()
	defer t.mu.Unlock()
	var doubtful, others []*server
	for _, s := range t.servers {
		switch since := now.Sub(s.probed); {
		case s.probe.URI == "" || s.inFlight || since < min(recheck, interval):
		case s.inDoubt():
			doubtful = append(doubtful, s)
		case since >= interval:
			others = append(others, s)
		}
	}
	for _, list := range [][]*server{doubtful, others} {
		slices.SortFunc(list, func(a, b *server) int { return a.probed.Compare(b.probed) })
	}
	// The others keep one place, or an outage of many would hide the next.
	chosen := doubtful[:min(len(doubtful), most-min(len(others), 1))]
	chosen = append(chosen, others[:min(len(others), most-len(chosen))]...)
	probes := make([]Probe, len(chosen))
	for i, s := range chosen {
		s.inFlight, probes[i] = true, s.probe
	}
	return probes
}

func (s *server) inDoubt() bool {
	for _, d := range s.desks {
		if d.misses > 0 {
			return true
		}
	}
	return s.refuses || s.answersProbes && s.probeMisses > 0
}

// Probed takes the status that a probe got: 0 for none, or the error if it could not be sent.
func (t *Table) Probed(now time.Time, s locate.Server, status int, unsent error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	known := t.servers[addressOf(s)]
	if known == nil {
		return
	}
	t.edition++
	wasAway := known.refuses || known.probeMisses > 0
	known.inFlight, known.probed, known.refuses = false, now, unsent != nil
	if cmp.Or(status, 503) == 503 { // which says that it takes no calls (RFC 3261 §11.2)
		if known.probeMisses++; known.answersProbes || known.refuses {
			known.probeMissed = now
		}
		return
	}
	known.heard, known.answersProbes, known.probeMisses = true, true, 0
	// One that answered its probes all along, and not its calls, has to prove itself by a call.
	if wasAway {
		for _, d := range known.desks {
			d.misses = 0
		}
	}
}

// Forget drops what has not been used for long.
func (t *Table) Forget(now time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for at, s := range t.servers {
		for uri, d := range s.desks {
			if now.Sub(d.used) > unused {
				delete(s.desks, uri)
				t.desks--
				t.edition++
			}
		}
		if now.Sub(s.used) > unused {
			delete(t.servers, at)
		}
	}
}
