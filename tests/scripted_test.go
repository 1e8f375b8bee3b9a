package tests

import (
	"encoding/base64"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/flat"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/rig"
)

// scriptedHost speaks the host's API, but gives the verdicts that a test writes, even those that no host would,
// and keeps what it was asked.
type scriptedHost struct {
	server  *httptest.Server
	address string
	polls   atomic.Int32

	mu        sync.Mutex
	decide    func(question) *verdict.Verdict
	questions []question
	tickets   []chan *verdict.Verdict
}

type question struct {
	*sipmsg.Message
	query url.Values
}

// garbage stands for an answer that is no verdict.
var garbage = &verdict.Verdict{}

func newScriptedHost(t *testing.T) *scriptedHost {
	h := &scriptedHost{}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /v1/numbers", func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "000\n110\n112\n+4312345678\n*911#\n+112\n110#\n9110\n+44000\n")
	})
	mux.HandleFunc("POST /v1/process", func(w http.ResponseWriter, r *http.Request) {
		assert.Equal(t, flat.MediaType, r.Header.Get("Accept"))
		body := io.Reader(r.Body)
		if r.Header.Get("Content-Transfer-Encoding") == "base64" {
			body = base64.NewDecoder(base64.StdEncoding, body)
		}
		raw, err := io.ReadAll(body)
		if assert.NoError(t, err) && r.Header.Get("Content-Transfer-Encoding") == flat.Twice {
			raw, _ = flat.FromTwice(raw)
		}
		if message, err := sipmsg.Parse(raw); assert.NoError(t, err) {
			wait, _ := time.ParseDuration(r.URL.Query().Get("wait") + "ms")
			h.answer(w, h.begin(question{message, r.URL.Query()}), wait)
		}
	})
	mux.HandleFunc("GET /v1/verdicts/{ticket}", func(w http.ResponseWriter, r *http.Request) {
		ticket, _ := strconv.Atoi(r.PathValue("ticket"))
		h.polls.Add(1)
		h.answer(w, ticket, time.Millisecond)
	})
	h.server = httptest.NewServer(mux)
	t.Cleanup(h.server.Close)
	h.address = h.server.Listener.Addr().String()
	return h
}

// script sets how the host decides from now on. A nil verdict is a pass.
func (h *scriptedHost) script(decide func(question) *verdict.Verdict) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.decide = decide
}

// scriptFirst gives the verdict for each call's first request, and passes all else.
func (h *scriptedHost) scriptFirst(v *verdict.Verdict) {
	h.script(func(q question) *verdict.Verdict {
		if q.IsRequest() && q.Tag("To") == "" {
			return v
		}
		return nil
	})
}

func (h *scriptedHost) begin(q question) (ticket int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	result, decide := make(chan *verdict.Verdict, 1), h.decide
	h.questions, h.tickets = append(h.questions, q), append(h.tickets, result)
	go func() {
		var v *verdict.Verdict
		if decide != nil {
			v = decide(q)
		}
		if v == nil {
			v = &verdict.Verdict{Action: verdict.Pass}
		}
		result <- v
	}()
	return len(h.tickets) - 1
}

func (h *scriptedHost) answer(w http.ResponseWriter, ticket int, wait time.Duration) {
	h.mu.Lock()
	result := h.tickets[ticket]
	h.mu.Unlock()
	var expired <-chan time.Time
	if wait > 0 {
		expired = time.After(wait)
	}
	select {
	case v := <-result:
		body := flat.Append(nil, v)
		if v == garbage {
			body = []byte("<html>$ru|^|^")
		}
		_, _ = w.Write(body)
	case <-expired:
		w.WriteHeader(http.StatusAccepted)
		_, _ = io.WriteString(w, strconv.Itoa(ticket))
	}
}

// asked returns what the host was asked about a call.
func (h *scriptedHost) asked(call *rig.Call) []question {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(h.questions), func(q question) bool { return q.Get("Call-ID") != call.ID })
}

// heard sums up asked as the method or the status of each message, and its dialog's mark.
func (h *scriptedHost) heard(call *rig.Call) []string {
	var summary []string
	for _, q := range h.asked(call) {
		line := q.Method
		if !q.IsRequest() {
			line = strconv.Itoa(q.Status)
		}
		if mark := q.query.Get("dialog"); mark != "" {
			line += " " + mark
		}
		summary = append(summary, line)
	}
	return summary
}

// startScripted starts a proxy that asks a scripted host.
func startScripted(t *testing.T, kind rig.Kind, options rig.ProxyOptions) (*network, *scriptedHost, string) {
	n, host := newNetwork(t), newScriptedHost(t)
	options.Config, options.Hosts = n.config(settings{}), []string{host.address}
	return n, host, kind.Start(t, options).Address
}

// toward returns a target that routes to a PSAP and gives way to the next on the statuses.
func toward(uri, mark string, failoverOn ...string) verdict.Target {
	target := verdict.Target{
		NextHop: uri + ";lr", Dialog: mark, FailoverOn: failoverOn,
		Remove: []string{"Route"}, Add: []verdict.Header{{Name: "Route", Value: "<" + uri + ";lr>"}},
	}
	if len(failoverOn) > 0 {
		target.TimeoutMillis, target.RingMillis = 30_000, 30_000
	}
	return target
}

func forward(targets ...verdict.Target) *verdict.Verdict {
	return &verdict.Verdict{ID: "v1", Action: verdict.Forward, Targets: targets, Follow: &verdict.Follow{}}
}
