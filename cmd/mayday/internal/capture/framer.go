package capture

import (
	"bytes"
	"regexp"
	"strconv"

	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	// maxMessage is the longest message that is taken whole from a stream.
	maxMessage = 1 << 20
	// maxLine is the longest start line.
	maxLine = 4 << 10
)

type content int

const (
	contentUnknown content = iota
	contentSIP
	contentHTTP
	contentTLS
)

var (
	statusLine = regexp.MustCompile(`SIP/2\.0 [1-6]\d\d( |\r?$)`)
	// knownMethod finds a request that follows the end of a lost message with no line end between.
	knownMethod = regexp.MustCompile(`(INVITE|ACK|PRACK|BYE|CANCEL|REGISTER|OPTIONS|SUBSCRIBE|NOTIFY|PUBLISH|INFO|REFER|MESSAGE|UPDATE) [^ ]+ SIP/2\.0\r?$`)
	httpLine    = regexp.MustCompile(`^HTTP/1\.\d \d\d\d|^[A-Z]+ [^ ]+ HTTP/[12]\.\d\r?$`)
	headerLine  = regexp.MustCompile(`^[^ \t:]+[ \t]*:`)
	tlsRecord   = regexp.MustCompile(`^[\x14-\x17]\x03[\x00-\x04]`)
)

// startOf returns where in the line a SIP message starts, or -1.
func startOf(line []byte) int {
	if len(line) > maxLine {
		if at := startOf(line[len(line)-maxLine:]); at >= 0 {
			return at + len(line) - maxLine
		}
		return -1
	}
	if !bytes.Contains(line, []byte("/2.0")) {
		return -1
	}
	if match := knownMethod.FindIndex(line); match != nil {
		return match[0]
	}
	if match := statusLine.FindIndex(line); match != nil {
		return match[0]
	}
	if isStartLine(line) {
		return 0
	}
	return -1
}

// isStartLine is as lenient as the host is.
func isStartLine(line []byte) bool {
	if !bytes.Contains(line, []byte("/2.0")) {
		return false
	}
	_, err := sipmsg.Parse(line)
	return err == nil
}

// framer cuts a stream into SIP messages (RFC 3261 §18.3), and passes over keep-alives and all else between them.
type framer struct {
	out       *output
	content   content
	delivered bool
	// origin is the latest packet that went into the buffer.
	origin Origin
	buffer []byte
	// lines counts the lines of the message with which the buffer starts, and scanned their bytes.
	lines, scanned int
	// length is the whole message's, once its headers are there.
	length int
}

// foreign tells that the stream holds no SIP of its own. HTTP may well carry some, as Mayday's API does.
func (f *framer) foreign() bool { return f.content == contentHTTP || f.content == contentTLS }

func (f *framer) write(data []byte, origin Origin) {
	if f.content == contentUnknown && f.origin.Packet == 0 && tlsRecord.Match(data[:min(len(data), 3)]) {
		f.content = contentTLS
	}
	if origin.Packet > f.origin.Packet {
		f.origin = origin
	}
	f.buffer = append(f.buffer, data...)
	for more := true; more && !f.foreign(); {
		more = f.advance()
	}
	switch {
	case f.foreign() || len(f.buffer) == 0:
		f.buffer = nil
	case f.lines == 0: // let go of what was passed over
		f.buffer = bytes.Clone(f.buffer[max(len(f.buffer)-maxLine, 0):])
	case len(f.buffer) > maxMessage:
		f.abandon()
	}
}

// advance reads one line or one body, and tells whether that was there.
func (f *framer) advance() bool {
	if f.length > 0 {
		if len(f.buffer) < f.length {
			return false
		}
		f.deliver(f.length, false)
		return true
	}
	line, _, whole := bytes.Cut(f.buffer[f.scanned:], []byte("\n"))
	switch {
	case !whole:
		return false
	case f.lines == 0:
		f.seek(line)
	case f.lines == 1 && !headerLine.Match(line): // the start line stood in a body, as in message/sipfrag
		f.drop(f.scanned)
	default:
		f.content, f.lines, f.scanned = contentSIP, f.lines+1, f.scanned+len(line)+1
		if len(line) == 0 || string(line) == "\r" {
			f.length = f.scanned + bodyLength(f.buffer[:f.scanned])
		}
	}
	return true
}

func (f *framer) seek(line []byte) {
	if f.content == contentUnknown && bytes.Contains(line, []byte("HTTP/")) && httpLine.Match(line) {
		f.content = contentHTTP
	} else if at := startOf(line); at < 0 {
		f.drop(len(line) + 1)
	} else {
		f.buffer, f.lines, f.scanned = f.buffer[at:], 1, len(line)+1-at
	}
}

func bodyLength(head []byte) int {
	m, err := sipmsg.Parse(head)
	if err != nil {
		return 0
	}
	length, _ := strconv.ParseUint(m.Get("Content-Length"), 10, 30)
	return int(length)
}

func (f *framer) drop(n int) { f.buffer, f.lines, f.scanned, f.length = f.buffer[n:], 0, 0, 0 }

func (f *framer) deliver(n int, incomplete bool) {
	f.out.deliver(bytes.Clone(f.buffer[:n]), f.origin, incomplete)
	f.delivered = true
	f.drop(n)
}

// abandon hands over the start of a message whose end will not come.
func (f *framer) abandon() {
	if f.lines > 0 {
		f.deliver(len(f.buffer), true)
	}
	f.buffer = nil
}
