package capture

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	ct "github.com/mayday/mayday/cmd/mayday/internal/capture/capturetest"
)

var (
	v4 = ct.Flow{From: "192.0.2.7:5070", To: "192.0.2.1:5060"}
	v6 = ct.Flow{From: "[2001:db8::7]:5070", To: "[2001:db8::1]:5060"}
)

func invite(id int, body string) string {
	return fmt.Sprintf("INVITE urn:service:sos SIP/2.0\r\nVia: SIP/2.0/UDP 192.0.2.7;branch=z9hG4bK%d\r\n"+
		"Call-ID: %d\r\nCSeq: 1 INVITE\r\nl: %d\r\n\r\n%s", id, id, len(body), body)
}

var large = invite(1, strings.Repeat("<a>\x00</a>\r\n", 300)+"</presence>")

func read(file []byte) (messages []Message, stats Stats, err error) {
	stats, err = Read(context.Background(), bytes.NewReader(file), func(m Message) error {
		messages = append(messages, m)
		return nil
	})
	return messages, stats, err
}

// texts returns each message, an incomplete one with "…" after it.
func texts(t testing.TB, packets ...ct.Packet) ([]string, Stats) {
	t.Helper()
	messages, stats, err := read(ct.Pcap(t, packets...))
	require.NoError(t, err)
	var all []string
	for _, m := range messages {
		text := string(m.Bytes())
		if m.Incomplete {
			text += "…"
		}
		all = append(all, text)
	}
	return all, stats
}

func zipped(t testing.TB, file []byte) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, err := w.Write(file)
	require.NoError(t, errors.Join(err, w.Close()))
	return out.Bytes()
}

func TestEveryFormatGivesTheSameMessages(t *testing.T) {
	for _, format := range []ct.Format{
		{Link: layers.LinkTypeEthernet}, {Link: layers.LinkTypeEthernet, VLANs: 1}, {Link: layers.LinkTypeEthernet, VLANs: 2},
		{Link: layers.LinkTypeNull}, {Link: layers.LinkTypeLoop}, {Link: layers.LinkTypeRaw},
		{Link: layers.LinkTypeLinuxSLL}, {Link: layers.LinkTypeLinuxSLL2},
	} {
		for _, format.Pcapng = range []bool{false, true} {
			t.Run(fmt.Sprintf("%+v", format), func(t *testing.T) {
				file := format.Write(t, v4.UDP(invite(1, "a")), v6.UDP("\x80\x00 media"), v6.TCP(layers.TCP{Seq: 9}, invite(2, "b")))
				for _, file := range [][]byte{file, zipped(t, file)} {
					messages, stats, err := read(file)
					require.NoError(t, err)
					require.Equal(t, Stats{Packets: 3, Messages: 2}, stats)
					assert.Equal(t, invite(1, "a"), string(messages[0].Bytes()))
					assert.Equal(t, invite(2, "b"), string(messages[1].Bytes()))
					assert.Equal(t, "{1 2026-03-01 12:00:00 +0000 UTC udp 192.0.2.7:5070 192.0.2.1:5060}", fmt.Sprint(messages[0].Origin))
					assert.Equal(t, "{3 2026-03-01 12:00:00.002 +0000 UTC tcp [2001:db8::7]:5070 [2001:db8::1]:5060}", fmt.Sprint(messages[1].Origin))
				}
			})
		}
	}
}

func TestPcapngSectionsMayDifferInLinkType(t *testing.T) {
	messages, stats, err := read(slices.Concat(
		ct.Format{Link: layers.LinkTypeEthernet, Pcapng: true}.Write(t, v4.UDP(invite(1, ""))),
		ct.Format{Link: layers.LinkTypeLinuxUSB, Pcapng: true}.Write(t, v4.UDP(invite(2, ""))),
		ct.Format{Link: layers.LinkTypeLinuxSLL2, Pcapng: true}.Write(t, v4.UDP(invite(3, "")))))
	require.NoError(t, err)
	assert.Len(t, messages, 2)
	assert.Contains(t, stats.Warnings()[0], "unknown link type skipped: 1")
}

func TestTunnelsAreOpened(t *testing.T) {
	inner, outer := v6.UDP(large).Data, ct.Flow{From: "198.51.100.1:40000", To: "198.51.100.2:2152"}
	esp := slices.Concat(make([]byte, 8), v4.Datagram(large), []byte{1, 2, 2, 17}, bytes.Repeat([]byte{0xee}, 12))
	frame := slices.Concat(make([]byte, 12), []byte{0x86, 0xdd}, inner)
	gtp := ct.Serialize(&layers.GTPv1U{Version: 1, ProtocolType: 1, MessageType: 255, TEID: 1, MessageLength: uint16(len(inner))}, gopacket.Payload(inner))
	for name, packets := range map[string][]ct.Packet{
		"IP in IP":          {outer.IP(layers.IPProtocolIPv6, inner)},
		"GRE":               {outer.IP(layers.IPProtocolGRE, slices.Concat([]byte{0, 0, 0x86, 0xdd}, inner))},
		"VXLAN":             {ct.Flow{From: outer.From, To: "198.51.100.2:4789"}.UDP("\x08\x00\x00\x00\x00\x00\x01\x00" + string(frame))},
		"fragmented GTP-U":  outer.Fragments(string(gtp), 1, 1480),
		"ESP in plain text": {v4.IP(layers.IPProtocolESP, esp)},
		"IPv6 options":      {v6.IP(layers.IPProtocolIPv6Destination, slices.Concat([]byte{17, 0, 1, 4, 0, 0, 0, 0}, v6.Datagram(large)))},
	} {
		got, _ := texts(t, packets...)
		assert.Equal(t, []string{large}, got, name)
	}
}

func TestEncryptedPacketsAreCounted(t *testing.T) {
	sips, https := ct.Flow{From: v4.From, To: "192.0.2.1:5061"}, ct.Flow{From: v4.From, To: "192.0.2.1:443"}
	got, stats := texts(t, v4.IP(layers.IPProtocolESP, bytes.Repeat([]byte{0x9c}, 200)),
		sips.TCP(layers.TCP{}, "\x16\x03\x01 hello"), https.TCP(layers.TCP{}, "\x16\x03\x01 hello"))
	assert.Empty(t, got)
	assert.Equal(t, []string{"encrypted packets skipped: 2 (TLS or IPsec)"}, stats.Warnings())
}

func TestRetransmissionsAreLeftOut(t *testing.T) {
	first, late := v4.UDP(invite(1, "")), v4.UDP(invite(1, ""))
	late.Delay = time.Minute
	ringing := "SIP/2.0 180 Ringing\r\nVia: SIP/2.0/UDP 192.0.2.7;branch=z9hG4bK1\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\n\r\n"
	answer := strings.Replace(ringing, "180 Ringing", "200 OK", 1)
	back := v4.Reverse()
	got, stats := texts(t, first, first, v4.UDP(invite(2, "")), first, back.UDP(ringing), back.UDP(answer), back.UDP(answer), late)
	assert.Equal(t, []string{invite(1, ""), invite(2, ""), ringing, answer, invite(1, "")}, got)
	assert.Equal(t, 3, stats.Retransmissions)
}

func TestRequestsWithoutABranchDifferByTheirBytes(t *testing.T) {
	one, other := strings.Replace(invite(1, "a"), "z9hG4bK", "", 1), strings.Replace(invite(1, "b"), "z9hG4bK", "", 1)
	got, _ := texts(t, v4.UDP(one), v4.UDP(other), v4.UDP(one))
	assert.Equal(t, []string{one, other}, got)
}

func TestSloppyStartLinesAreTaken(t *testing.T) {
	for _, line := range []string{"INVITE tel:1 1 2 SIP/2.0", "invite  tel:112\tsip/2.0 ", "SIP/2.0 100"} {
		text := strings.Replace(invite(1, ""), "INVITE urn:service:sos SIP/2.0", line, 1)
		got, _ := texts(t, v4.UDP("\r\n"+text), v6.TCP(layers.TCP{}, text))
		assert.Equal(t, []string{text, text}, got)
	}
}

func TestSnapshotLengthMakesAMessageIncomplete(t *testing.T) {
	p := v4.UDP(large)
	p.Snap = 242
	got, stats := texts(t, p)
	assert.Equal(t, []string{large[:200] + "…"}, got)
	assert.Contains(t, stats.Warnings()[0], "snapshot length")
}

func TestCutOffFileGivesWhatItHas(t *testing.T) {
	for _, pcapng := range []bool{false, true} {
		format := ct.Format{Link: layers.LinkTypeEthernet, Pcapng: pcapng}
		start, whole := format.Write(t, v4.UDP(invite(1, ""))), format.Write(t, v4.UDP(invite(1, "")), v4.UDP(invite(2, "")))
		for end := len(start) + 1; end < len(whole); end++ {
			messages, _, err := read(whole[:end])
			require.EqualError(t, err, "the capture is cut off after packet 1; all before that was read", "at byte %d", end)
			require.Len(t, messages, 1)
		}
		_, _, err := read(whole[:20])
		assert.EqualError(t, err, "the capture is cut off within its header")

		packed := zipped(t, whole)
		messages, _, err := read(packed[:len(packed)-4])
		assert.ErrorContains(t, err, "cut off after packet 2")
		assert.Len(t, messages, 2)
	}
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}

func TestAHugeRecordIsRefused(t *testing.T) {
	file := ct.Pcap(t)
	copy(file[16:], "\xff\xff\xff\x7f")
	file = append(file, "\x00\x00\x00\x00\x00\x00\x00\x00\xff\xff\xff\x7f\xff\xff\xff\x7f"...)
	_, err := Read(t.Context(), io.MultiReader(bytes.NewReader(file), zeros{}), nil)
	assert.ErrorContains(t, err, "damaged after packet 0; all before that was read: a record is longer than 16 MiB")
}

func TestOtherFilesAreRefused(t *testing.T) {
	for _, file := range []string{"", large, "\n\r\r\n" + large, string(zipped(t, []byte(large)))} {
		_, _, err := read([]byte(file))
		assert.ErrorIs(t, err, ErrNotCapture)
	}
}

func TestReadingStops(t *testing.T) {
	file, full := ct.Pcap(t, v4.UDP(invite(1, "")), v4.UDP(invite(2, ""))), errors.New("full")
	stats, err := Read(t.Context(), bytes.NewReader(file), func(Message) error { return full })
	assert.ErrorIs(t, err, full)
	assert.Equal(t, 1, stats.Packets)

	ctx, cancel := context.WithCancel(t.Context())
	stats, err = Read(ctx, bytes.NewReader(file), func(Message) error { cancel(); return nil })
	assert.ErrorIs(t, err, context.Canceled)
	assert.Equal(t, 1, stats.Packets)
}

func FuzzRead(f *testing.F) {
	small := invite(1, "body")
	packets := slices.Concat(v4.Fragments(small, 1, 64), v6.Fragments(small, 1, 64), v4.Segments(1, small+small, 90))
	f.Add(ct.Pcap(f, packets...))
	f.Add(ct.Format{Link: layers.LinkTypeLinuxSLL2, Pcapng: true}.Write(f, packets...))
	f.Fuzz(func(t *testing.T, file []byte) {
		messages, stats, _ := read(file)
		require.Len(t, messages, stats.Messages)
	})
}

func BenchmarkRead(b *testing.B) {
	var packets []ct.Packet
	for i := range 200 {
		packets = append(packets, v4.Fragments(invite(i, large), uint16(i), 1480)...)
		packets = append(packets, slices.Repeat([]ct.Packet{v4.UDP("\x80" + strings.Repeat("\xd5", 171))}, 100)...)
	}
	file := ct.Pcap(b, packets...)
	b.SetBytes(int64(len(file)))
	for b.Loop() {
		if _, stats, err := read(file); err != nil || stats.Messages != 200 {
			b.Fatal(stats, err)
		}
	}
}
