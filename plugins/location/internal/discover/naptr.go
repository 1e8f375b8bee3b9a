package discover

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"
)

const (
	queryTimeout = time.Second
	// maxQuestions bounds a chain of delegations, and so ends one that loops.
	maxQuestions = 8
	maxURLs      = 4
)

var errSilent = errors.New("no name server answers")

// lookup is one walk from a domain to its URLs and their hosts' addresses.
type lookup struct {
	nameServers []string
	questions   int
	// ttl is the least of all records that were used.
	ttl time.Duration
}

func systemNameServers() (servers []string) {
	if config, err := dns.ClientConfigFromFile("/etc/resolv.conf"); err == nil {
		for _, server := range config.Servers {
			servers = append(servers, net.JoinHostPort(server, config.Port))
		}
	}
	return servers
}

// ask returns no records and no error for a name that has none. It asks each name server twice.
func (l *lookup) ask(ctx context.Context, name string, kind uint16) ([]dns.RR, error) {
	query := new(dns.Msg).SetQuestion(dns.CanonicalName(name), kind)
	for _, server := range slices.Concat(l.nameServers, l.nameServers) {
		reply, _, err := (&dns.Client{Timeout: queryTimeout}).ExchangeContext(ctx, query, server)
		if reply != nil && reply.Truncated {
			reply, _, err = (&dns.Client{Net: "tcp", Timeout: queryTimeout}).ExchangeContext(ctx, query, server)
		}
		if err == nil && (reply.Rcode == dns.RcodeSuccess || reply.Rcode == dns.RcodeNameError) {
			for _, record := range reply.Answer {
				l.ttl = min(l.ttl, time.Duration(record.Header().Ttl)*time.Second)
			}
			return reply.Answer, nil
		}
	}
	return nil, errSilent
}

// urls follows the domain's records for a service (RFC 4848 §4). It fails if any question goes unanswered, but
// still returns what the others gave.
func (l *lookup) urls(ctx context.Context, domain string, service Service) (urls []string, err error) {
	if l.questions++; l.questions > maxQuestions {
		return nil, nil
	}
	answer, err := l.ask(ctx, domain, dns.TypeNAPTR)
	var records []*dns.NAPTR
	for _, record := range answer {
		if naptr, ok := record.(*dns.NAPTR); ok && (service.isIn(naptr.Service) || naptr.Service == "" && naptr.Flags == "") {
			records = append(records, naptr)
		}
	}
	isPlain := func(r *dns.NAPTR) int { return strings.Count(strings.ToLower(r.Regexp), "http:") }
	slices.SortStableFunc(records, func(a, b *dns.NAPTR) int {
		return cmp.Or(cmp.Compare(a.Order, b.Order), cmp.Compare(a.Preference, b.Preference), isPlain(a)-isPlain(b))
	})
	for _, record := range records {
		var found []string
		if strings.EqualFold(record.Flags, "u") {
			found = terminalURL(record.Regexp)
		} else if record.Flags == "" && record.Replacement != "." {
			var failure error
			found, failure = l.urls(ctx, record.Replacement, service)
			err = cmp.Or(err, failure)
		}
		for _, address := range found {
			if len(urls) < maxURLs && !slices.Contains(urls, address) {
				urls = append(urls, address)
			}
		}
	}
	return urls, err
}

// isIn reads a service field such as "LoST:https:http" (RFC 3958 §6.5).
func (s Service) isIn(field string) bool {
	tag, protocols, _ := strings.Cut(strings.ToLower(field), ":")
	return tag == strings.ToLower(string(s)) && (protocols == "" || slices.ContainsFunc(strings.Split(protocols, ":"), func(protocol string) bool {
		return protocol == "http" || protocol == "https" || protocol == "held"
	}))
}

// terminalURL reads "!.*!URL!", the one expression that U-NAPTR allows (RFC 4848 §2.2).
func terminalURL(expression string) []string {
	if expression == "" {
		return nil
	}
	pieces := strings.Split(expression, expression[:1])
	if len(pieces) != 4 {
		return nil
	}
	u, err := url.Parse(pieces[2])
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return nil
	}
	return []string{u.String()}
}

func (l *lookup) addresses(ctx context.Context, host string) (addresses []netip.Addr, err error) {
	for _, kind := range []uint16{dns.TypeA, dns.TypeAAAA} {
		answer, failure := l.ask(ctx, host, kind)
		if failure != nil {
			err = fmt.Errorf("%s: %w", host, failure)
		}
		for _, record := range answer {
			var ip net.IP
			switch record := record.(type) {
			case *dns.A:
				ip = record.A
			case *dns.AAAA:
				ip = record.AAAA
			}
			if address, ok := netip.AddrFromSlice(ip); ok {
				addresses = append(addresses, address.Unmap())
			}
		}
	}
	return addresses, err
}
