package hop

import (
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestADatagramHasItsTimeOfArrival(t *testing.T) {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	defer conn.Close()
	askForStamps(conn)
	_, err = conn.WriteTo([]byte("."), conn.LocalAddr())
	require.NoError(t, err)
	var d datagrams
	_, stamp, _, _, err := conn.ReadMsgUDPAddrPort(make([]byte, 1), d.control[:])
	require.NoError(t, err)
	assert.InDelta(t, time.Hour, ageOf(d.control[:stamp], time.Now().Add(time.Hour)), float64(time.Minute))
}
