package record

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"syscall"
	"time"
)

const (
	// A scan reads firstChunk, and twice as much each time up to lastChunk.
	firstChunk, lastChunk = 8 << 10, 256 << 10
	// maxLineBytes is where a line is taken for damage.
	maxLineBytes = 8 << 20
	// signBytes of a file's first line hold its id, which no other file begins with.
	signBytes = 48
)

// Reader reads a record from its newest line back, through the rotated files. It sees the lines that were there
// when it was opened, whatever is rotated meanwhile. It takes no lock that a call waits for.
type Reader struct {
	// Redact is what the config leaves out now. Older lines may still hold it.
	Redact []string

	kind Kind
	path string
	// parts has the lines that are not written yet, and then each file that has been opened.
	parts   []part
	nextAge int
	err     error
}

type part struct {
	io.ReaderAt
	size int64
	// file is nil for the lines in memory.
	file *os.File
	info fs.FileInfo
}

// Position lies between two bytes of a record.
type Position struct {
	part   int
	offset int64
}

// Before tells whether the position is nearer to the oldest line.
func (p Position) Before(other Position) bool {
	return p.part > other.part || p.part == other.part && p.offset < other.offset
}

// Reader must be closed.
func (w *Writer) Reader() *Reader {
	s := w.settings.Load()
	r := &Reader{Redact: s.redact, kind: w.kind, path: s.path, parts: []part{{}}}
	var lastID []byte
	for scanner := r.Scan(Position{}); lastID == nil && scanner.Read() < lastChunk && scanner.Previous(); {
		lastID = IDOf(scanner.Line())
	}
	var unwritten [][]byte
	for _, line := range w.latest() {
		encoded := Encode(line, s.redact)
		if bytes.Equal(IDOf(encoded), lastID) {
			break
		}
		unwritten = append(unwritten, encoded)
	}
	slices.Reverse(unwritten)
	text := bytes.Join(unwritten, nil)
	r.parts[0] = part{ReaderAt: bytes.NewReader(text), size: int64(len(text))}
	return r
}

// Close returns why a file could not be read, if one could not.
func (r *Reader) Close() error {
	for _, p := range r.parts[1:] {
		_ = p.file.Close() // it was only read
	}
	return r.err
}

// has opens files until there is a part with this index. A rotation moves a file that is open to the next name, and
// leaves one name unused for a moment.
func (r *Reader) has(index int) bool {
	for missing := 0; index >= len(r.parts) && missing < 2; r.nextAge++ {
		name := rotated(r.path, r.nextAge)
		// Opening a pipe or a device would take lines from its reader.
		if info, err := os.Stat(name); err != nil || !info.Mode().IsRegular() {
			missing++
			continue
		}
		file, err := os.OpenFile(name, os.O_RDONLY|syscall.O_NONBLOCK, 0)
		if err != nil {
			if missing++; !errors.Is(err, fs.ErrNotExist) {
				r.err = err
			}
			continue
		}
		info, err := file.Stat()
		if missing = 0; err != nil || slices.ContainsFunc(r.parts[1:], func(p part) bool { return os.SameFile(p.info, info) }) {
			_ = file.Close() // it was not read
			continue
		}
		r.parts = append(r.parts, part{ReaderAt: file, size: info.Size(), file: file, info: info})
	}
	return index < len(r.parts)
}

// End lies after the newest line.
func (r *Reader) End() Position { return Position{0, r.parts[0].size} }

// Later moves a position toward the end by this many bytes.
func (r *Reader) Later(p Position, bytes int64) Position {
	for p.offset += bytes; p.offset > r.parts[p.part].size; p.part-- {
		if p.part == 0 {
			return r.End()
		}
		p.offset -= r.parts[p.part].size
	}
	return p
}

// Seek returns a position a little after the last line of this time or earlier.
func (r *Reader) Seek(t time.Time) Position {
	stamp := Stamp(t)
	// A line that revises another has that one's time, and so is out of order.
	isPast := func(p Position) bool {
		for scanner := r.Scan(p); scanner.Read() < lastChunk && scanner.Previous(); {
			if at := r.kind.StampOf(scanner.Line()); at != nil && RevisedBy(scanner.Line()) == nil {
				return string(at) > stamp
			}
		}
		return false
	}
	index := 0
	for isPast(Position{part: index}) {
		index++
	}
	low, high := int64(0), r.parts[index].size
	for high-low > firstChunk {
		if middle := (low + high) / 2; isPast(Position{index, middle}) {
			high = middle
		} else {
			low = middle
		}
	}
	return Position{index, high}
}

// Bookmark names a position so that another reader can find it, even after a rotation.
func (r *Reader) Bookmark(p Position) string { return fmt.Sprintf("%s-%d", r.sign(p.part), p.offset) }

// Find fails for a file that has gone, and for lines that have since been written.
func (r *Reader) Find(bookmark string) (p Position, found bool) {
	var sign string
	if _, err := fmt.Sscanf(bookmark, "%16s-%d", &sign, &p.offset); err != nil || p.offset < 0 {
		return p, false
	}
	for ; r.has(p.part); p.part++ {
		if p.offset <= r.parts[p.part].size && r.sign(p.part) == sign {
			return p, true
		}
	}
	return p, false
}

func (r *Reader) sign(index int) string {
	head := make([]byte, signBytes)
	_, _ = r.parts[index].ReadAt(head, 0) // a short file has zeros for the rest
	return fmt.Sprintf("%.8x", sha256.Sum256(head))
}

// LineAt reads a line again that a scanner has passed.
func (r *Reader) LineAt(p Position, length int) []byte {
	line := make([]byte, length)
	n, _ := r.parts[p.part].ReadAt(line, p.offset) // one that is cut short does not decode
	return line[:n]
}

// Scanner goes back through the lines.
type Scanner struct {
	r *Reader
	// unread holds the bytes from start on that have not been passed.
	start        Position
	unread, line []byte
	read         int
}

// Scan begins at a position. If that lies inside a line, the first is cut short.
func (r *Reader) Scan(from Position) *Scanner { return &Scanner{r: r, start: from} }

// Line holds until the next call of Previous.
func (s *Scanner) Line() []byte { return s.line }

// Position is where Line begins.
func (s *Scanner) Position() Position {
	return Position{s.start.part, s.start.offset + int64(len(s.unread))}
}

// Read counts the bytes so far.
func (s *Scanner) Read() int { return s.read }

// Previous moves to the line before, and tells whether there is one. Damage comes as lines that do not decode.
func (s *Scanner) Previous() bool {
	for {
		body := bytes.TrimSuffix(s.unread, newline)
		cut := bytes.LastIndexByte(body, '\n') + 1
		switch {
		case cut > 0, len(s.unread) > 0 && s.start.offset == 0, len(s.unread) > maxLineBytes:
			s.line, s.unread = body[cut:], s.unread[:cut]
			return true
		case s.start.offset > 0:
			s.fill()
		case s.r.has(s.start.part + 1):
			s.start = Position{s.start.part + 1, s.r.parts[s.start.part+1].size}
		default:
			return false
		}
	}
}

func (s *Scanner) fill() {
	size := int(min(s.start.offset, int64(min(max(s.read, firstChunk), lastChunk))))
	kept := len(s.unread)
	s.unread = slices.Grow(s.unread, size)[:size+kept]
	copy(s.unread[size:], s.unread[:kept])
	s.start.offset, s.read = s.start.offset-int64(size), s.read+size
	if n, err := s.r.parts[s.start.part].ReadAt(s.unread[:size], s.start.offset); n < size {
		if !errors.Is(err, io.EOF) { // which another tool causes by emptying the file
			s.r.err = err
		}
		s.start.offset, s.unread = 0, s.unread[:0]
	}
}
