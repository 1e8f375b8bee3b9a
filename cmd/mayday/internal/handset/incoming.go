package handset

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/mayday/mayday/internal/endpoint"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// session is a call as the handlers of incoming requests know it.
type session struct {
	// dialog belongs to the goroutine that holds the call.
	dialog          *endpoint.Dialog
	localContact    string
	offersDiscovery atomic.Bool
	// asked has a signal for each location request, and acks one for an ACK.
	asked, acks chan struct{}
	ended       context.Context
	end         context.CancelFunc
}

func (h *handset) newSession(callID, contact string) *session {
	s := &session{localContact: contact, asked: make(chan struct{}, 8), acks: make(chan struct{}, 1)}
	s.ended, s.end = context.WithCancel(context.Background())
	h.mu.Lock()
	defer h.mu.Unlock()
	h.sessions[callID] = s
	return s
}

func signal(channel chan<- struct{}) {
	select {
	case channel <- struct{}{}:
	default:
	}
}

func (h *handset) hangUp(ctx context.Context, s *session) {
	if s.ended.Err() != nil {
		return
	}
	response, err := h.do(ctx, h.request(s.dialog, "BYE"))
	switch {
	case s.ended.Err() != nil: // both sides hung up at once
	case err != nil:
		h.warn("%v", err)
	case response.Status >= 300:
		h.warn("BYE was refused with %s", statusOf(response))
	}
	s.end()
}

func (h *handset) response(in *endpoint.Incoming, status int, reason string) *sipmsg.Message {
	response := in.Response(status, reason)
	h.addAccess(response)
	return response
}

func (h *handset) handle(in *endpoint.Incoming) {
	h.mu.Lock()
	s := h.sessions[in.Get("Call-ID")]
	h.mu.Unlock()
	switch inDialog := in.Tag("To") != ""; {
	case in.Method == "ACK":
		if s != nil {
			signal(s.acks)
		}
	case in.Method == "OPTIONS":
		_ = in.Respond(h.response(in, 200, "OK"))
	case in.Method == "INVITE" && !inDialog:
		h.takeCall(in)
	case !inDialog && in.Method != "BYE":
		h.notAllowed(in)
	case s == nil || s.ended.Err() != nil:
		_ = in.Respond(h.response(in, 481, "Call/Transaction Does Not Exist"))
	case in.Method == "BYE":
		_ = in.Respond(h.response(in, 200, "OK"))
		s.end()
	case in.Method == "INFO":
		h.takeInfo(in, s)
	case in.Method == "INVITE":
		_ = h.accept(in, s)
	case in.Method == "UPDATE":
		_ = in.Respond(h.sessionResponse(in, s))
	default:
		h.notAllowed(in)
	}
}

func (h *handset) notAllowed(in *endpoint.Incoming) {
	response := h.response(in, 405, "Method Not Allowed")
	response.Add("Allow", allowedMethods)
	_ = in.Respond(response)
}

func (h *handset) sessionResponse(in *endpoint.Incoming, s *session) *sipmsg.Message {
	response := h.response(in, 200, "OK")
	response.Add("Contact", s.localContact)
	if in.Method == "INVITE" || slices.ContainsFunc(in.Parts(), func(p sipmsg.Part) bool { return p.MediaType() == "application/sdp" }) {
		response.SetBody("application/sdp", h.audio)
	}
	return response
}

func (h *handset) accept(in *endpoint.Incoming, s *session) error {
	ctx, cancel := context.WithTimeout(context.Background(), h.Timeout)
	defer cancel()
	return in.Accept(ctx, h.sessionResponse(in, s), s.acks)
}

// takeInfo accepts a request for the current location (§5.1.6.12.2), and no other package (RFC 6086 §4.2.2).
func (h *handset) takeInfo(in *endpoint.Incoming, s *session) {
	offered := s.offersDiscovery.Load()
	if in.Has("Info-Package") && (!offered || !in.Lists("Info-Package", endpoint.DiscoveryPackage)) {
		response := h.response(in, 469, "Bad Info Package")
		if response.Add("Recv-Info", ""); offered {
			response.Set("Recv-Info", endpoint.DiscoveryPackage)
		}
		_ = in.Respond(response)
		return
	}
	_ = in.Respond(h.response(in, 200, "OK"))
	if in.Has("Info-Package") && slices.ContainsFunc(in.Parts(), asksForLocation) {
		signal(s.asked)
	}
}

func asksForLocation(part sipmsg.Part) bool {
	return part.MediaType() == endpoint.DiscoveryType && bytes.Contains(part.Content, []byte("requestForLocationInformation"))
}

// takeCall answers a PSAP's callback (TS 23.167 §6.1, RFC 7090 §4) if one is awaited, and no other call.
func (h *handset) takeCall(in *endpoint.Incoming) {
	isCallback, first := in.Lists("Priority", "psap-callback"), false
	if isCallback {
		h.note("Priority: psap-callback marks this as a PSAP's callback")
	} else {
		h.note("an ordinary call: it has no Priority: psap-callback")
	}
	h.update(func(r *Result) {
		if first = isCallback && h.Callback > 0 && !r.CalledBack; first {
			r.CalledBack = true
		}
	})
	if !first {
		_ = in.Respond(h.response(in, 486, "Busy Here"))
		return
	}
	s := h.newSession(in.Get("Call-ID"), "<"+h.contactURI(Unregistered)+">")
	s.dialog = in.Dialog()
	if err := h.accept(in, s); err != nil && s.ended.Err() == nil {
		h.warn("in the callback, %v", err)
	}
	h.callbacks <- s
}

func (h *handset) awaitCallback(ctx context.Context) error {
	h.note("waiting up to %v for the PSAP to call back", h.Callback)
	waiting, cancel := context.WithTimeout(ctx, h.Callback)
	defer cancel()
	select {
	case s := <-h.callbacks:
		select {
		case <-time.After(h.Hold):
		case <-s.ended.Done():
		case <-ctx.Done():
		}
		h.hangUp(ctx, s)
		return nil
	case <-waiting.Done():
		return fmt.Errorf("no PSAP called back within %v", h.Callback)
	}
}
