package capture

import (
	"net/netip"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	// fragmentLife is how long Linux waits for the rest of a datagram.
	fragmentLife     = 30 * time.Second
	maxDatagrams     = 1 << 14
	maxFragmentBytes = 16 << 20
)

// fragments joins IPv4 and IPv6 fragments. Unlike gopacket's defragmenters it has a memory limit,
// ages by the capture's clock, and hands over the start of a datagram whose end is lost.
type fragments struct {
	open *simplelru.LRU[datagramKey, *datagram]
	size int
}

type datagramKey struct {
	source, destination netip.Addr
	id                  uint32
}

type datagram struct {
	pieces
	// head is the first fragment without its data.
	head    payload
	started time.Time
	// length is known once the last fragment has come.
	length int64
	done   bool
}

func newFragments(giveUp func(payload)) *fragments {
	f := &fragments{}
	f.open = newLRU(maxDatagrams, func(_ datagramKey, d *datagram) {
		f.size -= d.size
		if !d.done && d.reach() > 0 {
			d.head.data, d.head.cut, d.head.lost = d.join(), true, true
			giveUp(d.head)
		}
	})
	return f
}

// add tells whether the payload is a whole datagram, as it came or with the fragments that came before it.
func (f *fragments) add(p *payload, id uint32, offset int, more bool) bool {
	if offset == 0 && (!more || p.lost) {
		p.cut = p.cut || more
		return true
	} else if p.lost {
		return false
	}
	key := datagramKey{p.Source.Addr(), p.Destination.Addr(), id}
	d, known := f.open.Peek(key)
	if !known {
		d = &datagram{started: p.Time}
	}
	f.size -= d.size
	if len(d.list) < maxPieces {
		d.insert(piece{offset: int64(offset), data: p.data})
	}
	f.size += d.size
	if offset == 0 {
		d.head, d.head.data = *p, nil
	}
	if !more && !p.cut {
		d.length = int64(offset + len(p.data))
	}
	if d.done = d.length > 0 && d.reach() >= d.length; d.done {
		p.layer, p.data, p.cut = d.head.layer, d.join()[:d.length], false
		f.open.Remove(key)
		return true
	}
	if !known {
		f.open.Add(key, d)
	}
	for f.size > maxFragmentBytes {
		f.open.RemoveOldest()
	}
	return false
}

// reach is how far the fragments go without a gap.
func (d *datagram) reach() (end int64) {
	for _, p := range d.list {
		if p.offset > end {
			break
		}
		end = max(end, p.end())
	}
	return end
}

func (d *datagram) join() []byte {
	whole := make([]byte, d.reach())
	for _, p := range d.list {
		if p.offset < int64(len(whole)) {
			copy(whole[p.offset:], p.data)
		}
	}
	return whole
}

func (f *fragments) expire(now time.Time) {
	for {
		if _, d, ok := f.open.GetOldest(); !ok || now.Sub(d.started) < fragmentLife {
			return
		}
		f.open.RemoveOldest()
	}
}

func (f *fragments) flush() {
	for f.open.Len() > 0 {
		f.open.RemoveOldest()
	}
}
