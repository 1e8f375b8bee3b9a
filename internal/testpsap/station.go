package testpsap

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mayday/mayday/internal/handset/endpoint"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// longestCall is when a call that was never hung up is forgotten.
const longestCall = 4 * time.Hour

// station is a PSAP that answers by itself, and shows what arrives.
type station struct {
	screen
	rejections map[string]int

	psap    *PSAP
	count   atomic.Int64
	ongoing sync.Map // of *shownCall, by Call-ID and the PSAP's tag
}

type shownCall struct {
	*Call
	label  string
	began  time.Time
	expiry *time.Timer
}

func (s *station) open(address netip.AddrPort) error {
	s.psap = &PSAP{}
	s.psap.closed, s.psap.stop = context.WithCancel(context.Background())
	ready := make(chan struct{})
	defer close(ready)
	e, err := endpoint.ListenAt(address, endpoint.Config{Handle: func(in *endpoint.Incoming) {
		<-ready
		s.handle(in)
	}})
	if err != nil {
		s.psap.stop()
		return err
	}
	s.psap.endpoint, s.psap.Address = e, e.Address
	return nil
}

// dialogKey has the PSAP's own tag, since one call may ring at several desks.
func dialogKey(message *sipmsg.Message) string {
	return message.Get("Call-ID") + " " + message.Tag("To")
}

func (s *station) handle(in *endpoint.Incoming) {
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

func (s *station) receive(in *endpoint.Incoming) {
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
		s.show(fmt.Sprintf("%s for %s: refused with %d", label, desk, status), in.Message, nil)
		_ = in.Respond(in.Response(status, "Refused For A Test"))
	case in.Method == "MESSAGE":
		s.show(label+" for "+desk, in.Message, firstRows(in.Message))
		_ = in.Respond(in.Response(200, "OK"))
	default:
		s.show(label+" for "+desk, in.Message, firstRows(in.Message))
		s.answer(in, label, desk)
	}
}

func (s *station) answer(in *endpoint.Incoming, label, desk string) {
	key := dialogKey(in.Response(200, "OK"))
	call := &shownCall{label: label, began: time.Now(), expiry: time.AfterFunc(longestCall, func() { s.ongoing.Delete(key) }), Call: &Call{
		psap: s.psap, incoming: in, contact: "<" + endpoint.Peer{Transport: in.From.Transport, Address: s.psap.Address}.URI(desk) + ">",
		acks: make(chan struct{}, 1), settled: make(chan struct{}),
	}}
	s.ongoing.Store(key, call)
	_ = in.Respond(call.response(in, 180, "Ringing"))
	if err := call.Answer(s.psap.closed, TakesPublish()...); err != nil && s.forget(key, call) && s.psap.closed.Err() == nil {
		s.show(fmt.Sprintf("%s failed: %v", label, err), nil, nil)
	}
}

func (s *station) follow(call *shownCall, in *endpoint.Incoming) {
	if in.Method == "BYE" && s.forget(dialogKey(in.Message), call) {
		s.show(fmt.Sprintf("%s ended after %.0f s", call.label, time.Since(call.began).Seconds()), in.Message, nil)
	} else if rows := locationRows(in.Message); len(rows) > 0 {
		s.show(fmt.Sprintf("%s: a location by %s", call.label, in.Method), in.Message, rows)
	}
	if in.Method != "INVITE" {
		call.take(in)
		return
	}
	answer := call.response(in, 200, "OK")
	answer.SetBody("application/sdp", audio)
	_ = in.Accept(s.psap.closed, answer, call.acks)
}

// forget tells whether the call was still going on.
func (s *station) forget(key string, call *shownCall) bool {
	call.expiry.Stop()
	return s.ongoing.CompareAndDelete(key, call)
}
