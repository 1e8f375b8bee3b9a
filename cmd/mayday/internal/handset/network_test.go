package handset

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/endpoint"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	alice   = "sip:alice@ims.example.net"
	pathURI = "sip:term@pcscf.ims.example.net;lr"
	patient = 20 * time.Second
)

var vienna = &pidf.Shape{Kind: pidf.Circle, Center: pidf.Position{Lat: 48.21, Lon: 16.37}, Radius: 30}

// network is the far side of the handset, which a test plays by hand.
type network struct {
	*endpoint.Endpoint
	t        *testing.T
	requests chan *endpoint.Incoming
	acks     chan *sipmsg.Message
}

func newNetwork(t *testing.T) *network {
	n := &network{t: t, requests: make(chan *endpoint.Incoming, 64), acks: make(chan *sipmsg.Message, 64)}
	e, err := endpoint.Listen(endpoint.Config{
		Handle: func(in *endpoint.Incoming) {
			if in.Method != "ACK" {
				n.requests <- in
				<-t.Context().Done()
			}
		},
		Trace: func(message *sipmsg.Message, sent bool) {
			if !sent && message.Method == "ACK" {
				n.acks <- message
			}
		},
	})
	require.NoError(t, err)
	t.Cleanup(e.Close)
	n.Endpoint = e
	return n
}

// dial starts a call, and returns a function that waits for its result.
func (n *network) dial(ctx context.Context, options Options) func() Result {
	options.Proxy = n.Address
	done := make(chan Result, 1)
	go func() {
		result, err := Call(ctx, options)
		if err != nil {
			n.t.Error(err)
		}
		done <- result
	}()
	return func() Result { return <-done }
}

func next[T any](t *testing.T, channel <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-channel:
	case <-time.After(patient):
		require.FailNow(t, "nothing came")
	}
	return value
}

// expect returns the next request but ACK, which must have this method.
func (n *network) expect(method string) *endpoint.Incoming {
	n.t.Helper()
	in := next(n.t, n.requests)
	require.Equal(n.t, method, in.Method)
	return in
}

// response takes headers as pairs of name and value.
func (n *network) response(in *endpoint.Incoming, status int, headers ...string) *sipmsg.Message {
	response := in.Response(status, "Reason")
	if in.Method == "INVITE" && status < 300 {
		response.Add("Contact", "<sip:east@"+n.Address+">")
	}
	for ; len(headers) > 0; headers = headers[2:] {
		response.Add(headers[0], headers[1])
	}
	return response
}

func (n *network) reply(in *endpoint.Incoming, status int, headers ...string) *endpoint.Incoming {
	n.t.Helper()
	require.NoError(n.t, in.Respond(n.response(in, status, headers...)))
	return in
}

func (n *network) serve(method string, status int, headers ...string) *endpoint.Incoming {
	n.t.Helper()
	return n.reply(n.expect(method), status, headers...)
}

func (n *network) register(headers ...string) *endpoint.Incoming {
	n.t.Helper()
	return n.serve("REGISTER", 200, append(headers, "Path", "<sip:ibcf.example.net;lr>, <"+pathURI+">")...)
}

func (n *network) redirect(body string, headers ...string) {
	n.t.Helper()
	in := n.expect("INVITE")
	response := n.response(in, 380, headers...)
	response.SetBody(imsType+";sv=1", []byte(body))
	require.NoError(n.t, in.Respond(response))
}

func (n *network) send(dialog *endpoint.Dialog, request *sipmsg.Message) *sipmsg.Message {
	n.t.Helper()
	response, err := n.Do(n.t.Context(), request, dialog.Peer)
	require.NoError(n.t, err)
	return response
}

func (n *network) hangUp(dialog *endpoint.Dialog) {
	n.t.Helper()
	require.Equal(n.t, 200, n.send(dialog, dialog.Request("BYE")).Status)
}

func (n *network) askLocation(dialog *endpoint.Dialog, infoPackage string) int {
	n.t.Helper()
	info := dialog.Request("INFO")
	info.Add("Info-Package", infoPackage)
	info.SetBody(endpoint.DiscoveryType, []byte("<requestForLocationInformation><oneShot/></requestForLocationInformation>"))
	return n.send(dialog, info).Status
}

func positionIn(m *sipmsg.Message) *pidf.Shape {
	for _, part := range m.Parts() {
		if places, _, err := pidf.Parse(part.Content); err == nil {
			return places[0].Shape
		}
	}
	return nil
}

func sent(r Result, method string) (requests []*sipmsg.Message) {
	for _, step := range r.Steps {
		if step.Sent && step.Message.Method == method {
			requests = append(requests, step.Message)
		}
	}
	return requests
}
