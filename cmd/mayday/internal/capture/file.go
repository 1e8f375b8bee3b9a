package capture

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const (
	gzipMagic   = "\x1f\x8b"
	pcapngMagic = "\x0a\x0d\x0d\x0a"
	// maxRecord bounds what a length field in the file can make us read into memory.
	maxRecord = 16 << 20
)

var pcapMagics = []string{"\xa1\xb2\xc3\xd4", "\xd4\xc3\xb2\xa1", "\xa1\xb2\x3c\x4d", "\x4d\x3c\xb2\xa1"}

// ErrNotCapture is the error for a file of another kind.
var ErrNotCapture = errors.New("not a pcap or pcapng file")

// Unpack undoes gzip, if the input has it, and tells whether what comes out is a capture.
func Unpack(input io.Reader) (plain *bufio.Reader, isCapture bool, err error) {
	plain = bufio.NewReaderSize(input, 1<<16)
	if start, _ := plain.Peek(2); string(start) == gzipMagic {
		unzipped, err := gzip.NewReader(plain)
		if err != nil {
			return nil, false, fmt.Errorf("the gzip header is damaged: %w", err)
		}
		plain = bufio.NewReaderSize(unzipped, 1<<16)
	}
	start, err := plain.Peek(12)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, false, err
	}
	// Blank lines can spell pcapng's block type, so its byte-order mark is needed too.
	isPcapng := bytes.HasPrefix(start, []byte(pcapngMagic)) &&
		(bytes.HasSuffix(start, []byte("\x1a\x2b\x3c\x4d")) || bytes.HasSuffix(start, []byte("\x4d\x3c\x2b\x1a")))
	return plain, isPcapng || len(start) >= 4 && slices.Contains(pcapMagics, string(start[:4])), nil
}

// packet is valid until the next one is read.
type packet struct {
	data []byte
	time time.Time
	link layers.LinkType
}

type file struct {
	source gopacket.ZeroCopyPacketDataSource
	link   layers.LinkType
	meter  *meter
}

func openFile(input io.Reader) (*file, error) {
	plain, isCapture, err := Unpack(input)
	if err != nil {
		return nil, err
	} else if !isCapture {
		return nil, ErrNotCapture
	}
	f := &file{meter: &meter{Reader: plain}}
	if magic, _ := plain.Peek(4); string(magic) == pcapngMagic {
		f.source, err = pcapgo.NewNgReader(f.meter, pcapgo.NgReaderOptions{WantMixedLinkType: true, SkipUnknownVersion: true})
	} else {
		var reader *pcapgo.Reader
		if reader, err = pcapgo.NewReader(f.meter); err == nil {
			f.source, f.link = reader, reader.LinkType()
		}
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, errors.New("the capture is cut off within its header")
	} else if err != nil {
		return nil, fmt.Errorf("the capture's header is damaged: %w", err)
	}
	return f, nil
}

func (f *file) next() (packet, error) {
	f.meter.count = 0
	data, info, err := f.source.ZeroCopyReadPacketData()
	// The readers take it for a clean end when a file stops after a record's header, or gzip between two records.
	if errors.Is(err, io.EOF) && (info.CaptureLength > 0 || f.meter.cutOff) {
		err = io.ErrUnexpectedEOF
	}
	p := packet{data: data, time: info.Timestamp, link: f.link}
	if len(info.AncillaryData) > 0 {
		p.link, _ = info.AncillaryData[0].(layers.LinkType)
	}
	if year := p.time.Year(); year < 1 || year > 9999 { // RFC 3339 cannot write these
		p.time = time.Time{}
	}
	return p, err
}

// meter fails when too much is read for one packet.
type meter struct {
	io.Reader
	count  int
	cutOff bool
}

func (m *meter) Read(p []byte) (int, error) {
	if m.count > maxRecord {
		return 0, fmt.Errorf("a record is longer than %d MiB", maxRecord>>20)
	}
	n, err := m.Reader.Read(p)
	m.count, m.cutOff = m.count+n, m.cutOff || errors.Is(err, io.ErrUnexpectedEOF)
	return n, err
}
