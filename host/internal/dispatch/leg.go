package dispatch

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/mayday/mayday/host/internal/health"
	"github.com/mayday/mayday/host/internal/hunt"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	// timerC is the patience with a request that goes to no PSAP (RFC 3261 §16.6 step 11).
	timerC = 181 * time.Second
	// headStart lets a server that may be back show it, at a cost that no caller notices.
	headStart = 500 * time.Millisecond
	// connectTimeout holds where nothing else is to be tried in a connection's place.
	connectTimeout = 10 * time.Second
)

// leg is one target of a pursuit.
type leg struct {
	verdict.Target
	// full is the request with the target's edits. plain is nil where it is the same.
	full, plain func() *sipmsg.Message
	waits       hunt.Target
	servers     []Server
	// connect has the time that each server has for a connection.
	connect []time.Duration
}

func (l *leg) way() way { return way{l.Destination, l.NextHop} }

// Edited returns the message with a target's edits, which is the message itself if there are none.
func Edited(message *sipmsg.Message, target *verdict.Target) *sipmsg.Message {
	if target.URI == "" && target.Body == nil && len(target.Remove)+len(target.Add) == 0 {
		return message
	}
	edited := message.Clone()
	target.Edit(edited)
	return edited
}

// newLeg takes the waits from the verdict, and from the settings, if any, those that it does not have.
func newLeg(request *sipmsg.Message, target verdict.Target, last bool, s *settings) *leg {
	l := &leg{Target: target}
	l.full = sync.OnceValue(func() *sipmsg.Message { return Edited(request, &l.Target) })
	l.plain = sync.OnceValue(func() *sipmsg.Message { return plainForm(request, l.full()) })

	w := hunt.Target{
		Silence: time.Duration(target.TimeoutMillis) * time.Millisecond, Ringing: time.Duration(target.RingMillis) * time.Millisecond,
		Patience: hunt.Never, FailsOver: l.FailsOver,
	}
	if s != nil {
		w.Silence, w.Ringing = cmp.Or(w.Silence, s.Routing.AnswerTimeout), cmp.Or(w.Ringing, s.Routing.RingTimeout)
		if w.Trying, w.Patience = s.Routing.TryingTimeout, max(s.CallTTL, timerC); target.Hop == sdk.HopECSCF {
			w.Trying *= 2 // it has a hunt of its own
		}
	}
	w.Silence, w.Ringing = cmp.Or(w.Silence, hunt.Never), cmp.Or(w.Ringing, hunt.Never)
	w.Trying = cmp.Or(w.Trying, w.Ringing)
	switch {
	case !last:
	case target.Destination == "":
		l.FailoverOn, w.Trying, w.Patience = []string{"503"}, hunt.Never, timerC // RFC 3263 §4.3
	default:
		l.FailoverOn = config.FailoverOn(target.Hop)
	}
	l.waits = w
	return l
}

// arrange puts the servers that are down after the others, and gives each its wait.
func (l *leg) arrange(n *Network, servers []Server, wait time.Duration) []hunt.Server {
	type ranked struct {
		Server
		wait time.Duration
		rank int
		health.Standing
	}
	hasLastResort := slices.ContainsFunc(servers, func(s Server) bool { return s.Downgraded })
	list := make([]ranked, len(servers))
	for i, s := range servers {
		list[i] = ranked{Server: s, wait: wait}
		if n != nil && l.Destination != "" {
			list[i].Standing = n.health.Check(time.Now(), l.Destination, s.Server)
		}
		down, trial := list[i].Down, list[i].Trial
		if down && !trial {
			list[i].wait, list[i].rank = 0, 1
		}
		// The way without TLS opens only when TLS has failed, and must still come before the next target.
		if trial || down && hasLastResort && !s.Downgraded {
			list[i].wait = min(wait, headStart)
		}
		if s.Downgraded {
			list[i].rank += 2
		}
	}
	slices.SortStableFunc(list, func(a, b ranked) int { return a.rank - b.rank })

	plain := n != nil && n.prefersPlain(l.Destination) && l.plain() != nil
	arranged := make([]hunt.Server, len(list))
	for i, s := range list {
		connect := connectTimeout
		if hasLastResort && !s.Downgraded {
			connect = min(connect, s.wait*3/4)
		}
		l.servers, l.connect = append(l.servers, s.Server), append(l.connect, connect)
		arranged[i] = hunt.Server{Wait: s.wait, Plain: plain, LastResort: s.Downgraded, Stalls: s.Stalls}
	}
	return arranged
}
