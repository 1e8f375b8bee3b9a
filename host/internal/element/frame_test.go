package element

import (
	"bytes"
	"net"
	"slices"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const nearMiss = "INVITE sip:urn:service:sos SIP/2.0\r\nl: 38\r\n\r\nINVITE sip:urn:service:sos SIP/2.0\r\n\r\n"

func filterInPieces(data []byte, size int) (out []byte, left int, err error) {
	f, from := newFramer(), sip.TransportReadProps{Transport: "TCP", LocalAddr: &net.TCPAddr{}, RemoteAddr: &net.TCPAddr{}}
	for piece := range slices.Chunk(slices.Clone(data), size) {
		passed, err := f.filter(from, piece)
		if err != nil {
			return nil, len(f.partial), err
		}
		out = append(out, passed...)
		clear(piece) // as sipgo's next read does
	}
	return out, len(f.partial), nil
}

func TestStreamIsRepairedHoweverItIsCut(t *testing.T) {
	repaired := "INVITE urn:service:sos" + nearMiss[len("INVITE sip:urn:service:sos"):]
	for size := 1; size < 200; size++ {
		out, left, err := filterInPieces([]byte(nearMiss+"\r\n\r\n"+nearMiss), size)
		require.NoError(t, err)
		assert.Equal(t, repaired+"\r\n\r\n"+repaired, string(out), "pieces of %d", size)
		assert.Zero(t, left)
	}
}

func TestEndlessHeadClosesTheConnection(t *testing.T) {
	_, left, err := filterInPieces(bytes.Repeat([]byte("X: y\r\n"), 20_000), 1400)
	assert.ErrorIs(t, err, sip.ErrMessageTooLarge)
	assert.Zero(t, left)
}

func FuzzLenient(f *testing.F) {
	f.Add([]byte(nearMiss), uint8(3))
	f.Add([]byte("BYE sip:a@b SIP/2.0\r\nt: \"A\" <sip:urn:service:sos>;tag=1\r\nf: x\r\nm: <sip:a@b>;q=\"1 2\", *\r\n"+
		"Route: <sip:a;lr>,<sip:b>;c\r\nMax-Forwards: x\r\nc:\r\nl: 0\r\n\r\n"), uint8(9))
	f.Fuzz(func(t *testing.T, data []byte, size uint8) {
		whole, _, err := filterInPieces(data, len(data)+1)
		if pieces, _, err2 := filterInPieces(data, int(size)+1); err == nil && err2 == nil {
			assert.Equal(t, whole, pieces)
		}
		if parsed, err := parser.ParseSIP(repair(data, true)); err == nil {
			if message, err := fromSipgo(parsed); err == nil {
				e := &Element{Options: Options{Gated: true, Sockets: []Socket{{Host: "a", Port: 5060}}}}
				e.ownRoutes(forStrictRouter(e.afterStrictRouter(message)))
				withSource(message.Get("Via"), "192.0.2.1:5060")
				assert.NotEmpty(t, toRequest(message).String())
			}
		}
	})
}
