package psap

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/endpoint"
	"github.com/mayday/mayday/internal/testpsap"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

func TestTheStationShowsWhatArrives(t *testing.T) {
	var shown strings.Builder
	display := &screen{out: &shown}
	s, err := testpsap.OpenStation(netip.MustParseAddrPort("127.0.0.1:0"), display, nil)
	require.NoError(t, err)
	defer s.Close()
	caller, err := endpoint.Listen(endpoint.Config{Handle: func(*endpoint.Incoming) {}})
	require.NoError(t, err)
	defer caller.Close()
	peer := endpoint.Peer{Transport: "UDP", Address: s.Address}
	begin := func() *endpoint.Dialog {
		return caller.NewDialog(peer, s.URI("west"), "<tel:+12025550111>", "<urn:service:sos>")
	}
	send := func(request *sipmsg.Message, status int) *sipmsg.Message {
		response, err := caller.Do(t.Context(), request, peer)
		require.NoError(t, err)
		require.Equal(t, status, response.Status, request.Method)
		return response
	}

	send(begin().Request("OPTIONS"), 200)
	send(begin().Request("REGISTER"), 405)
	message := begin().Request("MESSAGE")
	message.SetBody("text/plain", []byte("help\x1b[2J\nnow"))
	send(message, 200)

	first := begin()
	invite := first.Request("INVITE")
	invite.Add("Geolocation", "<https://lis.example.net/1>")
	answer := send(invite, 200)
	dialog := first.With(answer)
	require.NoError(t, caller.Ack(dialog.Ack(answer), peer))
	again := dialog.Request("INVITE")
	again.SetBody(pidf.MediaType, pidf.Marshal(pidf.Location{Civic: map[string]string{"FLR": "2", "A3": "Müllendorf"}}, pidf.Origin{}))
	answer = send(again, 200)
	assert.Contains(t, string(answer.Body), "m=audio")
	require.NoError(t, caller.Ack(dialog.Ack(answer), peer))
	send(dialog.Request("BYE"), 200)
	send(dialog.Request("BYE"), 481)

	display.mu.Lock()
	defer display.mu.Unlock()
	for _, want := range []string{
		"message 1 for west", `text      help\x1b[2J\nnow`, "location  none", "call 2 for west", "tel:+12025550111, not asserted",
		"location  at https://lis.example.net/1", "call 2: a location by INVITE\n  location  A3=Müllendorf, FLR=2\n", "call 2 ended",
	} {
		assert.Contains(t, shown.String(), want)
	}
}
