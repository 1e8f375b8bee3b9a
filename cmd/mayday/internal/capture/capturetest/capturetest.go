// Package capturetest makes captures for tests.
package capturetest

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/stretchr/testify/require"
)

// Start is the time of a capture's first packet.
var Start = time.Date(2026, time.March, 1, 12, 0, 0, 0, time.UTC)

// Packet is an IP packet.
type Packet struct {
	Data []byte
	// Delay comes before the packet, on top of the millisecond between any two.
	Delay time.Duration
	// Snap, if set, is how many bytes of the frame the capture keeps.
	Snap int
}

// Flow is one direction between two addresses with ports, both IPv4 or both IPv6.
type Flow struct{ From, To string }

// Reverse returns the other direction.
func (f Flow) Reverse() Flow { return Flow{f.To, f.From} }

func (f Flow) ends() (from, to netip.AddrPort) {
	return netip.MustParseAddrPort(f.From), netip.MustParseAddrPort(f.To)
}

// Serialize writes layers, the outermost first.
func Serialize(parts ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, parts...); err != nil {
		panic(err)
	}
	return buffer.Bytes()
}

// IP returns a packet with this payload.
func (f Flow) IP(protocol layers.IPProtocol, payload []byte) Packet {
	return Packet{Data: Serialize(f.header(protocol), gopacket.Payload(payload))}
}

func (f Flow) header(protocol layers.IPProtocol) gopacket.SerializableLayer {
	from, to := f.ends()
	if from.Addr().Is4() {
		return &layers.IPv4{Version: 4, TTL: 64, Protocol: protocol, SrcIP: from.Addr().AsSlice(), DstIP: to.Addr().AsSlice()}
	}
	return &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: protocol, SrcIP: from.Addr().AsSlice(), DstIP: to.Addr().AsSlice()}
}

// Datagram returns a UDP header and the text.
func (f Flow) Datagram(text string) []byte {
	from, to := f.ends()
	return Serialize(&layers.UDP{SrcPort: layers.UDPPort(from.Port()), DstPort: layers.UDPPort(to.Port())}, gopacket.Payload(text))
}

// UDP returns the text in one packet.
func (f Flow) UDP(text string) Packet { return f.IP(layers.IPProtocolUDP, f.Datagram(text)) }

// Fragments returns the text as a UDP datagram in fragments. The size is a multiple of 8.
func (f Flow) Fragments(text string, id uint16, size int) []Packet {
	var packets []Packet
	whole := f.Datagram(text)
	for at := 0; at < len(whole); at += size {
		part, more := gopacket.Payload(whole[at:min(at+size, len(whole))]), at+size < len(whole)
		if ip, ok := f.header(layers.IPProtocolUDP).(*layers.IPv4); ok {
			if ip.Id, ip.FragOffset = id, uint16(at/8); more {
				ip.Flags = layers.IPv4MoreFragments
			}
			packets = append(packets, Packet{Data: Serialize(ip, part)})
			continue
		}
		fragment := &layers.IPv6Fragment{NextHeader: layers.IPProtocolUDP, Identification: uint32(id), FragmentOffset: uint16(at / 8), MoreFragments: more}
		packets = append(packets, f.IP(layers.IPProtocolIPv6Fragment, Serialize(fragment, part)))
	}
	return packets
}

// TCP returns a segment with this header, whose ports it fills in.
func (f Flow) TCP(header layers.TCP, text string) Packet {
	from, to := f.ends()
	header.SrcPort, header.DstPort = layers.TCPPort(from.Port()), layers.TCPPort(to.Port())
	return f.IP(layers.IPProtocolTCP, Serialize(&header, gopacket.Payload(text)))
}

// Segments returns the text as TCP segments, the first with this sequence number.
func (f Flow) Segments(sequence uint32, text string, size int) []Packet {
	var packets []Packet
	for at := 0; at < len(text); at += size {
		packets = append(packets, f.TCP(layers.TCP{Seq: sequence + uint32(at)}, text[at:min(at+size, len(text))]))
	}
	return packets
}

// Format is a kind of file. The zero value is pcap with BSD's loopback header.
type Format struct {
	Link   layers.LinkType
	VLANs  int
	Pcapng bool
}

func (f Format) frame(ip []byte) []byte {
	etherType, family := []byte{0x08, 0x00}, byte(layers.ProtocolFamilyIPv4)
	if ip[0]>>4 == 6 {
		etherType, family = []byte{0x86, 0xdd}, byte(layers.ProtocolFamilyIPv6Darwin)
	}
	var head []byte
	switch f.Link {
	case layers.LinkTypeEthernet:
		head = append(append(make([]byte, 12), bytes.Repeat([]byte{0x81, 0, 0, 7}, f.VLANs)...), etherType...)
	case layers.LinkTypeNull:
		head = binary.LittleEndian.AppendUint32(nil, uint32(family))
	case layers.LinkTypeLoop:
		head = binary.BigEndian.AppendUint32(nil, uint32(family))
	case layers.LinkTypeLinuxSLL:
		head = append([]byte{0, 0, 0, 1, 0, 6, 2, 0, 0, 0, 0, 1, 0, 0}, etherType...)
	case layers.LinkTypeLinuxSLL2:
		head = slices.Concat(etherType, []byte{0, 0, 0, 0, 0, 2, 0, 1, 0, 6, 2, 0, 0, 0, 0, 1, 0, 0})
	}
	return append(head, ip...)
}

// Write returns a capture of the packets.
func (f Format) Write(t testing.TB, packets ...Packet) []byte {
	t.Helper()
	var file bytes.Buffer
	plain := pcapgo.NewWriter(&file)
	write, flush := plain.WritePacket, func() error { return nil }
	if f.Pcapng {
		ng, err := pcapgo.NewNgWriter(&file, f.Link)
		require.NoError(t, err)
		write, flush = ng.WritePacket, ng.Flush
	} else {
		require.NoError(t, plain.WriteFileHeader(1<<18, f.Link))
	}
	at := Start
	for _, p := range packets {
		frame := f.frame(p.Data)
		info := gopacket.CaptureInfo{Timestamp: at.Add(p.Delay), Length: len(frame), CaptureLength: len(frame)}
		if p.Snap > 0 {
			info.CaptureLength = min(p.Snap, len(frame))
		}
		require.NoError(t, write(info, frame[:info.CaptureLength]))
		at = info.Timestamp.Add(time.Millisecond)
	}
	require.NoError(t, flush())
	return file.Bytes()
}

// Pcap returns a pcap of the packets on Ethernet.
func Pcap(t testing.TB, packets ...Packet) []byte {
	t.Helper()
	return Format{Link: layers.LinkTypeEthernet}.Write(t, packets...)
}

// File writes Pcap's result to a temporary file and returns its path.
func File(t testing.TB, packets ...Packet) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "calls.pcap")
	require.NoError(t, os.WriteFile(path, Pcap(t, packets...), 0o600))
	return path
}
