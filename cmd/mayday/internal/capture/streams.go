package capture

import (
	"net/netip"

	"github.com/gopacket/gopacket/layers"
	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	maxStreams     = 1 << 16
	maxStreamBytes = 64 << 20
	// maxHeld is how much of one stream may wait behind a gap before the gap counts as lost.
	maxHeld = 1 << 20
	// maxOpening is how much of a stream that was joined midway is kept, in case an earlier segment follows.
	maxOpening = 64 << 10
	// maxJump is the distance in sequence numbers from which a segment belongs to another connection.
	maxJump = 1 << 24
	tlsPort = 5061
)

// streams puts TCP segments in order. Unlike gopacket's assembler it has a limit on connections, takes a reused port
// for a new connection, and passes a gap as soon as the peer's acknowledgement shows that only the capture missed it.
type streams struct {
	out  *output
	open *simplelru.LRU[streamKey, *stream]
	size int
}

type streamKey struct{ source, destination netip.AddrPort }

// stream is one direction of a connection. Its offsets are sequence numbers that do not wrap.
type stream struct {
	framer
	start, next int64
	held        pieces
	// opening holds all segments for as long as the stream's true start is unsettled.
	opening pieces
	settled bool
}

func newStreams(out *output) *streams {
	ss := &streams{out: out}
	ss.open = newLRU(maxStreams, func(_ streamKey, s *stream) {
		ss.size -= s.size()
		for len(s.held.list) > 0 {
			s.skipGap()
		}
		s.abandon()
	})
	return ss
}

func (ss *streams) add(tcp *layers.TCP, origin Origin) {
	if peer, ok := ss.open.Peek(streamKey{origin.Destination, origin.Source}); ok && tcp.ACK {
		ss.change(peer, func() { peer.acknowledge(peer.offset(tcp.Ack)) })
	}
	if !tcp.SYN && len(tcp.Payload) == 0 {
		return
	}
	key, sequence := streamKey{origin.Source, origin.Destination}, tcp.Seq
	if tcp.SYN {
		sequence++
	}
	s, known := ss.open.Get(key)
	if known && !s.continues(sequence, tcp.SYN) {
		ss.open.Remove(key)
		known = false
	}
	if !known {
		s = &stream{framer: framer{out: ss.out}, start: int64(sequence), next: int64(sequence), settled: tcp.SYN}
		ss.open.Add(key, s)
	}
	if len(tcp.Payload) > 0 {
		ss.change(s, func() { s.add(piece{s.offset(sequence), tcp.Payload, origin}) })
	}
	if s.content == contentTLS && (origin.Source.Port() == tlsPort || origin.Destination.Port() == tlsPort) {
		ss.out.stats.Encrypted++
	}
	for ss.size > maxStreamBytes {
		ss.open.RemoveOldest()
	}
}

// change keeps the memory account while a stream changes.
func (ss *streams) change(s *stream, apply func()) {
	ss.size -= s.size()
	apply()
	ss.size += s.size()
}

func (ss *streams) flush() {
	for ss.open.Len() > 0 {
		ss.open.RemoveOldest()
	}
}

func (s *stream) size() int { return cap(s.buffer) + s.held.size + s.opening.size }

func (s *stream) offset(sequence uint32) int64 { return s.next + int64(int32(sequence-uint32(s.next))) }

// continues tells a segment of this connection from one of a later connection between the same ports.
func (s *stream) continues(sequence uint32, syn bool) bool {
	if syn {
		return sequence == uint32(s.start)
	}
	distance := s.offset(sequence) - s.next
	return -maxJump < distance && distance < maxJump
}

func (s *stream) add(p piece) {
	if s.foreign() {
		s.next, s.held, s.opening = p.end(), pieces{}, pieces{}
		return
	}
	if !s.settled {
		s.opening.insert(p)
		if p.offset < s.start {
			s.framer, s.start, s.next = framer{out: s.out}, p.offset, p.offset
			for _, earlier := range s.opening.list {
				s.held.insert(earlier)
			}
		}
	}
	if p.offset <= s.next {
		s.take(p)
	} else {
		s.held.insert(p)
	}
	s.drain()
	for s.held.size > maxHeld || len(s.held.list) > maxPieces {
		s.skipGap()
	}
	if s.delivered || s.opening.size > maxOpening {
		s.settled, s.opening = true, pieces{}
	}
}

// take reads what is new in a piece that leaves no gap.
func (s *stream) take(p piece) {
	if p.end() > s.next {
		s.write(p.data[s.next-p.offset:], p.origin)
		s.next = p.end()
	}
}

func (s *stream) drain() {
	for len(s.held.list) > 0 && s.held.list[0].offset <= s.next {
		s.take(s.held.pop())
	}
}

func (s *stream) acknowledge(offset int64) {
	for len(s.held.list) > 0 && s.held.list[0].offset <= offset {
		s.skipGap()
	}
}

func (s *stream) skipGap() {
	s.abandon()
	s.next = s.held.list[0].offset
	s.drain()
	if s.content == contentSIP {
		s.out.stats.Gaps++
	}
}
