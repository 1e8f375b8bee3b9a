package steer

import (
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// streamsFor is how long it is believed that a server takes TCP, or does not.
const streamsFor = time.Minute

// streams finds out which servers take TCP. The proxies connect in the background, and tell their scripts of no refusal.
type streams struct {
	mu    sync.Mutex
	known *simplelru.LRU[netip.AddrPort, *stream]
}

type stream struct {
	open    bool
	checked time.Time
	// ready closes when the first check is done.
	ready chan struct{}
}

func newStreams() *streams {
	known, _ := simplelru.NewLRU[netip.AddrPort, *stream](4096, nil) // the size is positive
	return &streams{known: known}
}

// takes waits, briefly, only for a server that it has not met before.
func (s *streams) takes(server netip.AddrPort) bool {
	s.mu.Lock()
	known, met := s.known.Get(server)
	if !met {
		known = &stream{ready: make(chan struct{})}
		s.known.Add(server, known)
	}
	if time.Since(known.checked) > streamsFor {
		known.checked = time.Now()
		go s.check(server, known, !met)
	}
	waitUntil := known.checked.Add(stepPatience)
	s.mu.Unlock()

	select {
	case <-known.ready:
	default:
		select {
		case <-known.ready:
		case <-time.After(time.Until(waitUntil)):
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return known.open
}

func (s *streams) check(server netip.AddrPort, known *stream, first bool) {
	conn, err := net.DialTimeout("tcp", server.String(), streamPatience)
	if err == nil {
		conn.Close()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if known.open = err == nil; first {
		close(known.ready)
	}
}

// failed notes that a proxy has had no luck with TCP, whatever this host has.
func (s *streams) failed(server netip.AddrPort) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if known, met := s.known.Get(server); met {
		known.open, known.checked = false, time.Now()
	}
}
