package capture

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	ct "github.com/mayday/mayday/cmd/mayday/internal/capture/capturetest"
)

func syn(sequence uint32) []ct.Packet {
	return []ct.Packet{v4.TCP(layers.TCP{SYN: true, Seq: sequence - 1}, "")}
}

func TestFragmentsAreJoinedInAnyOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	other := invite(2, large)
	for _, flow := range []ct.Flow{v4, v6} {
		for range 50 {
			packets := slices.Concat(flow.Fragments(large, 1, 8*(20+random.IntN(200))), flow.Fragments(other, 2, 1232))
			packets = append(packets, packets[random.IntN(len(packets))])
			random.Shuffle(len(packets), func(i, j int) { packets[i], packets[j] = packets[j], packets[i] })
			got, _ := texts(t, packets...)
			require.ElementsMatch(t, []string{large, other}, got)
		}
	}
}

func TestALostFragment(t *testing.T) {
	fragments := v4.Fragments(large, 1, 1480)
	got, _ := texts(t, fragments[0], fragments[2])
	assert.Equal(t, []string{large[:1472] + "…"}, got, "the start is still of use")

	got, _ = texts(t, append(fragments[:1:1], v4.Fragments(large, 2, 1480)...)...)
	assert.Equal(t, []string{large}, got, "the retransmission makes up for it")

	reused := v4.Fragments(invite(2, strings.Repeat("x", 4000)), 1, 1480)
	reused[0].Delay = time.Minute
	got, _ = texts(t, append(fragments[1:], reused...)...)
	assert.Equal(t, []string{invite(2, strings.Repeat("x", 4000))}, got, "a later datagram with the same number is not mixed up with it")
}

func TestSegmentsAreJoinedInAnyOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	want := []string{large, invite(2, ""), invite(3, invite(4, "a message in a body")), "SIP/2.0 200 OK\nCall-ID: 1\n\n"}
	text := "\r\n\r\n" + want[0] + want[1] + "\r\n" + want[2] + "\r\n\r\n" + want[3]
	for range 200 {
		start := math.MaxUint32 - random.Uint32N(5000) // most runs wrap around
		again := random.IntN(len(text))
		packets := slices.Concat(v4.Segments(start, text, 7+random.IntN(1500)), v4.Segments(start+uint32(again), text[again:], 900))
		random.Shuffle(len(packets), func(i, j int) { packets[i], packets[j] = packets[j], packets[i] })
		got, stats := texts(t, append(syn(start), packets...)...)
		require.Equal(t, want, got)
		require.Empty(t, stats.Warnings())
	}
}

func TestStreams(t *testing.T) {
	two, three := invite(2, "b"), invite(3, "c")
	segments := v4.Segments(1, large, 1400)
	after := v4.Segments(uint32(1+len(large)), two, 1400)
	acknowledged := v4.Reverse().TCP(layers.TCP{ACK: true, Ack: uint32(1 + len(large+two))}, "")
	post := fmt.Sprintf("POST /v1/process HTTP/1.1\r\nContent-Length: %d\r\n\r\n%s", len(large), large)
	web := ct.Flow{From: "192.0.2.7:40000", To: "192.0.2.1:8112"}
	for name, c := range map[string]struct {
		packets [][]ct.Packet
		want    []string
		gaps    int
	}{
		"a byte at a time":      {[][]ct.Packet{v4.Segments(1, two+three, 1)}, []string{two, three}, 0},
		"joined within a body":  {[][]ct.Packet{v4.Segments(1, large[500:]+two, 1400)}, []string{two}, 0},
		"joined within headers": {[][]ct.Packet{v4.Segments(1, large[33:]+two, 1400)}, []string{two}, 0},
		"joined at a sipfrag":   {[][]ct.Packet{v4.Segments(1, "SIP/2.0 200 OK\r\n"+two, 1400)}, []string{two}, 0},
		"joined out of order":   {[][]ct.Packet{segments[2:], segments[1:2], segments[:1]}, []string{large}, 0},
		"keep-alive probes": {[][]ct.Packet{v4.Segments(0, "\x00", 1), v4.Segments(1, two, 1400), v4.Segments(uint32(len(two)), "\x00", 1),
			v4.Segments(uint32(1+len(two)), three, 1400)}, []string{two, three}, 0},
		"a SYN sent twice":       {[][]ct.Packet{syn(1), segments[:1], syn(1), segments[1:]}, []string{large}, 0},
		"a port used again":      {[][]ct.Packet{syn(1), segments, syn(100), v4.Segments(100, two, 1400)}, []string{large, two}, 0},
		"the same with no SYN":   {[][]ct.Packet{segments, v4.Segments(3<<30, two, 1400)}, []string{large, two}, 0},
		"HTTP that carries SIP":  {[][]ct.Packet{segments[:1], web.Segments(1, post+post, 100), segments[1:]}, []string{large}, 0},
		"no Content-Length":      {[][]ct.Packet{v4.Segments(1, "ACK sip:a SIP/2.0\r\ni: 1\r\n\r\n"+two, 50)}, []string{"ACK sip:a SIP/2.0\r\ni: 1\r\n\r\n", two}, 0},
		"the capture ends early": {[][]ct.Packet{segments[:1]}, []string{large[:1400] + "…"}, 0},
		"a gap that never fills": {[][]ct.Packet{segments[:1], segments[2:], after}, []string{large[:1400] + "…", two}, 1},
		"a gap that is acknowledged is passed at once": {[][]ct.Packet{segments[:1], segments[2:], after, {acknowledged, v6.UDP(three)}},
			[]string{large[:1400] + "…", two, three}, 1},
	} {
		got, stats := texts(t, slices.Concat(c.packets...)...)
		assert.Equal(t, c.want, got, name)
		assert.Equal(t, c.gaps, stats.Gaps, name)
	}
}

func TestAnEndlessMessageDoesNotCostTheNext(t *testing.T) {
	messages, _, err := read(ct.Pcap(t, v4.Segments(1, invite(1, strings.Repeat("x", 2*maxMessage))+invite(2, ""), 60000)...))
	require.NoError(t, err)
	require.Len(t, messages, 2)
	assert.True(t, messages[0].Incomplete)
	assert.Equal(t, invite(2, ""), string(messages[1].Bytes()))
}

func TestMemoryIsBounded(t *testing.T) {
	out := &output{visit: func(Message) error { return nil }, seen: newSeen()}
	n := newNetwork(out)
	const calls = 1500
	for i := range calls {
		flow := ct.Flow{From: fmt.Sprintf("192.0.2.7:%d", 1000+i), To: v4.To}
		unfinished := invite(i, strings.Repeat("x", 61000))
		for _, p := range []ct.Packet{flow.TCP(layers.TCP{}, unfinished[:60000]), flow.Fragments(invite(-i-1, unfinished), uint16(i), 60000)[0]} {
			n.receive(packet{data: p.Data, link: layers.LinkTypeRaw, time: ct.Start}, i+1)
		}
		require.LessOrEqual(t, n.streams.size, maxStreamBytes)
		require.LessOrEqual(t, n.fragments.size, maxFragmentBytes)
	}
	assert.Positive(t, out.stats.Incomplete, "the limits were reached")
	n.flush()
	assert.Equal(t, 2*calls, out.stats.Incomplete, "nothing was dropped unseen")
	assert.Zero(t, n.streams.size)
	assert.Zero(t, n.fragments.size)
}

func FuzzFramer(f *testing.F) {
	f.Add("\r\n"+invite(1, "a")+"x"+invite(2, ""), uint8(7))
	f.Add("GET / HTTP/1.1\r\n\r\nSIP/2.0 200 OK\r\nl: 5\r\n\r\n", uint8(3))
	f.Fuzz(func(t *testing.T, text string, size uint8) {
		if len(text) > maxLine || tlsRecord.MatchString(text) {
			t.Skip()
		}
		whole, _ := texts(t, v4.Segments(1, text, maxLine)...)
		split, _ := texts(t, v4.Segments(1, text, int(size)+1)...)
		require.Equal(t, whole, split)
	})
}
