package locate

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"
)

const (
	// udpSize is the largest answer that crosses an IPv6 path unfragmented.
	udpSize = 1232
	// ednsTries is how often a query goes out with EDNS0, which some firewalls drop, before it goes without.
	ednsTries  = 3
	maxAliases = 8
)

var errSilent = errors.New("no name server answers")

// question has a canonical name.
type question struct {
	name string
	kind uint16
}

func (q question) String() string {
	return dns.TypeToString[q.kind] + " " + strings.TrimSuffix(q.name, ".")
}

// answer without records and without an error says that there are none.
type answer struct {
	records    []dns.RR
	additional []dns.RR
	ttl        time.Duration
	err        error
}

// client asks questions of a list of name servers.
type client struct {
	nameServers []string
	timing
}

// ask follows CNAMEs, also where the name server leaves that to us.
func (c client) ask(ctx context.Context, q question) answer {
	ctx, cancel := context.WithTimeout(ctx, c.queryTimeout)
	defer cancel()
	found := answer{ttl: c.maxTTL}
	for range maxAliases {
		reply, err := c.askInTurn(ctx, q)
		if err != nil {
			return answer{err: err}
		}
		asked := q.name
		for range maxAliases {
			aliases := recordsFor(question{q.name, dns.TypeCNAME}, reply.Answer)
			if len(aliases) == 0 {
				break
			}
			q.name, found.ttl = dns.CanonicalName(aliases[0].(*dns.CNAME).Target), lowestTTL(found.ttl, aliases)
		}
		found.records, found.additional = recordsFor(q, reply.Answer), reply.Extra
		found.ttl = lowestTTL(found.ttl, found.records)
		if len(found.records) > 0 {
			return found
		}
		for _, record := range reply.Ns {
			if soa, ok := record.(*dns.SOA); ok { // RFC 2308 §5
				found.ttl = min(found.ttl, time.Duration(min(soa.Minttl, soa.Hdr.Ttl))*time.Second)
			}
		}
		if q.name == asked || reply.Rcode == dns.RcodeNameError {
			return found
		}
	}
	return answer{err: errors.New("too many CNAMEs")}
}

func recordsFor(q question, section []dns.RR) []dns.RR {
	var records []dns.RR
	for _, record := range section {
		if h := record.Header(); h.Rrtype == q.kind && h.Rdlength > 0 && strings.EqualFold(h.Name, q.name) {
			records = append(records, record)
		}
	}
	return records
}

func lowestTTL(ttl time.Duration, records []dns.RR) time.Duration {
	for _, record := range records {
		ttl = min(ttl, time.Duration(record.Header().Ttl)*time.Second)
	}
	return ttl
}

// askInTurn adds the next name server when one fails or is slow, and keeps listening to the earlier ones.
func (c client) askInTurn(ctx context.Context, q question) (*dns.Msg, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type outcome struct {
		server int
		reply  *dns.Msg
		err    error
	}
	var (
		outcomes = make(chan outcome, len(c.nameServers))
		waiting  []bool
		next     = time.NewTimer(0)
		denial   *dns.Msg
		believe  <-chan time.Time
	)
	defer next.Stop()
	for {
		select {
		case <-next.C:
			if server := len(waiting); server < len(c.nameServers) && denial == nil {
				waiting = append(waiting, true)
				go func() {
					reply, err := c.exchange(ctx, c.nameServers[server], q)
					outcomes <- outcome{server, reply, err}
				}()
				next.Reset(c.resend)
			}
		case got := <-outcomes:
			waiting[got.server] = false
			switch {
			case got.err == nil && (len(got.reply.Answer) > 0 || !slices.Contains(waiting[:got.server], true)):
				return got.reply, nil
			case got.err == nil:
				// A second name server is often a public one, which denies the names that only the first knows.
				denial, believe = got.reply, time.After(c.grace)
			case slices.Contains(waiting, true) || denial == nil && len(waiting) < len(c.nameServers):
				next.Reset(0)
			case denial != nil:
				return denial, nil
			default:
				return nil, got.err
			}
		case <-believe:
			return denial, nil
		}
	}
}

// exchange gets one name server's verdict on a question: records, or that there are none.
func (c client) exchange(ctx context.Context, server string, q question) (*dns.Msg, error) {
	plain := new(dns.Msg).SetQuestion(q.name, q.kind)
	reply, err := c.overUDP(ctx, server, plain.Copy().SetEdns0(udpSize, false), plain)
	if err == nil && reply.IsEdns0() == nil && (reply.Rcode == dns.RcodeFormatError || reply.Rcode == dns.RcodeNotImplemented) {
		reply, err = c.overUDP(ctx, server, plain, plain) // RFC 6891 §7
	}
	if err == nil && reply.Truncated {
		reply, err = c.overTCP(ctx, server, plain)
	}
	switch {
	case err != nil && ctx.Err() != nil, errors.Is(err, os.ErrDeadlineExceeded):
		return nil, errSilent
	case err != nil:
		return nil, err
	case reply.Rcode != dns.RcodeSuccess && reply.Rcode != dns.RcodeNameError:
		return nil, fmt.Errorf("%s answers %s", server, dns.RcodeToString[reply.Rcode])
	case isReferral(reply):
		return nil, fmt.Errorf("%s does not recurse", server)
	}
	return reply, nil
}

// isReferral tells a pointer to other name servers from an answer that there are no records (RFC 2308 §2.2).
func isReferral(reply *dns.Msg) bool {
	has := func(kind uint16) bool {
		return slices.ContainsFunc(reply.Ns, func(record dns.RR) bool { return record.Header().Rrtype == kind })
	}
	return reply.Rcode == dns.RcodeSuccess && len(reply.Answer) == 0 && !reply.Authoritative && has(dns.TypeNS) && !has(dns.TypeSOA)
}

// overUDP repeats the query on one socket, so that a late answer to an earlier packet still counts.
func (c client) overUDP(ctx context.Context, server string, query, plain *dns.Msg) (*dns.Msg, error) {
	conn, err := (&dns.Client{UDPSize: dns.DefaultMsgSize}).DialContext(ctx, server)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	for try := 0; ; try++ {
		if try == ednsTries {
			query = plain
		}
		if err := errors.Join(conn.SetReadDeadline(time.Now().Add(c.resend<<try)), conn.WriteMsg(query)); err != nil {
			return nil, err
		}
		if reply, err := readReply(conn, query); !errors.Is(err, os.ErrDeadlineExceeded) {
			return reply, err
		}
	}
}

// readReply skips packets that are damaged or that answer something else (RFC 5452 §9.1).
func readReply(conn *dns.Conn, query *dns.Msg) (*dns.Msg, error) {
	for {
		reply, err := conn.ReadMsg()
		if reply == nil && !errors.Is(err, dns.ErrShortRead) {
			return nil, err
		}
		if reply != nil && (err == nil || reply.Truncated) && repliesTo(query, reply) {
			return reply, nil
		}
	}
}

func repliesTo(query, reply *dns.Msg) bool {
	if !reply.Response || reply.Id != query.Id {
		return false
	}
	if len(reply.Question) == 0 { // Only a bare header that carries no verdict may leave it out.
		return reply.Truncated || reply.Rcode != dns.RcodeSuccess && reply.Rcode != dns.RcodeNameError
	}
	return reply.Question[0].Qtype == query.Question[0].Qtype && strings.EqualFold(reply.Question[0].Name, query.Question[0].Name)
}

func (c client) overTCP(ctx context.Context, server string, query *dns.Msg) (*dns.Msg, error) {
	stream := &dns.Client{Net: "tcp", Timeout: c.queryTimeout}
	conn, err := stream.DialContext(ctx, server)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	reply, _, err := stream.ExchangeWithConnContext(ctx, query, conn)
	return reply, err
}
