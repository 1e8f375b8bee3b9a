package host

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/mayday/mayday/host/internal/steer"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/internal/flat"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const sipMediaType = "message/sip"

// api is the HTTP API that proxies use. docs/openapi.yaml describes it.
type api struct {
	host    *Host
	tickets tickets
	hunts   *steer.Hunts
	probing sync.Once
}

func (a *api) process(w http.ResponseWriter, r *http.Request) {
	q, err := readQuery(r.URL.RawQuery)
	if err != nil {
		http.Error(w, "query: "+err.Error(), http.StatusBadRequest)
		return
	}
	accept := r.Header.Get("Accept")
	raw, whole, err := readMessage(r)
	if err != nil {
		http.Error(w, "body: "+err.Error(), http.StatusBadRequest)
		return
	}
	if !whole && strings.Contains(accept, sipMediaType) {
		http.Error(w, fmt.Sprintf("body: a message of more than %d bytes cannot be sent back; ask for the verdict", config.MaxMessageBytes),
			http.StatusRequestEntityTooLarge)
		return
	}
	message, err := sipmsg.Parse(raw)
	if err != nil {
		http.Error(w, "body: "+err.Error(), http.StatusBadRequest)
		return
	}
	// A proxy that hangs up may still route the call, so the work is finished and recorded.
	ctx := context.WithoutCancel(r.Context())
	if !strings.Contains(accept, flat.MediaType) { // no other form has room for a step
		q.hunt = ""
	}
	if q.wait == 0 {
		writeVerdict(w, accept, a.judge(ctx, message, &q), raw)
		return
	}
	// The work stays on this goroutine, whose stack has grown, and a timer answers for it if need be.
	issued := make(chan *ticket, 1)
	timer := time.AfterFunc(q.wait, func() {
		t := a.tickets.issue(raw, accept)
		if t != nil {
			w.Header().Set("Connection", "close") // this one is busy until the verdict is ready
			writePending(w, t.id)
			_ = http.NewResponseController(w).Flush() // a proxy that has gone needs no answer
		}
		issued <- t
	})
	v := a.judge(ctx, message, &q)
	if !timer.Stop() {
		if t := <-issued; t != nil {
			a.tickets.finish(t, &v)
			return
		}
	}
	writeVerdict(w, accept, v, raw)
}

func (a *api) collect(w http.ResponseWriter, r *http.Request) {
	switch t, v := a.tickets.collect(r.PathValue("ticket")); {
	case t == nil:
		http.Error(w, "no such ticket", http.StatusNotFound)
	case v == nil:
		writePending(w, t.id)
	default:
		writeVerdict(w, t.accept, *v, t.message)
	}
}

// readMessage reads no more than the highest limit allows. That is enough to route an emergency call by.
func readMessage(r *http.Request) (message []byte, whole bool, err error) {
	encoding, limit := r.Header.Get("Content-Transfer-Encoding"), int64(config.MaxMessageBytes+1)
	var body io.Reader = r.Body
	if strings.EqualFold(encoding, "base64") {
		body = base64.NewDecoder(base64.StdEncoding, body)
	}
	buffer := bytes.NewBuffer(make([]byte, 0, min(max(r.ContentLength, 0), 64<<10)+bytes.MinRead))
	_, err = buffer.ReadFrom(io.LimitReader(body, limit))
	message, whole = buffer.Bytes(), int64(buffer.Len()) < limit
	if err == nil && strings.EqualFold(encoding, flat.Twice) {
		if !whole {
			return nil, false, fmt.Errorf("%s is for no more than %d bytes", flat.Twice, config.MaxMessageBytes)
		}
		message, err = flat.FromTwice(message)
	}
	return message, whole, err
}

func writeVerdict(w http.ResponseWriter, accept string, step flat.Step, message []byte) {
	switch v := step.Verdict; {
	case strings.Contains(accept, flat.MediaType):
		write(w, http.StatusOK, flat.MediaType, step.Append(make([]byte, 0, 512)))
	case strings.Contains(accept, sipMediaType):
		write(w, http.StatusOK, sipMediaType, v.Result(message))
	default:
		var body bytes.Buffer
		encoder := json.NewEncoder(&body)
		encoder.SetEscapeHTML(false)
		_ = encoder.Encode(v) // strings, numbers and lists always encode
		write(w, http.StatusOK, "application/json", body.Bytes())
	}
}

func writePending(w http.ResponseWriter, id string) {
	w.Header().Set("Location", "/v1/verdicts/"+id)
	write(w, http.StatusAccepted, "text/plain", []byte(id))
}

func write(w http.ResponseWriter, status int, mediaType string, body []byte) {
	header := w.Header()
	header["Content-Type"], header["Content-Length"] = []string{mediaType}, []string{strconv.Itoa(len(body))}
	w.WriteHeader(status)
	_, _ = w.Write(body) // a proxy that has gone needs no answer
}
