package soak

import (
	"fmt"
	"maps"
	"slices"
	"time"
)

// tally counts what the calls went through.
type tally struct {
	of      map[string]int
	setUps  []time.Duration
	slowest *call
}

// mustOccur keeps a run from passing because it tried nothing.
var mustOccur = []string{
	"answered by a PSAP that was late", "answered by a PSAP that was queueing", "answered after a refusal of multipart", "answered after a 482",
	"answered twice", "that lost packets", "refused by all", "answered by a PSAP that the first list lacked", "hung up by the caller", "hung up by the PSAP",
}

func (j *judge) count(c *call, t *tally) {
	if t.of == nil {
		t.of = map[string]int{}
	}
	note := func(holds bool, what string) {
		if holds {
			t.of[what]++
		}
	}
	u := c.caller
	if note(c.ordinary && u.talked(), "ordinary, and answered"); c.ordinary {
		return
	}
	note(u.talked(), "answered")
	note(u.failed(), "refused by all")
	note(!u.gaveUp.IsZero() && c.givesUp > 0, "cancelled by lot")
	note(!u.gaveUp.IsZero() && c.givesUp == 0, "cancelled, as no PSAP would answer")
	shorter := slices.ContainsFunc(j.decisions[c.number], func(l line) bool { return len(l.targets()) < len(c.roles) })
	note(shorter, "given a shorter list by a fault")
	note(shorter && u.talked() && deskIn(u.final.Tag("To")) != lastResort, "answered by a PSAP that the first list lacked")
	note(len(u.dialogs) > 1, "answered twice")
	note(slices.ContainsFunc(c.diary, func(e entry) bool { return e.lost }), "that lost packets")
	note(j.metOutage(c), "set up while a host was away")
	note(j.metKill(c), "in set-up when a host was killed")
	note(len(j.ends[c.number]) == 1, "with one line in calls.jsonl")
	note(len(j.ends[c.number]) == 0 && len(c.callees) > 0, "with no line, lost to a SIGKILL")
	echoed := slices.ContainsFunc(j.ends[c.number], func(l line) bool { return isEcho(l, j.ends[c.number]) })
	note(echoed, "with a line from each host that carried its BYE")
	note(len(j.ends[c.number]) > 1 && !echoed, "with a line for each hunt, as the proxy had to try again")
	for _, p := range c.callees {
		note(slices.ContainsFunc(p.legs, func(l *leg) bool { return l.response != nil && !l.isFinal() }), "with a PSAP that a SIGKILL left ringing")
	}
	if !u.talked() {
		return
	}
	setUp := u.finished.Sub(c.started)
	if t.setUps = append(t.setUps, setUp); t.slowest == nil || setUp > t.slowest.caller.finished.Sub(t.slowest.started) {
		t.slowest = c
	}
	p := c.callees[deskIn(u.final.Tag("To"))]
	refusedWith := func(status int) bool {
		return slices.ContainsFunc(p.legs, func(l *leg) bool { return l.isFinal() && l.response.Status == status })
	}
	note(p.desk == c.roles[0].desk, "answered by their own PSAP")
	note(p.manner == late, "answered by a PSAP that was late")
	note(p.manner == queues, "answered by a PSAP that was queueing")
	note(p.manner == picky && refusedWith(p.refusal), "answered after a refusal of multipart")
	note(refusedWith(482), "answered after a 482")
	note(u.dialogs[0].bye != nil, "hung up by the caller")
	note(u.dialogs[0].theirBye != nil, "hung up by the PSAP")
}

func (j *judge) report(faultsCaused int, t *tally, faults map[string]int) {
	text := fmt.Sprintf("Through the hop, %d emergency calls met %d faults, with up to %d calls at once\n", j.emergencies.Load(), faultsCaused, j.mostAtOnce)
	for _, kind := range []string{lost, mixed, leaked, altered, misrouted, misled, dangling, cutOff, misfiled} {
		text += fmt.Sprintf("%8d %s\n", faults[kind], kind)
	}
	for _, what := range slices.Sorted(maps.Keys(t.of)) {
		text += fmt.Sprintf("%8d %s\n", t.of[what], what)
	}
	if slices.Sort(t.setUps); len(t.setUps) > 0 {
		at := func(share float64) time.Duration {
			return t.setUps[int(share*float64(len(t.setUps)-1))].Round(time.Millisecond)
		}
		text += fmt.Sprintf("Until the answer: median %v, 99%% %v, longest %v\n", at(0.5), at(0.99), at(1))
		t.slowest.mu.Lock()
		j.t.Log("the slowest call:\n", t.slowest.story())
		t.slowest.mu.Unlock()
	}
	for _, o := range j.outages {
		j.t.Log(o)
	}
	fmt.Print(text)
}
