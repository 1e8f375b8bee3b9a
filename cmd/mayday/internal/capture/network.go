package capture

import (
	"bytes"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

// maxLayers ends the unwrapping of tunnels within tunnels.
const maxLayers = 24

// network takes packets apart, down to UDP and TCP.
type network struct {
	out       *output
	fragments *fragments
	streams   *streams

	// wrappers are the layers that only carry another.
	wrappers map[gopacket.LayerType]gopacket.DecodingLayer
	ip4      layers.IPv4
	ip6      layers.IPv6
	fragment layers.IPv6Fragment
	udp      layers.UDP
	tcp      layers.TCP
}

// payload is what is left of a packet as its layers come off.
type payload struct {
	layer gopacket.LayerType
	data  []byte
	// cut tells that the capture lacks the end of the data.
	cut bool
	// lost marks the start of a datagram that was given up. No fragment of a tunnel within it is kept.
	lost bool
	Origin
}

func newNetwork(out *output) *network {
	n := &network{out: out, streams: newStreams(out), wrappers: map[gopacket.LayerType]gopacket.DecodingLayer{}}
	n.fragments = newFragments(n.unwrap)
	for _, wrapper := range []gopacket.DecodingLayer{
		&layers.Ethernet{}, &layers.Dot1Q{}, &layers.Loopback{}, &layers.LinuxSLL{}, &layers.LinuxSLL2{},
		&layers.GRE{}, &layers.ERSPANII{}, &layers.VXLAN{}, &layers.GTPv1U{}, &layers.IPSecAH{},
	} {
		n.wrappers[wrapper.CanDecode().LayerTypes()[0]] = wrapper
	}
	n.wrappers[layers.LayerTypeIPv6Routing] = &layers.IPv6ExtensionSkipper{}
	n.wrappers[layers.LayerTypeIPv6Destination] = &layers.IPv6ExtensionSkipper{}
	return n
}

func (n *network) receive(p packet, number int) {
	var first gopacket.LayerType
	switch p.link {
	case layers.LinkTypeEthernet:
		first = layers.LayerTypeEthernet
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		first = layers.LayerTypeLoopback
	case layers.LinkTypeLinuxSLL:
		first = layers.LayerTypeLinuxSLL
	case layers.LinkTypeLinuxSLL2:
		first = layers.LayerTypeLinuxSLL2
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6, 12, 14: // the last two are DLT_RAW
		if first = layers.LayerTypeIPv4; len(p.data) > 0 && p.data[0]>>4 == 6 {
			first = layers.LayerTypeIPv6
		}
	default:
		n.out.stats.UnknownLink++
		return
	}
	n.fragments.expire(p.time)
	n.unwrap(payload{layer: first, data: p.data, Origin: Origin{Packet: number, Time: p.time}})
}

func (n *network) flush() {
	n.fragments.flush()
	n.streams.flush()
}

// SetTruncated makes a payload a gopacket.DecodeFeedback.
func (p *payload) SetTruncated() { p.cut = true }

func (n *network) unwrap(p payload) {
	for range maxLayers {
		if !n.peel(&p) {
			return
		}
	}
}

// peel takes one layer off, and tells whether there is another.
func (n *network) peel(p *payload) bool {
	switch p.layer {
	case layers.LayerTypeIPv4:
		return n.peelIPv4(p)
	case layers.LayerTypeIPv6:
		if !p.open(&n.ip6) {
			return false
		}
		p.setHosts(n.ip6.SrcIP, n.ip6.DstIP)
		return true
	case layers.LayerTypeIPv6Fragment:
		f := &n.fragment
		if f.DecodeFromBytes(p.data, p) != nil {
			return false
		}
		p.layer, p.data = f.NextHeader.LayerType(), f.Payload
		return n.fragments.add(p, f.Identification, int(f.FragmentOffset)*8, f.MoreFragments)
	case layers.LayerTypeIPSecESP:
		if p.openESP() {
			return true
		}
		n.out.stats.Encrypted++
		return false
	case layers.LayerTypeUDP:
		return n.peelUDP(p)
	case layers.LayerTypeTCP:
		if p.open(&n.tcp) {
			p.setPorts("tcp", uint16(n.tcp.SrcPort), uint16(n.tcp.DstPort))
			n.streams.add(&n.tcp, p.Origin)
		}
		return false
	}
	wrapper := n.wrappers[p.layer]
	return wrapper != nil && p.open(wrapper)
}

func (n *network) peelIPv4(p *payload) bool {
	ip := &n.ip4
	if !p.open(ip) {
		return false
	}
	p.setHosts(ip.SrcIP, ip.DstIP)
	p.layer = ip.Protocol.LayerType()
	return n.fragments.add(p, uint32(ip.Protocol)<<16|uint32(ip.Id), int(ip.FragOffset)*8, ip.Flags&layers.IPv4MoreFragments != 0)
}

func (n *network) peelUDP(p *payload) bool {
	if !p.open(&n.udp) {
		return false
	}
	message := bytes.TrimLeft(p.data, "\r\n")
	if line, _, _ := bytes.Cut(message[:min(len(message), maxLine)], []byte("\n")); !isStartLine(line) {
		return true // it may be a tunnel
	}
	p.setPorts("udp", uint16(n.udp.SrcPort), uint16(n.udp.DstPort))
	n.out.deliver(bytes.Clone(message), p.Origin, p.cut)
	return false
}

func (p *payload) open(layer gopacket.DecodingLayer) bool {
	if layer.DecodeFromBytes(p.data, p) != nil {
		return false
	}
	p.layer, p.data = layer.NextLayerType(), layer.LayerPayload()
	return true
}

func (p *payload) setHosts(source, destination []byte) {
	from, _ := netip.AddrFromSlice(source)
	to, _ := netip.AddrFromSlice(destination)
	p.Source, p.Destination = netip.AddrPortFrom(from, 0), netip.AddrPortFrom(to, 0)
}

func (p *payload) setPorts(transport string, source, destination uint16) {
	p.Transport = transport
	p.Source, p.Destination = netip.AddrPortFrom(p.Source.Addr(), source), netip.AddrPortFrom(p.Destination.Addr(), destination)
}

// openESP reads IPsec that only protects integrity, as is common between a handset and its P-CSCF.
// Such a packet shows by its trailer, whose padding counts up from 1 (RFC 4303 §2.4).
func (p *payload) openESP() bool {
	const header = 8
	for _, checkValue := range []int{12, 16} {
		trailer := len(p.data) - checkValue - 2
		if trailer < header {
			break
		}
		end, next := trailer-int(p.data[trailer]), layers.IPProtocol(p.data[trailer+1])
		if end >= header && (next == layers.IPProtocolUDP || next == layers.IPProtocolTCP) && countsUp(p.data[end:trailer]) {
			p.layer, p.data = next.LayerType(), p.data[header:end]
			return true
		}
	}
	return false
}

func countsUp(padding []byte) bool {
	for i, b := range padding {
		if int(b) != i+1 {
			return false
		}
	}
	return true
}
