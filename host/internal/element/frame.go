package element

import (
	"bytes"
	"maps"
	"net"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// staleAfter is how long the start of a message is kept: sipgo does not tell a filter that a connection closed.
const staleAfter = time.Minute

var endOfHead = []byte("\r\n\r\n")

// framer finds the request lines in what sipgo reads, to repair them before its parser sees them.
type framer struct {
	mu sync.Mutex
	// partial holds the connections that are in the middle of a message.
	partial map[endpoints]*stream
	swept   time.Time
}

// Framed is the local address of a stream that finds its messages by itself. Each read gives one byte that
// stands for the next message, since sipgo drops a read that has only zeros, as a piece of a body may.
type Framed interface {
	net.Addr
	// Message returns what the last read stood for, as Readable gave it.
	Message() []byte
}

// endpoints compares by pointer, so a new connection from the same port is another one.
type endpoints struct{ local, remote net.Addr }

type stream struct {
	head     []byte // not yet whole, and held back
	bodyLeft int
	seen     time.Time
}

func newFramer() *framer { return &framer{partial: map[endpoints]*stream{}} }

func (f *framer) filter(from sip.TransportReadProps, data []byte) ([]byte, error) {
	if whole, ok := from.LocalAddr.(Framed); ok {
		return whole.Message(), nil
	}
	if from.Transport != "TCP" && from.Transport != "TLS" {
		return repair(data, true), nil
	}
	key := endpoints{from.LocalAddr, from.RemoteAddr}
	s := f.take(key)
	out := s.read(data)
	if len(s.head) > sip.ParseMaxMessageLength {
		return nil, sip.ErrMessageTooLarge
	}
	if len(s.head) > 0 || s.bodyLeft > 0 {
		f.keep(key, s)
	}
	return out, nil
}

func (f *framer) take(key endpoints) *stream {
	f.mu.Lock()
	defer f.mu.Unlock()
	s := f.partial[key]
	if s == nil {
		return &stream{}
	}
	delete(f.partial, key)
	return s
}

func (f *framer) keep(key endpoints, s *stream) {
	f.mu.Lock()
	defer f.mu.Unlock()
	s.seen, f.partial[key] = time.Now(), s
	if s.seen.Sub(f.swept) > staleAfter {
		f.swept = s.seen
		maps.DeleteFunc(f.partial, func(_ endpoints, old *stream) bool { return s.seen.Sub(old.seen) > staleAfter })
	}
}

// read returns the bytes that can go on to the parser.
func (s *stream) read(data []byte) (out []byte) {
	searched := max(len(s.head)-len(endOfHead), 0)
	if len(s.head) > 0 {
		data, s.head = append(s.head, data...), nil
	}
	for ; len(data) > 0; searched = 0 {
		passed := min(s.bodyLeft, len(data))
		s.bodyLeft -= passed
		if passed == 0 && bytes.HasPrefix(data, endOfHead[:2]) { // a keep-alive
			passed = 2
		}
		if passed > 0 {
			out, data = append(out, data[:passed]...), data[passed:]
			continue
		}
		end := bytes.Index(data[searched:], endOfHead)
		if end < 0 {
			if s.head = data; searched == 0 {
				s.head = slices.Clone(data) // sipgo reuses its buffer
			}
			break
		}
		end += searched + len(endOfHead)
		if head, err := sipmsg.Parse(data[:end]); err == nil {
			length, _ := strconv.Atoi(head.Get("Content-Length"))
			s.bodyLeft = max(length, 0)
		}
		out, data = append(out, repair(data[:end], false)...), data[end:]
	}
	return out
}
