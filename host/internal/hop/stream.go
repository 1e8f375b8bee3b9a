package hop

import (
	"bufio"
	"bytes"
	"crypto/rand"
	"errors"
	"io"
	"net"
	"strconv"
	"sync"
	"time"

	"github.com/mayday/mayday/host/internal/element"
	"github.com/mayday/mayday/host/internal/senders"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	// messageTimeout is the time for one message to arrive whole, and for the first to begin.
	messageTimeout = time.Minute
	// writeTimeout keeps a peer that has stopped reading from holding up the calls that are sent to it.
	writeTimeout = 2 * time.Second
	maxHeadBytes = 64 << 10
)

var errHead = errors.New("the headers do not end")

// stream is a connection that gives sipgo only whole messages that it can parse. One sender's bad message so costs
// no other call on a proxy's connection.
type stream struct {
	net.Conn
	hop     *Hop
	key     streamKey
	reader  *bufio.Reader
	message []byte
	used    bool

	// reading closes at the first read, by when sipgo has the stream in its pool.
	reading, closed chan struct{}
	begin, end      sync.Once
	release         func()
}

func (h *Hop) newStream(conn net.Conn, transport string, release func()) *stream {
	return &stream{
		Conn: conn, hop: h, key: streamKey{transport, remoteOf(conn)}, reader: bufio.NewReader(conn),
		reading: make(chan struct{}), closed: make(chan struct{}), release: release,
	}
}

// framed is the stream's element.Framed.
type framed struct {
	net.Addr
	stream *stream
}

func (f framed) Message() []byte { return f.stream.message }

func (s *stream) LocalAddr() net.Addr { return framed{s.Conn.LocalAddr(), s} }

func (s *stream) Read(buffer []byte) (int, error) {
	s.begin.Do(func() { close(s.reading) })
	for s.message = nil; s.message == nil; {
		raw, err := s.next()
		if err != nil {
			return 0, io.EOF // any other error would be logged as ours
		}
		if message, ok := element.Readable(raw); ok {
			s.message = message
		} else if raw != nil {
			s.hop.complaints.Do(func() { s.hop.Log.Warn("a SIP message cannot be read, and is dropped", "peer", s.key.remote.Addr()) })
		}
	}
	return copy(buffer, "."), nil
}

// next returns the next message, or nil for one that has been refused.
func (s *stream) next() ([]byte, error) {
	if err := s.skipKeepAlives(); err != nil {
		return nil, err
	}
	_ = s.SetReadDeadline(time.Now().Add(messageTimeout)) // a closed stream fails the read too
	var raw []byte
	for !bytes.HasSuffix(raw, []byte("\n\r\n")) && !bytes.HasSuffix(raw, []byte("\n\n")) {
		line, err := s.reader.ReadSlice('\n')
		if raw = append(raw, line...); err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return nil, err
		}
		if len(raw) > maxHeadBytes {
			return nil, errHead
		}
	}
	head, err := sipmsg.Parse(raw)
	if err != nil {
		return raw, nil //nolint:nilerr // it is dropped, and the next may be sound
	}
	length, _ := strconv.ParseUint(head.Get("Content-Length"), 10, 31)
	if len(raw)+int(length) > element.MaxMessageBytes-maxHeadBytes {
		return nil, s.refuse(head, length, 513, "Message Too Large")
	}
	if sender, untrusted := s.hop.Untrusted(s.key.remote, ""); untrusted && int(length) > s.reader.Buffered() {
		_, release := s.hop.Senders.Take(sender, senders.PartialReads, int(length))
		if release == nil {
			return nil, s.refuse(head, length, 503, senders.Refusal)
		}
		defer release()
	}
	raw = append(raw, make([]byte, length)...)
	_, err = io.ReadFull(s.reader, raw[len(raw)-int(length):])
	return raw, err
}

// skipKeepAlives waits for a message to begin, and answers each double line end with a single (RFC 5626 §3.5.1).
func (s *stream) skipKeepAlives() error {
	for lineEnds := 0; ; {
		idle := messageTimeout
		if s.used {
			idle = max(idle, s.hop.Config().CallTTL)
		}
		_ = s.SetReadDeadline(time.Now().Add(idle)) // a closed stream fails the read too
		next, err := s.reader.ReadByte()
		switch s.used = true; {
		case err != nil:
			return err
		case next == '\n':
			if lineEnds++; lineEnds%2 == 0 {
				_, _ = s.Write([]byte("\r\n")) // a failure closes the stream
			}
		case next != '\r':
			return s.reader.UnreadByte()
		}
	}
}

// refuse answers a request at once, and skips its body.
func (s *stream) refuse(head *sipmsg.Message, length uint64, status int, reason string) error {
	if head.IsRequest() && head.Method != "ACK" {
		_, _ = s.Write(head.Reply(status, reason, rand.Text()[:10]).Bytes()) // a failure closes the stream
	}
	_, err := s.reader.Discard(int(length))
	return err
}

// Write closes the stream after a failure, since half a message may have gone.
func (s *stream) Write(data []byte) (int, error) {
	_ = s.SetWriteDeadline(time.Now().Add(writeTimeout)) // a closed stream fails the write too
	written, err := s.Conn.Write(data)
	if err != nil {
		s.Close()
	}
	return written, err
}

func (s *stream) Close() error {
	s.end.Do(func() {
		s.hop.streams.open.CompareAndDelete(s.key, s)
		s.release()
		close(s.closed)
		go s.Conn.Close() // TLS would wait to say goodbye
	})
	return nil
}
