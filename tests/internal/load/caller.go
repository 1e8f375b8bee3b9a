// Package load places many calls through a proxy over UDP on loopback, and answers them, at little cost in CPU.
package load

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/rig"
)

const (
	// retransmit is SIP's T1.
	retransmit = 500 * time.Millisecond
	// patience is the longest that a handset waits for an emergency call's answer (TS 24.229 §7.8).
	patience = 15 * time.Second
)

// Extent is how much of a call is played.
type Extent int

// The extents.
const (
	// SetUp is the INVITE and its 200.
	SetUp Extent = iota
	// Confirmed adds the ACK.
	Confirmed
	// Whole adds a BYE and its 200.
	Whole
)

// Call is what to dial.
type Call struct {
	URI string
	// User is the caller's, in From and Contact. The default is alice.
	User    string
	Content rig.Content
	// Kind is the caller's own label, which comes back in the Result.
	Kind string
}

// Result is how one call went.
type Result struct {
	Kind string
	// Latency is from the INVITE to its final response, which had Status and came At.
	Latency time.Duration
	Status  int
	At      time.Time
	// Report is what the Callee said of the requests that it got.
	Report string
	Err    error
}

// Plan is a run of calls. It ends after Calls calls, or when its context does.
type Plan struct {
	Proxy   string
	Callers int
	Calls   int
	// Rate is calls a second over all callers. At 0, each starts its next call when its last is over.
	Rate   float64
	Extent Extent
	Dial   func(*rand.Rand) Call
}

// Run places the calls. The same plan dials the same calls from each caller.
func (p Plan) Run(ctx context.Context) ([]Result, error) {
	var placed atomic.Int64
	var callers sync.WaitGroup
	results, errs, start := make([][]Result, p.Callers), make([]error, p.Callers), time.Now()
	for i := range p.Callers {
		callers.Go(func() {
			conn, err := net.Dial("udp", p.Proxy)
			if errs[i] = err; err != nil {
				return
			}
			defer conn.Close()
			c := &caller{conn: conn, address: conn.LocalAddr().String(), buffer: make([]byte, 4<<10)}
			random := rand.New(rand.NewPCG(112, uint64(i)))
			for n := placed.Add(1); n <= int64(p.Calls) && ctx.Err() == nil; n = placed.Add(1) {
				if p.Rate > 0 {
					time.Sleep(time.Until(start.Add(time.Duration(float64(n) / p.Rate * float64(time.Second)))))
				}
				if ctx.Err() != nil {
					return
				}
				results[i] = append(results[i], c.place(p.Dial(random), p.Extent))
			}
		})
	}
	callers.Wait()
	return slices.Concat(results...), errors.Join(errs...)
}

type caller struct {
	conn    net.Conn
	address string
	user    string
	buffer  []byte
}

func (c *caller) request(method, transaction, uri, id, to string, cseq int, content rig.Content) []byte {
	out := fmt.Appendf(make([]byte, 0, 2048), "%s %s SIP/2.0\r\nVia: SIP/2.0/UDP %s;branch=z9hG4bK%s%[8]s\r\nMax-Forwards: 70\r\n"+
		"From: <sip:%[7]s@ims.example.net>;tag=%[4]s\r\nTo: %s\r\nCall-ID: %[4]s\r\nCSeq: %[6]d %[1]s\r\nContact: <sip:%[7]s@%[3]s>\r\n",
		method, uri, c.address, id, to, cseq, c.user, transaction)
	for _, header := range content.Headers {
		out = append(append(out, header...), "\r\n"...)
	}
	if content.Type != "" {
		out = fmt.Appendf(out, "Content-Type: %s\r\n", content.Type)
	}
	return fmt.Appendf(out, "Content-Length: %d\r\n\r\n%s", len(content.Body), content.Body)
}

func (c *caller) place(call Call, extent Extent) Result {
	id := fmt.Sprintf("%016x", rand.Uint64())
	c.user = cmp.Or(call.User, "alice")
	invite := c.request("INVITE", "INVITE", call.URI, id, "<"+call.URI+">", 1, call.Content)
	start := time.Now()
	answer, err := c.transact(invite, id, "INVITE")
	result := Result{Kind: call.Kind, Latency: time.Since(start), At: time.Now(), Err: err}
	if answer == nil {
		return result
	}
	if result.Status = answer.Status; err != nil {
		_, _ = c.conn.Write(c.request("ACK", "INVITE", call.URI, id, answer.Get("To"), 1, rig.Content{})) // the call has failed already
		return result
	}
	if result.Report = answer.Get(reportHeader); extent == SetUp {
		return result
	}
	// A handset repeats what it says of itself in each request.
	inDialog := rig.Content{Headers: slices.DeleteFunc(slices.Clone(call.Content.Headers), func(h string) bool { return strings.HasPrefix(h, "Geolocation") })}
	for _, hop := range slices.Backward(answer.List("Record-Route")) {
		inDialog.Headers = append(inDialog.Headers, "Route: "+hop)
	}
	target, to := sipmsg.ParseAddress(answer.Get("Contact")).URI, answer.Get("To")
	if _, result.Err = c.conn.Write(c.request("ACK", "ACK", target, id, to, 1, inDialog)); result.Err != nil || extent == Confirmed {
		return result
	}
	if answer, result.Err = c.transact(c.request("BYE", "BYE", target, id, to, 2, inDialog), id, "BYE"); result.Err == nil {
		result.Report += answer.Get(reportHeader)
	}
	return result
}

// transact sends a request until it has a final response, which must be 200.
func (c *caller) transact(request []byte, id, method string) (*sipmsg.Message, error) {
	for end := time.Now().Add(patience); time.Now().Before(end); {
		if _, err := c.conn.Write(request); err != nil {
			return nil, err
		}
		answer, err := c.await(id, method)
		switch {
		case errors.Is(err, os.ErrDeadlineExceeded):
		case err == nil && answer.Status != 200:
			return answer, fmt.Errorf("%s got %d %s", method, answer.Status, answer.Reason)
		default:
			return answer, err
		}
	}
	return nil, fmt.Errorf("%s got no answer in %v", method, patience)
}

func (c *caller) await(id, method string) (*sipmsg.Message, error) {
	if err := c.conn.SetReadDeadline(time.Now().Add(retransmit)); err != nil {
		return nil, err
	}
	for {
		n, err := c.conn.Read(c.buffer)
		if err != nil {
			return nil, err
		}
		m, err := sipmsg.Parse(c.buffer[:n])
		if err != nil || m.Get("Call-ID") != id {
			continue
		}
		switch _, answers := m.CSeq(); {
		case answers != method:
		case m.Status >= 200:
			return m, nil
		case method == "INVITE": // it is sent no more (RFC 3261 §17.1.1.2)
			_ = c.conn.SetReadDeadline(time.Now().Add(patience)) // the first has been set
		}
	}
}
