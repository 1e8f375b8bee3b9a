package includes

import (
	"bytes"
	"encoding/binary"
	"net"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/tests/internal/rig"
)

// voice is a call-taker's end of the audio.
type voice struct {
	t    *testing.T
	conn net.PacketConn
}

func newVoice(t *testing.T) *voice {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close() })
	return &voice{t, conn}
}

func (v *voice) answer() rig.Content {
	return rig.Content{Type: "application/sdp", Body: strings.Replace(rig.SDP, "4000", rig.Port(v.conn.LocalAddr().String()), 1)}
}

// awaitEcho speaks until the caller, who sends back what it hears, is heard.
func (v *voice) awaitEcho(to string) {
	v.t.Helper()
	address, err := net.ResolveUDPAddr("udp", to)
	require.NoError(v.t, err)
	sound, heard := bytes.Repeat([]byte{0x91, 0xa2, 0x13, 0x24}, 40), make([]byte, 2048)
	for sequence, end := uint16(0), time.Now().Add(rig.Patience); time.Now().Before(end); sequence++ {
		packet := binary.BigEndian.AppendUint16([]byte{0x80, 0}, sequence) // RTP with PCMU
		packet = binary.BigEndian.AppendUint32(packet, uint32(sequence)*uint32(len(sound)))
		_, err := v.conn.WriteTo(append(append(packet, "ssrc"...), sound...), address)
		require.NoError(v.t, err)
		require.NoError(v.t, v.conn.SetReadDeadline(time.Now().Add(20*time.Millisecond)))
		for n, _, err := v.conn.ReadFrom(heard); err == nil; n, _, err = v.conn.ReadFrom(heard) {
			if bytes.Contains(heard[:n], sound[:40]) {
				return
			}
		}
	}
	v.t.Fatal("no audio came back from the caller")
}

var mediaLines = regexp.MustCompile(`(?m)^(?:c=IN IP4|m=audio) ([0-9.]+)`)

// relayedMedia checks that a message has one SDP part, which is the relay's, and returns the address in it.
func relayedMedia(t *testing.T, m *rig.Received, relay *rig.RTPEngine) string {
	t.Helper()
	var sdp []string
	for _, part := range m.Parts() {
		if part.MediaType() == "application/sdp" {
			sdp = append(sdp, string(part.Content))
		}
	}
	require.Len(t, sdp, 1, "%s", m.Bytes())
	assert.Equal(t, 1, strings.Count(string(m.Body), "v=0\r\n"), "%s", m.Bytes())
	var port string
	for _, match := range mediaLines.FindAllStringSubmatch(sdp[0], -1) {
		if match[0][0] == 'm' {
			port = match[1]
		} else {
			assert.Equal(t, relay.IP, match[1])
		}
	}
	return relay.IP + ":" + port
}
