package testpsap

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mayday/mayday/internal/endpoint"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// longestCall is when a call that was never hung up is forgotten.
const longestCall = 4 * time.Hour

// Screen shows what arrives at a Station.
type Screen interface {
	// Note shows an event. The request may be nil.
	Note(event string, request *sipmsg.Message)
	// First shows the request that begins a call, or a message.
	First(event string, request *sipmsg.Message)
	// Later is given each further request of a call.
	Later(label string, request *sipmsg.Message)
}

// Station is a PSAP that answers by itself, and shows what arrives.
type Station struct {
	*PSAP
	screen     Screen
	rejections map[string]int

	count   atomic.Int64
	ongoing sync.Map // of *shownCall, by Call-ID and the PSAP's tag
}

type shownCall struct {
	*Call
	label  string
	began  time.Time
	expiry *time.Timer
}

// OpenStation answers at an address. The desks in rejections refuse their calls with that status.
func OpenStation(address netip.AddrPort, screen Screen, rejections map[string]int) (*Station, error) {
	s := &Station{PSAP: &PSAP{}, screen: screen, rejections: rejections}
	s.closed, s.stop = context.WithCancel(context.Background())
	ready := make(chan struct{})
	defer close(ready)
	e, err := endpoint.ListenAt(address, endpoint.Config{Handle: func(in *endpoint.Incoming) {
		<-ready
		s.handle(in)
	}})
	if err != nil {
		s.stop()
		return nil, err
	}
	s.endpoint, s.Address = e, e.Address
	return s, nil
}

// dialogKey has the PSAP's own tag, since one call may ring at several desks.
func dialogKey(message *sipmsg.Message) string {
	return message.Get("Call-ID") + " " + message.Tag("To")
}

func (s *Station) handle(in *endpoint.Incoming) {
	call, known := s.ongoing.Load(dialogKey(in.Message))
	switch {
	case known:
		s.follow(call.(*shownCall), in)
	case in.Method == "ACK":
	case in.Tag("To") != "":
		_ = in.Respond(in.Response(481, "Call/Transaction Does Not Exist"))
	case in.Method == "INVITE", in.Method == "MESSAGE":
		s.receive(in)
	case in.Method == "OPTIONS":
		_ = in.Respond(in.Response(200, "OK"))
	default:
		refusal := in.Response(405, "Method Not Allowed")
		refusal.Add("Allow", "INVITE, ACK, CANCEL, BYE, MESSAGE, OPTIONS")
		_ = in.Respond(refusal)
	}
}

func (s *Station) receive(in *endpoint.Incoming) {
	// With a service URN in the Request-URI, the PSAP's own URI is in Route (RFC 6881 SP-25).
	called := in.URI
	if routes := in.Addresses("Route"); len(routes) > 0 {
		called = routes[len(routes)-1].URI
	}
	desk := "psap"
	if uri := sipmsg.ParseURI(called); uri.Scheme != "urn" {
		desk = cmp.Or(uri.User, desk)
	}
	label := fmt.Sprint(map[string]string{"INVITE": "call ", "MESSAGE": "message "}[in.Method], s.count.Add(1))
	status := s.rejections[desk]
	switch {
	case status != 0:
		s.screen.Note(fmt.Sprintf("%s for %s: refused with %d", label, desk, status), in.Message)
		_ = in.Respond(in.Response(status, "Refused For A Test"))
	case in.Method == "MESSAGE":
		s.screen.First(label+" for "+desk, in.Message)
		_ = in.Respond(in.Response(200, "OK"))
	default:
		s.screen.First(label+" for "+desk, in.Message)
		s.answer(in, label, desk)
	}
}

func (s *Station) answer(in *endpoint.Incoming, label, desk string) {
	key := dialogKey(in.Response(200, "OK"))
	call := &shownCall{label: label, began: time.Now(), expiry: time.AfterFunc(longestCall, func() { s.ongoing.Delete(key) }), Call: &Call{
		psap: s.PSAP, incoming: in, contact: "<" + endpoint.Peer{Transport: in.From.Transport, Address: s.Address}.URI(desk) + ">",
		acks: make(chan struct{}, 1), settled: make(chan struct{}),
	}}
	s.ongoing.Store(key, call)
	_ = in.Respond(call.response(in, 180, "Ringing"))
	if err := call.Answer(s.closed, TakesPublish()...); err != nil && s.forget(key, call) && s.closed.Err() == nil {
		s.screen.Note(fmt.Sprintf("%s failed: %v", label, err), nil)
	}
}

func (s *Station) follow(call *shownCall, in *endpoint.Incoming) {
	if in.Method == "BYE" && s.forget(dialogKey(in.Message), call) {
		s.screen.Note(fmt.Sprintf("%s ended after %.0f s", call.label, time.Since(call.began).Seconds()), in.Message)
	} else {
		s.screen.Later(call.label, in.Message)
	}
	if in.Method != "INVITE" {
		call.take(in)
		return
	}
	answer := call.response(in, 200, "OK")
	answer.SetBody("application/sdp", audio)
	_ = in.Accept(s.closed, answer, call.acks)
}

// forget tells whether the call was still going on.
func (s *Station) forget(key string, call *shownCall) bool {
	call.expiry.Stop()
	return s.ongoing.CompareAndDelete(key, call)
}
