package capture

import (
	"hash/maphash"
	"net/netip"
	"strings"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	// transactionLife is how long a request is retransmitted: 64*T1 (RFC 3261 §17.1).
	transactionLife = 32 * time.Second
	maxSeen         = 1 << 17
)

// seen knows the recent messages, by a hash.
type seen struct {
	seed   maphash.Seed
	recent *simplelru.LRU[uint64, sighting]
}

type sighting struct {
	at         time.Time
	incomplete bool
}

func newSeen() *seen {
	return &seen{seed: maphash.MakeSeed(), recent: newLRU[uint64, sighting](maxSeen, nil)}
}

func newLRU[K comparable, V any](size int, onEvict func(K, V)) *simplelru.LRU[K, V] {
	cache, _ := simplelru.NewLRU(size, onEvict) // only a size below 1 fails
	return cache
}

// repeats tells whether the message is a retransmission, or a packet that was captured twice.
func (s *seen) repeats(m Message) bool {
	identity := struct {
		to                                   netip.AddrPort
		status                               int
		via, callID, cseq, peer, rseq, whole string
	}{m.Destination, m.Status, m.Get("Via"), m.Get("Call-ID"), m.Get("CSeq"), m.Get("To"), m.Get("RSeq"), ""}
	if !strings.Contains(identity.via, "z9hG4bK") { // without this cookie the branch names no transaction
		identity.whole = string(m.Bytes())
	}
	key := maphash.Comparable(s.seed, identity)
	last, known := s.recent.Get(key)
	// The rest of a message is given up for lost long after it was sent, hence the absolute value.
	if known && m.Time.Sub(last.at).Abs() <= transactionLife && (m.Incomplete || !last.incomplete) {
		return true
	}
	s.recent.Add(key, sighting{m.Time, m.Incomplete})
	return false
}
