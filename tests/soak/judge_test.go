package soak

import (
	"fmt"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

const (
	// unwritten bounds how long a host holds a line or a call before it is on disk or in Redis. That is 50 ms on a
	// machine with time to spare.
	unwritten = 500 * time.Millisecond
	// storiesTold is how many calls are shown for each kind of fault.
	storiesTold = 5
)

// judge knows each call's lot, what its ends saw, what the hosts recorded, and when they were away.
type judge struct {
	*traffic
	hops            []*hop
	outages         []outage
	decisions, ends map[int][]line
}

func judgeHop(t *testing.T, tr *traffic, n *network) {
	j := &judge{traffic: tr, hops: n.hops, outages: n.outages}
	placed := tr.calls[:tr.placed.Load()]
	// Each wait ends when there is nothing left to wait for, or when no timer of SIP's could still help.
	end, open := time.Now().Add(patience+transactionEnd), slices.Clone(placed)
	for len(open) > 0 && time.Now().Before(end) {
		time.Sleep(200 * time.Millisecond)
		open = slices.DeleteFunc(open, func(c *call) bool { return len(locked(c, j.judgeEnds)) == 0 })
	}
	j.decisions = n.readRecord(t, "decisions.jsonl")
	for end = time.Now().Add(2 * callTTL); ; time.Sleep(time.Second) {
		j.ends = n.readRecord(t, "calls.jsonl")
		isUnfiled := func(c *call) bool {
			return len(j.ends[c.number]) < len(j.decisions[c.number]) && len(locked(c, j.judgeRecord)) > 0
		}
		if time.Now().After(end) || !slices.ContainsFunc(placed, isUnfiled) {
			break
		}
	}

	faults, count := map[string]int{}, tally{}
	for _, c := range placed {
		c.mu.Lock()
		told := map[string]bool{}
		for _, f := range slices.Concat(c.faults, j.judgeOutcome(c), j.judgeEnds(c), j.judgeRecord(c)) {
			if told[f.kind] {
				continue
			}
			if told[f.kind], faults[f.kind] = true, faults[f.kind]+1; faults[f.kind] <= storiesTold {
				t.Errorf("%s: %s\n%sdecisions: %+v\nends: %+v", f.kind, f.detail, c.story(), j.decisions[c.number], j.ends[c.number])
			}
		}
		j.count(c, &count)
		c.mu.Unlock()
	}
	j.report(n.faults, &count, faults)
	assert.Empty(t, faults, "with -seed %d", *seed)
	for _, what := range mustOccur {
		assert.Positive(t, count.of[what], "the run has no %s", what)
	}
}

func locked(c *call, judge func(*call) []fault) []fault {
	c.mu.Lock()
	defer c.mu.Unlock()
	return judge(c)
}

// judgeOutcome holds what the caller got against what the lot allows.
func (j *judge) judgeOutcome(c *call) []fault {
	var whole []string
	for _, r := range c.roles {
		whole = append(whole, j.uri(r.desk))
	}
	u, decisions := c.caller, j.decisions[c.number]
	switch {
	case slices.ContainsFunc(decisions, func(l line) bool { return len(l.Degraded) == 0 && !slices.Equal(l.targets(), whole) }):
		return []fault{{misrouted, "its targets are not those of its place, and no fault says why"}}
	case c.unlocated && !slices.ContainsFunc(decisions, func(l line) bool { return len(l.Degraded) > 0 }) && !j.atKill(c):
		return []fault{{altered, "its cell's position was not added, and no fault says why"}}
	case u.talked():
		return j.judgeTalk(c)
	case c.givesUp > 0 && !u.failed():
	case c.prospect(c.roles) == answered:
		return []fault{{lost, "a PSAP would have answered"}}
	case c.prospect(c.roles) == unanswered && u.failed():
		return []fault{{misled, "it got a failure while a PSAP could still answer"}}
	case c.prospect(c.roles) == refused && !u.failed():
		return []fault{{misled, "all PSAPs refused, and it was left to wait"}}
	}
	return nil
}

// judgeTalk checks that nobody but its two ends hung up the dialog that the caller kept.
func (j *judge) judgeTalk(c *call) []fault {
	kept := c.caller.dialogs[0]
	for _, p := range c.callees {
		for _, d := range p.dialogs {
			if tagOf(d.local) == tagOf(kept.remote) && (d.theirBye != nil && kept.bye == nil || kept.theirBye != nil && d.bye == nil) {
				return []fault{{cutOff, "an end got a BYE that the other did not send"}}
			}
		}
	}
	return nil
}

// judgeEnds finds an end that still waits for something.
func (j *judge) judgeEnds(c *call) (faults []fault) {
	complain := func(format string, args ...any) {
		faults = append(faults, fault{dangling, fmt.Sprintf(format, args...)})
	}
	if c.caller.final == nil {
		complain("the caller has no final response")
	}
	parties := []*party{&c.caller.party}
	for _, p := range c.callees {
		parties = append(parties, &p.party)
		for _, l := range p.legs {
			switch {
			case p.manner == silent, l.acked, l.dialog == nil && j.orphaned(l):
			case l.isFinal():
				complain("%s has no ACK to its %d", p.desk, l.response.Status)
			default:
				complain("%s is left ringing", p.desk)
			}
		}
	}
	for _, p := range parties {
		for _, d := range p.dialogs {
			if !d.ended() {
				complain("%s is left in a call", p.name)
			} else if m := d.byeAnswer; m != nil && m.Status != 200 && m.Reason != noSuchCall {
				complain("the BYE of %s got %d %s", p.name, m.Status, m.Reason)
			}
		}
	}
	return faults
}

// orphaned tells that the host that sent an INVITE was killed soon afterwards, and its transaction with it.
func (j *judge) orphaned(l *leg) bool {
	return slices.ContainsFunc(j.outages, func(o outage) bool {
		return o.signal == syscall.SIGKILL && sentBy(l.invite).String() == o.hop.sip &&
			l.arrived.Before(o.from.Add(unwritten)) && l.arrived.After(o.from.Add(-patience))
	})
}

// metOutage tells that a hop was away while the call was being set up, and metKill that it was killed then.
func (j *judge) metOutage(c *call) bool {
	return slices.ContainsFunc(j.outages, func(o outage) bool { return o.hop != nil && o.meets(c) })
}

func (j *judge) metKill(c *call) bool {
	return slices.ContainsFunc(j.outages, func(o outage) bool { return o.signal == syscall.SIGKILL && o.meets(c) && c.started.Before(o.from) })
}

// metStoreOutage tells that Redis was away, or only just back, during the call.
func (j *judge) metStoreOutage(c *call) bool {
	return slices.ContainsFunc(j.outages, func(o outage) bool {
		return o.hop == nil && c.started.After(o.from.Add(-patience)) && c.started.Before(o.until.Add(time.Second))
	})
}

func (o outage) meets(c *call) bool {
	return c.started.Before(o.until.Add(unwritten)) && (c.caller.final == nil || c.caller.finished.After(o.from.Add(-unwritten)))
}

// atKill tells that the call had a message just before a host was killed.
func (j *judge) atKill(c *call) bool {
	return slices.ContainsFunc(j.outages, func(o outage) bool {
		return o.signal == syscall.SIGKILL && slices.ContainsFunc(c.diary, func(e entry) bool {
			before := o.from.Sub(c.started.Add(e.at))
			return before > -unwritten/10 && before < unwritten
		})
	})
}
