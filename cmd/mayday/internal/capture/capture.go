// Package capture streams the SIP messages out of a pcap or pcapng file, in bounded memory.
package capture

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// Message is a SIP message and where it was seen.
type Message struct {
	*sipmsg.Message
	Origin
	// Incomplete tells that the capture lacks the end of the message.
	Incomplete bool
}

// Origin places a message in its capture.
type Origin struct {
	// Packet counts from 1, as Wireshark does. It is the packet that completed the message.
	Packet      int            `json:"packet"`
	Time        time.Time      `json:"time"`
	Transport   string         `json:"transport"`
	Source      netip.AddrPort `json:"source"`
	Destination netip.AddrPort `json:"destination"`
}

// Stats counts what a capture held.
type Stats struct {
	Packets int `json:"packets"`
	// Messages leaves out the Retransmissions, and includes the Incomplete ones.
	Messages        int `json:"messages"`
	Retransmissions int `json:"retransmissions"`
	Incomplete      int `json:"incomplete"`
	// Gaps counts the places where a stream of SIP over TCP lacks bytes.
	Gaps int `json:"gaps"`
	// Encrypted counts packets of IPsec, and of TLS on SIP's port.
	Encrypted int `json:"encrypted"`
	// UnknownLink counts packets of a link type that cannot be read.
	UnknownLink int `json:"unknown_link"`
}

// Warnings says what the capture may have held that could not be read.
func (s Stats) Warnings() []string {
	var warnings []string
	for _, w := range []struct {
		count int
		text  string
	}{
		{s.Incomplete, "SIP messages that lack their end: %d (packets were lost, or cut by the snapshot length)"},
		{s.Gaps, "gaps in TCP streams: %d (messages may be missing)"},
		{s.Encrypted, "encrypted packets skipped: %d (TLS or IPsec)"},
		{s.UnknownLink, "packets of an unknown link type skipped: %d (capture on Ethernet, loopback or the any device)"},
	} {
		if w.count > 0 {
			warnings = append(warnings, fmt.Sprintf(w.text, w.count))
		}
	}
	return warnings
}

// Read calls visit with each SIP message, on whatever port, and leaves out retransmissions.
// When the file is cut off or damaged, all that came before is visited before the error is returned.
func Read(ctx context.Context, input io.Reader, visit func(Message) error) (Stats, error) {
	file, err := openFile(input)
	if err != nil {
		return Stats{}, err
	}
	out := &output{visit: visit, seen: newSeen()}
	network := newNetwork(out)
	for out.err == nil && ctx.Err() == nil {
		var p packet
		if p, err = file.next(); err != nil {
			break
		}
		out.stats.Packets++
		network.receive(p, out.stats.Packets)
	}
	if ctx.Err() != nil {
		return out.stats, context.Cause(ctx)
	}
	network.flush()
	switch {
	case out.err != nil:
		return out.stats, out.err
	case errors.Is(err, io.EOF):
		return out.stats, nil
	case errors.Is(err, io.ErrUnexpectedEOF):
		return out.stats, fmt.Errorf("the capture is cut off after packet %d; all before that was read", out.stats.Packets)
	}
	return out.stats, fmt.Errorf("the capture is damaged after packet %d; all before that was read: %w", out.stats.Packets, err)
}

// output hands messages to the visitor until that fails.
type output struct {
	visit func(Message) error
	seen  *seen
	stats Stats
	err   error
}

// deliver keeps the bytes.
func (o *output) deliver(raw []byte, origin Origin, incomplete bool) {
	parsed, err := sipmsg.Parse(raw)
	if err != nil || o.err != nil {
		return
	}
	m := Message{Message: parsed, Origin: origin, Incomplete: incomplete}
	if o.seen.repeats(m) {
		o.stats.Retransmissions++
		return
	}
	o.stats.Messages++
	if incomplete {
		o.stats.Incomplete++
	}
	o.err = o.visit(m)
}
