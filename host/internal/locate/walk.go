package locate

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"
)

// maxAddresses bounds the addresses of one family for one host, and maxRecords the NAPTR or SRV records of one name.
const (
	maxAddresses = 16
	maxRecords   = 32
)

var (
	naptrTransports = map[string]string{"SIP+D2U": udp, "SIP+D2T": tcp, "SIPS+D2T": tls}
	srvPrefixes     = map[string]string{udp: "_sip._udp.", tcp: "_sip._tcp.", tls: "_sips._tcp."}
)

// result is what the answers so far make of a target.
type result struct {
	tiers []tier
	used  memory
	ttl   time.Duration
	// bySRV says that there are SRV records, and unsureOfSRV that an SRV question has no answer.
	bySRV, unsureOfSRV bool
	// confirmed says that at least one address is from this look-up.
	confirmed bool
	// open says that an answer which matters is still to come.
	open bool
	// failure is the first question that failed, whether or not that cost anything.
	failure error
	// loss is the first reason why a server is missing, or rests on an earlier look-up.
	loss error
}

// walk is one pass through RFC 3263 §4. Where an answer is missing, it goes by the last good one.
type walk struct {
	*lookup
	result
}

// service is a name that may have SRV records.
type service struct{ transport, name string }

func (l *lookup) walk() result {
	w := walk{l, result{used: memory{}, ttl: l.maxTTL}}
	if own := dns.Fqdn(l.target.host); l.hosts.addresses(own) != nil {
		w.addHost(own, nil)
		return w.result
	}
	for _, name := range l.names {
		w.addDomain(name)
		if _, answered := l.answers[question{name, dns.TypeA}]; w.bySRV || len(w.tiers) > 0 || !answered && !l.impatient {
			break
		}
	}
	if len(w.tiers) == 0 {
		w.loss = cmp.Or(w.loss, w.failure, fmt.Errorf("DNS names no server for %s", l.target.host))
	}
	return w.result
}

func (w *walk) addDomain(name string) {
	w.want(question{name, dns.TypeA})
	w.want(question{name, dns.TypeAAAA})
	var offered []service
	if w.target.port == 0 {
		usual := w.usualServices(name)
		if w.target.transport == "" {
			offered = w.offeredServices(name)
		}
		if w.addServices(offered); !w.bySRV {
			w.addServices(usual)
		}
	}
	if !w.bySRV {
		w.addHost(name, offered)
	}
}

// usualServices are those of a domain without NAPTR records (§4.1). They are asked for before that is known.
func (w *walk) usualServices(name string) []service {
	transports := []string{w.target.defaultTransport()}
	if w.target.transport == "" && !w.target.secure {
		transports = append(transports, tcp)
	}
	var services []service
	for _, transport := range transports {
		services = append(services, service{transport, srvPrefixes[transport] + name})
		w.want(question{srvPrefixes[transport] + name, dns.TypeSRV})
	}
	return services
}

// offeredServices are those that the domain's NAPTR records name and that the URI allows, best first (§4.1).
func (w *walk) offeredServices(name string) []service {
	records := recordsAs[*dns.NAPTR](w.records(question{name, dns.TypeNAPTR}))
	slices.SortStableFunc(records, func(a, b *dns.NAPTR) int {
		return cmp.Or(cmp.Compare(a.Order, b.Order), cmp.Compare(a.Preference, b.Preference))
	})
	var services []service
	for _, record := range records {
		transport := naptrTransports[strings.ToUpper(record.Service)]
		if transport != "" && (transport == tls || !w.target.secure) && strings.EqualFold(record.Flags, "s") && record.Replacement != "." {
			services = append(services, service{transport, dns.CanonicalName(record.Replacement)})
		}
	}
	return services[:min(len(services), maxRecords)]
}

// addServices adds a tier for each priority of each service (§4.2, RFC 2782).
func (w *walk) addServices(services []service) {
	for _, s := range services {
		records := recordsAs[*dns.SRV](w.records(question{s.name, dns.TypeSRV}))
		w.bySRV = w.bySRV || len(records) > 0
		slices.SortStableFunc(records, func(a, b *dns.SRV) int { return cmp.Compare(a.Priority, b.Priority) })
		priority := -1
		for _, record := range records[:min(len(records), maxRecords)] {
			if record.Target == "." || record.Port == 0 { // The service is decidedly not offered.
				continue
			}
			host := dns.CanonicalName(record.Target)
			addresses := w.addresses(host)
			if len(addresses) == 0 {
				w.loss = cmp.Or(w.loss, fmt.Errorf("the SRV target %s has no address", strings.TrimSuffix(host, ".")))
				continue
			}
			if int(record.Priority) != priority {
				priority, w.tiers = int(record.Priority), append(w.tiers, nil)
			}
			last := &w.tiers[len(w.tiers)-1]
			*last = append(*last, endpoint{s.transport, strings.TrimSuffix(host, "."), record.Port, record.Weight, addresses})
		}
	}
}

// addHost adds the name's own addresses, for the transports that NAPTR has offered or else the default (§4.2).
func (w *walk) addHost(name string, offered []service) {
	addresses := w.addresses(name)
	if len(addresses) == 0 {
		return
	}
	if len(offered) == 0 {
		offered = []service{{transport: w.target.defaultTransport()}}
	}
	for _, s := range offered {
		w.tiers = append(w.tiers, tier{{
			transport: s.transport, host: strings.TrimSuffix(w.target.host, "."), port: w.target.portFor(s.transport), addresses: addresses,
		}})
	}
}

// addresses returns those of a host, IPv4 first. A host that has lost them all keeps the last ones.
func (w *walk) addresses(host string) []netip.Addr {
	if listed := w.hosts.addresses(host); listed != nil {
		w.confirmed, w.ttl = true, min(w.ttl, w.hostsTTL)
		return listed
	}
	v4, v6 := question{host, dns.TypeA}, question{host, dns.TypeAAAA}
	if len(w.records(v4))+len(w.records(v6)) == 0 && len(w.last[v4])+len(w.last[v6]) > 0 {
		w.used[v4], w.used[v6] = w.last[v4], w.last[v6]
		w.loss = cmp.Or(w.loss, fmt.Errorf("DNS has no address for %s any more", strings.TrimSuffix(host, ".")))
	}
	var addresses []netip.Addr
	for _, q := range []question{v4, v6} {
		w.confirmed = w.confirmed || len(w.answers[q].records) > 0
		for _, record := range w.used[q][:min(len(w.used[q]), maxAddresses)] {
			var address netip.Addr
			switch record := record.(type) {
			case *dns.A:
				address, _ = netip.AddrFromSlice(record.A)
			case *dns.AAAA:
				address, _ = netip.AddrFromSlice(record.AAAA)
			}
			addresses = append(addresses, address.Unmap())
		}
	}
	return addresses
}

// records returns the answer to a question that the result depends on, or the last one while there is none.
func (w *walk) records(q question) []dns.RR {
	w.want(q)
	got, answered := w.answers[q]
	if answered && got.err == nil {
		w.used[q], w.ttl = got.records, min(w.ttl, got.ttl)
		return got.records
	}
	w.open = w.open || !answered
	w.unsureOfSRV = w.unsureOfSRV || q.kind == dns.TypeSRV
	if answered {
		err := fmt.Errorf("%s: %w", q, got.err)
		w.failure = cmp.Or(w.failure, err)
		if len(w.last[q]) > 0 {
			w.loss = cmp.Or(w.loss, err)
		}
	}
	w.used[q] = w.last[q]
	return w.last[q]
}

func recordsAs[T dns.RR](records []dns.RR) []T {
	var typed []T
	for _, record := range records {
		if record, ok := record.(T); ok {
			typed = append(typed, record)
		}
	}
	return typed
}
