// Package hunt tries the targets of one request until one answers.
//
// It is a state machine without sockets or clocks. Each event comes with the time since the hunt began, and
// returns the actions that its driver must carry out, in order.
package hunt

import "time"

// timerC ends an attempt that has had only a 100 (RFC 3261 §16.6 step 11).
const timerC = 181 * time.Second

// Hunt is not safe for concurrent use.
type Hunt struct {
	targets  []target
	attempts []Attempt
	actions  []Action
	raised   int
	// last is the refusal that lets nothing further be tried, or None.
	last int
	over bool
	// cutShort tells that further targets may come, and reconsidering that they have been asked for.
	cutShort, reconsidering bool
}

type target struct {
	Target
	asked, located bool
	servers        []Server
	tried          [MaxServers]bool
	repeats        int
	// postponed are to be sent once the target no longer rings.
	postponed []Attempt
}

// Start begins a hunt through at least one target. If a fault has cut the list short, the hunt asks for the rest
// once it has been through these.
func Start(targets []Target, cutShort bool) (*Hunt, []Action) {
	h := &Hunt{targets: make([]target, 0, len(targets)), last: None}
	h.add(targets)
	h.cutShort = cutShort
	return h, h.advance(0)
}

// Extend gives the rest of the list, which may be empty.
func (h *Hunt) Extend(now time.Duration, targets []Target) []Action {
	h.add(targets)
	h.cutShort = false
	return h.advance(now)
}

func (h *Hunt) add(targets []Target) {
	for _, t := range targets {
		h.targets = append(h.targets, target{Target: t})
	}
}

// Attempts returns all that were made, in order. They must not be changed.
func (h *Hunt) Attempts() []Attempt { return h.attempts }

// Over tells that the caller has a final response, or has gone.
func (h *Hunt) Over() bool { return h.over }

// Located gives a target's servers, the best first.
func (h *Hunt) Located(now time.Duration, index int, servers []Server) []Action {
	t := &h.targets[index]
	if t.located || h.over {
		return nil
	}
	t.located, t.servers = true, servers[:min(len(servers), MaxServers)]
	if len(servers) == 0 {
		h.attempts = append(h.attempts, Attempt{Target: index, Server: None, Repeats: None, Sent: now, Status: 503, Result: Unreachable})
	}
	return h.advance(now)
}

// Received takes a response to an attempt.
func (h *Hunt) Received(now time.Duration, index int, r Response) []Action {
	a := &h.attempts[index]
	switch {
	case r.Status/100 == 2 && h.over:
		return []Action{{Surplus, index}}
	case r.Status/100 == 2: // even from one that was given up
		a.Status, a.Result = r.Status, Answered
		h.finish(Action{Answer, index})
	case a.Result != "":
	case r.Status < 200:
		h.progress(now, index, r.Status)
	default:
		a.Status, a.Result = r.Status, Refused
		h.refused(now, index, r)
	}
	return h.advance(now)
}

// Lost ends an attempt as Unreachable or, when its transaction has timed out, as Silent.
func (h *Hunt) Lost(now time.Duration, index int, result Result) []Action {
	if a := &h.attempts[index]; a.Result == "" {
		if a.Result, a.Status = result, 408; result == Unreachable {
			a.Status = 503 // RFC 3261 §16.9
		}
	}
	return h.advance(now)
}

// Abandon ends the hunt for a caller who has cancelled or gone.
func (h *Hunt) Abandon() []Action {
	if !h.over {
		h.finish()
	}
	return h.take()
}

// Tick is the timer that Due asks for.
func (h *Hunt) Tick(now time.Duration) []Action { return h.advance(now) }

// Due returns when Tick must next be called, or Never.
func (h *Hunt) Due() time.Duration {
	due := Never
	for i := range h.attempts {
		if a := &h.attempts[i]; a.Result == "" {
			if due = min(due, a.expires); a.holds > 0 {
				due = min(due, a.holds)
			}
		}
	}
	return due
}

func (h *Hunt) progress(now time.Duration, index, status int) {
	a := &h.attempts[index]
	t := &h.targets[a.Target]
	if status == 100 {
		if a.Status != 0 {
			return
		}
		if a.Status, a.expires = status, now+timerC; !t.servers[a.Server].Stalls {
			a.holds, a.watched = now+t.Trying, true
		}
		return
	}
	if !a.rings() {
		a.holds, a.watched = now+t.Ringing, false
	}
	a.Status, a.Rang, a.expires = status, true, now+t.Patience
	h.emit(Progress, index)
}

func (a *Attempt) rings() bool { return a.Result == "" && a.Rang }

func (h *Hunt) ringsAt(target int) bool {
	return h.any(func(a *Attempt) bool { return a.Target == target && a.rings() })
}

func (h *Hunt) refused(now time.Duration, index int, r Response) {
	switch {
	case r.Acknowledges && (r.Status == 486 || r.Status == 600 || r.Status == 603): // RFC 8147 §6
		h.finish(Action{Fail, index})
	case h.last != None, h.repeat(now, index, r):
	case !h.targets[h.attempts[index].Target].FailsOver(r.Status):
		h.last = index
	}
}

// advance lets the time pass, and then tries what is next or gives up.
func (h *Hunt) advance(now time.Duration) []Action {
	h.age(now)
	for !h.over && h.last == None && !h.any(func(a *Attempt) bool { return a.Result == "" && a.holds > 0 }) {
		index, server := h.next()
		if index == None && h.cutShort {
			if !h.reconsidering {
				h.reconsidering = true
				h.emit(Reconsider, None)
			}
			return h.take()
		}
		if index == None {
			break
		}
		t := &h.targets[index]
		if !t.located {
			if !t.asked {
				t.asked = true
				h.emit(Locate, index)
			}
			return h.take()
		}
		if server == None {
			h.send(now, t.postponed[0], t.Silence)
			t.postponed = t.postponed[1:]
			continue
		}
		t.tried[server] = true
		h.send(now, Attempt{Target: index, Server: server, Repeats: None, Form: Form{Plain: t.servers[server].Plain}},
			t.servers[server].Wait>>h.keptSilent(index))
	}
	switch {
	case h.over:
	case h.last != None && !h.any(func(a *Attempt) bool { return a.Result == "" && a.Status != 0 }):
		h.finish(Action{Fail, h.last})
	case !h.any(func(a *Attempt) bool { return a.Result == "" }):
		h.finish(Action{Fail, h.bestFailure()})
	}
	return h.take()
}

func (h *Hunt) age(now time.Duration) {
	for i := range h.attempts {
		a := &h.attempts[i]
		if a.Result == "" && a.holds > 0 && a.holds <= now {
			if a.holds = 0; a.watched {
				h.emit(Overdue, i)
			}
		}
		if a.Result == "" && a.expires <= now {
			a.Status, a.Result = 408, Silent
			h.emit(Cancel, i)
		}
	}
}

// next returns the first server that has not been tried, or else a target that has something else to be done.
// A PSAP that rings has the call, so its other servers are left alone.
func (h *Hunt) next() (index, server int) {
	for index := range h.targets {
		t := &h.targets[index]
		if !t.located {
			return index, None
		}
		if h.ringsAt(index) {
			continue
		}
		if len(t.postponed) > 0 {
			return index, None
		}
		reached := h.any(func(a *Attempt) bool {
			return a.Target == index && a.Result != Unreachable && !t.servers[a.Server].LastResort
		})
		for server, s := range t.servers {
			if !t.tried[server] && (!s.LastResort || !reached) {
				return index, server
			}
		}
	}
	return None, None
}

// keptSilent counts a target's servers that have used up a wait. Each halves that of the next, so that a PSAP
// whose servers are all silent costs less than two waits.
func (h *Hunt) keptSilent(index int) (count int) {
	for _, a := range h.attempts {
		if a.Target == index && a.Result == "" && a.watched {
			count++
		}
	}
	return count
}

func (h *Hunt) send(now time.Duration, a Attempt, wait time.Duration) {
	if a.Sent, a.expires = now, Never; wait > 0 {
		a.holds, a.watched = now+wait, true
	}
	h.attempts = append(h.attempts, a)
	h.emit(Send, len(h.attempts)-1)
}

// finish gives the caller a final response, if any, and cancels what is open.
func (h *Hunt) finish(final ...Action) {
	h.over, h.actions = true, append(h.actions, final...)
	for i := range h.attempts {
		a := &h.attempts[i]
		if a.Result != "" {
			continue
		}
		if a.Status == 0 {
			a.Status, a.Result = 408, Silent
		} else {
			a.Status, a.Result = 487, Cancelled
		}
		h.emit(Cancel, i)
	}
}

func (h *Hunt) any(holds func(*Attempt) bool) bool {
	for i := range h.attempts {
		if holds(&h.attempts[i]) {
			return true
		}
	}
	return false
}

func (h *Hunt) emit(kind Kind, index int) { h.actions = append(h.actions, Action{kind, index}) }

func (h *Hunt) take() []Action {
	actions := h.actions
	h.actions = nil
	return actions
}
