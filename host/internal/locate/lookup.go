package locate

import (
	"context"
	"errors"
	"time"

	"github.com/miekg/dns"
)

// maxQuestions bounds the sockets that one zone can make us open.
const maxQuestions = 128

var errTooManyQuestions = errors.New("the name leads to too many others")

// memory holds the records from which a target's servers were last built.
type memory map[question][]dns.RR

// lookup resolves one target once. It asks all questions in parallel, and walks RFC 3263 anew after each answer.
type lookup struct {
	client
	target target
	// names are what the search list makes of the target's host.
	names []string
	hosts hostTable
	last  memory

	asked   map[question]bool
	answers map[question]answer
	// unsent are the questions that the last walk came upon.
	unsent []question
	// impatient stops waiting for one of the names before asking about the next.
	impatient bool
}

func newLookup(t target, last memory, sys *system, timing timing) *lookup {
	nameServers, names := sys.search(t.host)
	return &lookup{
		client: client{nameServers, timing}, target: t, names: names, hosts: sys.hosts.current(), last: last,
		asked: map[question]bool{}, answers: map[question]answer{},
	}
}

// run returns when no open question can change the result. Servers that are held up by one go to early meanwhile.
func (l *lookup) run(ctx context.Context, early func(result)) result {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type arrival struct {
		question
		answer
	}
	arrivals := make(chan arrival)
	patience := time.After(l.grace)
	var grace <-chan time.Time
	news := true
	for {
		found := l.walk()
		if !found.open {
			return found
		}
		for _, q := range l.unsent {
			go func() {
				select {
				case arrivals <- arrival{q, l.ask(ctx, q)}:
				case <-ctx.Done():
				}
			}()
		}
		l.unsent = nil
		if len(found.tiers) == 0 {
			grace = nil
		} else if grace == nil && news {
			grace = time.After(l.grace)
		}
		select {
		case got := <-arrivals:
			l.note(got.question, got.answer)
			news = true
		case <-patience:
			l.impatient = true
		case <-grace:
			early(found)
			grace, news = nil, false
		case <-ctx.Done():
			return result{}
		}
	}
}

// want has a question asked, unless it has been or an additional section has answered it.
func (l *lookup) want(q question) {
	if _, answered := l.answers[q]; answered || l.asked[q] {
		return
	}
	if len(l.asked) == maxQuestions {
		l.answers[q] = answer{err: errTooManyQuestions}
		return
	}
	l.asked[q] = true
	l.unsent = append(l.unsent, q)
}

// note files an answer, and the records that came with it for the next steps (RFC 2782, RFC 3403 §4.2).
func (l *lookup) note(q question, got answer) {
	if len(got.records) > 0 || len(l.answers[q].records) == 0 {
		l.answers[q] = got
	}
	if len(got.records) == 0 || q.kind != dns.TypeNAPTR && q.kind != dns.TypeSRV {
		return
	}
	for _, record := range got.additional {
		extra := question{dns.CanonicalName(record.Header().Name), record.Header().Rrtype}
		if len(l.answers[extra].records) > 0 {
			continue
		}
		if records := recordsFor(extra, got.additional); len(records) > 0 {
			l.answers[extra] = answer{records: records, ttl: lowestTTL(l.maxTTL, records)}
		}
	}
}
