package hop

import (
	"net/netip"
	"sync"
)

// use is something of which one sender can hold only so much at once.
type use string

const (
	setUps         use = "calls in set-up"
	dialogRequests use = "requests inside calls"
	connections    use = "connections"
	partialReads   use = "messages being read"
)

// senders counts what each untrusted address holds now. It knows nothing of rates: an office whose calls are
// answered can place as many as it needs.
type senders struct {
	mu   sync.Mutex
	held map[holder]holding
}

type holder struct {
	sender netip.Prefix
	use    use
}

type holding struct{ count, bytes int }

// take returns how many the sender now holds, and a function that gives this one back.
// Past a limit that is nil.
func (h *Hop) take(sender netip.Addr, kind use, bytes int) (count int, release func()) {
	sender, limits := sender.Unmap(), &h.Config().Limits
	prefix, _ := sender.Prefix(min(sender.BitLen(), 64)) // a /64 is what one IPv6 subscriber has
	key, s := holder{prefix, kind}, &h.senders
	s.mu.Lock()
	defer s.mu.Unlock()
	held := s.held[key]
	if held.count > 0 && (held.count >= limits.SenderCalls || held.bytes+bytes > limits.SenderBytes) {
		h.Limited()
		h.limitComplaints.Do(func() {
			h.Log.Warn("a sender is past its limit, and is refused; see limits.sender_calls and sender_bytes",
				"sender", prefix, "of", string(kind), "count", held.count, "bytes", held.bytes)
		})
		return 0, nil
	}
	if s.held == nil {
		s.held = map[holder]holding{}
	}
	s.held[key] = holding{held.count + 1, held.bytes + bytes}
	return held.count + 1, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if held := s.held[key]; held.count == 1 {
			delete(s.held, key)
		} else {
			s.held[key] = holding{held.count - 1, held.bytes - bytes}
		}
	}
}
